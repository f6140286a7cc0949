//! One-time links at which someone chooses a password. No default password ever exists.

use diesel::prelude::*;
use serde_json::json;

use super::admins::{self, Admin};
use super::audit::{self, Subject};
use super::passwords::Hashed;
use super::scope::Role;
use crate::platform::Tx;
use crate::platform::clock::DAY;
use crate::platform::db::schema::invitations;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{Purpose, random_token};

pub const VALID_DAYS: i64 = 3;

/// The token that makes the first owner, while the store has no admin.
pub fn for_set_up(tx: &mut Tx) -> Result<Option<String>> {
    admins::all(tx)?.is_empty().then(|| issue(tx, None)).transpose()
}

/// A token for a member who is new or has lost their password. It replaces earlier ones.
pub fn invite(tx: &mut Tx, admin_id: i64) -> Result<String> {
    withdraw(tx, admin_id)?;
    audit::record(tx, "admin.invited", (Subject::Admin, admin_id), json!({}))?;
    issue(tx, Some(admin_id))
}

fn issue(tx: &mut Tx, admin_id: Option<i64>) -> Result<String> {
    let token = random_token();
    diesel::delete(invitations::table.filter(invitations::expires_at.le(tx.now)))
        .execute(tx.conn)?;
    diesel::insert_into(invitations::table)
        .values((
            invitations::token_hash.eq(tx.secrets.token_hash(Purpose::Invitation, &token)),
            invitations::admin_id.eq(admin_id),
            invitations::expires_at.eq(tx.now.plus(VALID_DAYS * DAY)),
        ))
        .execute(tx.conn)?;
    Ok(token)
}

pub(super) fn withdraw(tx: &mut Tx, admin_id: i64) -> Result<()> {
    diesel::delete(invitations::table.filter(invitations::admin_id.eq(admin_id)))
        .execute(tx.conn)?;
    Ok(())
}

/// Whom a valid token invites; `None` for the set-up link.
pub fn invitee(tx: &mut Tx, token: &str) -> Result<Option<Admin>> {
    let found: Option<Option<i64>> = invitations::table
        .find(tx.secrets.token_hash(Purpose::Invitation, token))
        .filter(invitations::expires_at.gt(tx.now))
        .select(invitations::admin_id)
        .first(tx.conn)
        .optional()?;
    match found {
        Some(Some(id)) => admins::get(tx, id).map(Some),
        // A store always keeps an owner, so the first admin ends every set-up link for good.
        Some(None) if admins::all(tx)?.is_empty() => Ok(None),
        _ => Err(Error::new(Code::NotFound, "This link has been used, or has expired.")),
    }
}

/// `email` counts for the set-up link only.
pub fn accept(tx: &mut Tx, token: &str, email: &str, password: Hashed) -> Result<Admin> {
    admins::lock_team(tx)?;
    match invitee(tx, token)? {
        None => admins::create(tx, email, Role::Owner, Some(password)),
        Some(admin) => {
            admins::set_password(tx, admin.id, password).and_then(|()| admins::get(tx, admin.id))
        }
    }
}
