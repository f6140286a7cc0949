//! Bearer tokens for the management API. Only a keyed hash of each is stored.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::audit::{self, Subject};
use super::scope::Scope;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::api_tokens;
use crate::platform::db::{Json, lock_row};
use crate::platform::error::{Error, Result};
use crate::platform::secrets::{Purpose, random_token};
use crate::platform::{Tx, input};

#[derive(Serialize, ToSchema, Queryable, Selectable)]
#[diesel(table_name = api_tokens)]
pub struct Token {
    pub id: i64,
    pub name: String,
    /// The last characters, to tell tokens apart.
    pub hint: String,
    #[schema(value_type = Vec<Scope>)]
    pub scopes: Json<Vec<Scope>>,
    pub created_at: Timestamp,
    pub revoked_at: Option<Timestamp>,
}

impl Token {
    pub fn allows(&self, needed: Scope) -> bool {
        self.scopes.iter().any(|scope| scope.covers(needed))
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewToken {
    pub name: String,
    /// Full access when left out.
    pub scopes: Option<Vec<Scope>>,
}

/// The token, and its secret text, which cannot be had again.
pub fn create(tx: &mut Tx, new: NewToken) -> Result<(Token, String)> {
    let name = input::line("name", &new.name, 100)?;
    let mut scopes = new.scopes.unwrap_or_else(|| vec![Scope::All]);
    scopes.sort();
    scopes.dedup();
    if scopes.is_empty() {
        return Err(Error::invalid("scopes", "Choose at least one scope."));
    }
    let secret = format!("lzo_{}", random_token());
    let details = json!({ "name": name, "scopes": scopes });
    let id = diesel::insert_into(api_tokens::table)
        .values((
            api_tokens::name.eq(&name),
            api_tokens::token_hash.eq(tx.secrets.token_hash(Purpose::ApiToken, &secret)),
            api_tokens::hint.eq(&secret[secret.len() - 4..]),
            api_tokens::scopes.eq(Json::new(scopes)?),
            api_tokens::created_at.eq(tx.now),
        ))
        .returning(api_tokens::id)
        .get_result(tx.conn)?;
    audit::record(tx, "token.created", (Subject::Token, id), details)?;
    Ok((find(tx, id)?, secret))
}

pub fn revoke(tx: &mut Tx, id: i64) -> Result<Token> {
    lock_row(tx.conn, "api_tokens", id)?;
    let mut token = find(tx, id)?;
    if token.revoked_at.is_none() {
        token.revoked_at = Some(tx.now);
        diesel::update(api_tokens::table.find(id))
            .set(api_tokens::revoked_at.eq(tx.now))
            .execute(tx.conn)?;
        audit::record(tx, "token.revoked", (Subject::Token, id), json!({ "name": token.name }))?;
    }
    Ok(token)
}

pub fn authenticate(tx: &mut Tx, secret: &str) -> Result<Option<Token>> {
    Ok(api_tokens::table
        .filter(api_tokens::token_hash.eq(tx.secrets.token_hash(Purpose::ApiToken, secret)))
        .filter(api_tokens::revoked_at.is_null())
        .select(Token::as_select())
        .first(tx.conn)
        .optional()?)
}

pub fn list(tx: &mut Tx) -> Result<Vec<Token>> {
    Ok(api_tokens::table.select(Token::as_select()).order(api_tokens::id.desc()).load(tx.conn)?)
}

pub fn find(tx: &mut Tx, id: i64) -> Result<Token> {
    let token = api_tokens::table.find(id).select(Token::as_select()).first(tx.conn).optional()?;
    token.ok_or_else(|| Error::not_found("token"))
}
