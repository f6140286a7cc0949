//! The people who may use the admin UI.

use diesel::prelude::*;
use serde_json::json;

use super::audit::{self, Subject};
use super::passwords::Hashed;
use super::scope::Role;
use super::{invitations, sign_ins};
use crate::platform::clock::Timestamp;
use crate::platform::db::lock_name;
use crate::platform::db::schema::admins;
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input};

#[derive(Queryable, Selectable)]
#[diesel(table_name = admins)]
pub struct Admin {
    pub id: i64,
    pub email: String,
    pub role: Role,
    /// `None` until their invitation is accepted.
    pub password_hash: Option<String>,
    pub(super) sealed_totp: Option<Vec<u8>>,
    pub created_at: Timestamp,
}

impl Admin {
    pub fn has_second_factor(&self) -> bool {
        self.sealed_totp.is_some()
    }
}

/// Changes to the team, and sign-ins, take turns.
pub(super) fn lock_team(tx: &mut Tx) -> Result<()> {
    Ok(lock_name(tx.conn, "team")?)
}

pub fn create(tx: &mut Tx, email: &str, role: Role, password: Option<Hashed>) -> Result<Admin> {
    let email = input::email("email", email)?;
    lock_team(tx)?;
    if by_email(tx, &email)?.is_some() {
        return Err(Error::taken("email", "Someone on the team has this address."));
    }
    let id = diesel::insert_into(admins::table)
        .values((
            admins::email.eq(&email),
            admins::role.eq(role),
            admins::password_hash.eq(password.map(|password| password.0)),
            admins::totp_last_step.eq(0),
            admins::created_at.eq(tx.now),
        ))
        .returning(admins::id)
        .get_result(tx.conn)?;
    audit::record(
        tx,
        "admin.created",
        (Subject::Admin, id),
        json!({ "email": email, "role": role }),
    )?;
    get(tx, id)
}

/// Ends all of their sign-ins and open invitations.
pub fn set_password(tx: &mut Tx, id: i64, password: Hashed) -> Result<()> {
    lock_team(tx)?;
    diesel::update(admins::table.find(id))
        .set(admins::password_hash.eq(password.0))
        .execute(tx.conn)?;
    sign_ins::end_all(tx, id)?;
    invitations::withdraw(tx, id)?;
    audit::record(tx, "admin.password_changed", (Subject::Admin, id), json!({}))
}

/// Takes their password away and signs them out, until they accept a new invitation.
pub fn lock_out(tx: &mut Tx, id: i64) -> Result<()> {
    lock_team(tx)?;
    ensure_another_owner(tx, id)?;
    let no_password = admins::password_hash.eq(None::<String>);
    diesel::update(admins::table.find(id)).set(no_password).execute(tx.conn)?;
    sign_ins::end_all(tx, id)?;
    audit::record(tx, "admin.access_reset", (Subject::Admin, id), json!({}))
}

pub fn set_role(tx: &mut Tx, id: i64, role: Role) -> Result<()> {
    lock_team(tx)?;
    let before = get(tx, id)?.role;
    if role != Role::Owner {
        ensure_another_owner(tx, id).map_err(|error| error.at("role"))?;
    }
    diesel::update(admins::table.find(id)).set(admins::role.eq(role)).execute(tx.conn)?;
    let states = (&json!({ "role": before }), &json!({ "role": role }));
    audit::record_changes(tx, "admin.role_changed", (Subject::Admin, id), states)
}

pub fn remove(tx: &mut Tx, id: i64) -> Result<()> {
    lock_team(tx)?;
    let email = get(tx, id)?.email;
    ensure_another_owner(tx, id)?;
    diesel::delete(admins::table.find(id)).execute(tx.conn)?;
    audit::record(tx, "admin.removed", (Subject::Admin, id), json!({ "email": email }))
}

fn ensure_another_owner(tx: &mut Tx, leaving: i64) -> Result<()> {
    let able = |admin: &Admin| admin.role == Role::Owner && admin.password_hash.is_some();
    if all(tx)?.iter().any(|admin| admin.id != leaving && able(admin)) {
        return Ok(());
    }
    Err(Error::invalid_state("The store needs an owner. Make someone else one first."))
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Admin> {
    let admin = admins::table.find(id).select(Admin::as_select()).first(tx.conn).optional()?;
    admin.ok_or_else(|| Error::not_found("team member"))
}

pub fn by_email(tx: &mut Tx, email: &str) -> Result<Option<Admin>> {
    let Ok(email) = input::email("email", email) else { return Ok(None) };
    let row = admins::table.filter(admins::email.eq(email));
    Ok(row.select(Admin::as_select()).first(tx.conn).optional()?)
}

pub fn all(tx: &mut Tx) -> Result<Vec<Admin>> {
    Ok(admins::table.select(Admin::as_select()).order(admins::id).load(tx.conn)?)
}
