//! Payment sources: one for each shop or provider account that sends us events.

use diesel::prelude::*;
use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::inbox;
use super::providers::Provider;
use super::queries::sources as queries;
use crate::accounts::audit::{self, Subject};
use crate::platform::clock::Timestamp;
use crate::platform::db::lock_name;
use crate::platform::db::schema::payment_sources;
use crate::platform::error::{Error, Result};
use crate::platform::secrets::{Purpose, Secrets};
use crate::platform::{Tx, input};

#[derive(Clone, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = payment_sources, treat_none_as_null = true)]
#[diesel(treat_none_as_default_value = false)]
pub struct Source {
    #[diesel(skip_insertion)]
    pub id: i64,
    pub uuid: String,
    pub provider: Provider,
    pub name: String,
    sealed_secret: Vec<u8>,
    sealed_api_key: Option<Vec<u8>>,
    pub created_at: Timestamp,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewSource {
    pub provider: Provider,
    /// The provider's name by default.
    pub name: Option<String>,
    /// What the provider signs its webhooks with. Stripe and Paddle show it only once they have
    /// the webhook's address: give any text, and change it then.
    pub secret: String,
    /// For Stripe or Paddle: to start checkouts, and to ask for what an event leaves out.
    pub api_key: Option<String>,
}

/// Fields that are left out stay as they are.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct SourceChanges {
    pub name: Option<String>,
    pub secret: Option<String>,
    #[serde(deserialize_with = "input::nullable")]
    pub api_key: Option<Option<String>>,
}

impl Source {
    pub fn secret(&self, secrets: &Secrets) -> Result<String> {
        secrets.open_text(Purpose::PaymentSecret, &self.sealed_secret)
    }

    pub fn has_api_key(&self) -> bool {
        self.sealed_api_key.is_some()
    }

    pub fn api_key(&self, secrets: &Secrets) -> Result<Option<String>> {
        let open = |sealed: &Vec<u8>| secrets.open_text(Purpose::PaymentSecret, sealed);
        self.sealed_api_key.as_ref().map(open).transpose()
    }

    fn change(&mut self, secrets: &Secrets, changes: SourceChanges) -> Result<()> {
        // Not `input::line`, which would normalise it into another key.
        let seal = |field, text: &str| match text.trim_matches(input::is_invisible).trim() {
            text if text.is_empty() || text.len() > 500 || text.contains(char::is_control) => {
                Err(Error::invalid(field, "Must be one line of 1 to 500 characters."))
            }
            text => secrets.seal(Purpose::PaymentSecret, text.as_bytes()),
        };
        if let Some(name) = input::optional(changes.name, |name| input::line("name", name, 100))? {
            self.name = name;
        }
        if let Some(secret) = changes.secret {
            self.sealed_secret = seal("secret", &secret)?;
        }
        if let Some(key) = changes.api_key {
            self.sealed_api_key = input::optional(key, |key| seal("api_key", key))?;
        }
        Ok(())
    }
}

pub fn create(tx: &mut Tx, new: NewSource) -> Result<Source> {
    let NewSource { provider, name, secret, api_key } = new;
    let mut source = Source {
        id: 0,
        uuid: Uuid::new_v4().to_string(),
        provider,
        name: provider.name().to_owned(),
        sealed_secret: Vec::new(),
        sealed_api_key: None,
        created_at: tx.now,
    };
    source
        .change(tx.secrets, SourceChanges { name, secret: Some(secret), api_key: Some(api_key) })?;
    source.id = queries::insert(tx.conn, &source)?;
    record(tx, "payment_source.created", &source, json!({ "provider": provider }))?;
    Ok(source)
}

pub fn update(tx: &mut Tx, uuid: &str, changes: SourceChanges) -> Result<Source> {
    let mut source = lock(tx, uuid)?;
    let new_key = changes.api_key.is_some();
    let details = json!({ "new_secret": changes.secret.is_some(), "new_api_key": new_key });
    source.change(tx.secrets, changes)?;
    queries::update(tx.conn, &source)?;
    record(tx, "payment_source.updated", &source, details)?;
    if new_key {
        inbox::retry_later(tx, &source)?;
    }
    Ok(source)
}

/// Its licenses stay as they are. Its prices, purchases and events go with it.
pub fn delete(tx: &mut Tx, uuid: &str) -> Result<()> {
    let source = lock(tx, uuid)?;
    queries::delete(tx.conn, source.id)?;
    record(tx, "payment_source.deleted", &source, json!({}))
}

pub(super) fn record(
    tx: &mut Tx,
    action: &str,
    source: &Source,
    mut details: serde_json::Value,
) -> Result<()> {
    details["source"] = json!(source.name);
    audit::record(tx, action, (Subject::Payments, source.id), details)
}

pub fn find(tx: &mut Tx, uuid: &str) -> Result<Source> {
    let uuid = Uuid::parse_str(uuid.trim()).unwrap_or_default().to_string();
    queries::by_uuid(tx.conn, &uuid)?.ok_or_else(|| Error::not_found("payment source"))
}

/// Held until the transaction ends, so that a source's events are settled one at a time.
pub(super) fn lock(tx: &mut Tx, uuid: &str) -> Result<Source> {
    let found = find(tx, uuid)?;
    lock_name(tx.conn, &format!("payment source:{}", found.id))?;
    find(tx, uuid)
}

/// For a change that goes from a license to its purchases, the other way round from an event.
pub fn lock_all(tx: &mut Tx) -> Result<()> {
    all(tx)?.iter().try_for_each(|source| lock(tx, &source.uuid).map(drop))
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Source> {
    let found = all(tx)?.into_iter().find(|source| source.id == id);
    found.ok_or_else(|| Error::not_found("payment source"))
}

/// Oldest first.
pub fn all(tx: &mut Tx) -> Result<Vec<Source>> {
    queries::all(tx.conn)
}
