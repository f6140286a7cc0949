//! Sign-ins, kept on the server so that each can be ended.

use diesel::prelude::*;
use serde_json::json;

use super::admins::{self, Admin};
use super::audit::{self, Subject};
use super::scope::Role;
use crate::platform::Tx;
use crate::platform::clock::{DAY, MINUTE, Timestamp};
use crate::platform::db::schema::{self, sign_ins};
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{Purpose, random_token};

pub const LIFETIME: i64 = 14 * DAY;
const TIME_FOR_CODE: i64 = 10 * MINUTE;

#[derive(Queryable, Selectable)]
#[diesel(table_name = sign_ins)]
pub struct SignIn {
    pub id: i64,
    /// The password was right, and the second factor is still to come.
    pub awaits_code: bool,
    pub address: String,
    pub browser: String,
    pub created_at: Timestamp,
}

/// Where someone signs in from.
pub struct Device {
    pub address: String,
    pub browser: String,
}

/// Returns the cookie's value. `admin` is the account as it was when its password was checked.
pub fn start(tx: &mut Tx, admin: &Admin, device: &Device, awaits_code: bool) -> Result<String> {
    admins::lock_team(tx)?;
    if admins::get(tx, admin.id)?.password_hash != admin.password_hash {
        return Err(Error::invalid_state("The password has just been changed. Sign in again."));
    }
    diesel::delete(sign_ins::table.filter(sign_ins::expires_at.le(tx.now))).execute(tx.conn)?;
    let token = random_token();
    diesel::insert_into(sign_ins::table)
        .values((
            sign_ins::token_hash.eq(tx.secrets.token_hash(Purpose::SignIn, &token)),
            sign_ins::admin_id.eq(admin.id),
            sign_ins::awaits_code.eq(awaits_code),
            sign_ins::address.eq(&device.address),
            sign_ins::browser.eq(&device.browser),
            sign_ins::created_at.eq(tx.now),
            sign_ins::expires_at.eq(tx.now.plus(if awaits_code {
                TIME_FOR_CODE
            } else {
                LIFETIME
            })),
        ))
        .execute(tx.conn)?;
    if !awaits_code {
        let details = json!({ "address": device.address });
        audit::record(tx, "admin.signed_in", (Subject::Admin, admin.id), details)?;
    }
    Ok(token)
}

pub fn find(tx: &mut Tx, token: &str) -> Result<Option<(SignIn, Admin)>> {
    Ok(sign_ins::table
        .inner_join(schema::admins::table)
        .filter(sign_ins::token_hash.eq(tx.secrets.token_hash(Purpose::SignIn, token)))
        .filter(sign_ins::expires_at.gt(tx.now))
        .select((SignIn::as_select(), Admin::as_select()))
        .first(tx.conn)
        .optional()?)
}

/// Refuses unless the sign-in still stands with this role, and holds it so until the transaction
/// ends. A request may have been admitted long before its body arrived.
pub fn confirm(tx: &mut Tx, token: &str, role: Role) -> Result<()> {
    admins::lock_team(tx)?;
    match find(tx, token)? {
        Some((_, admin)) if admin.role == role => Ok(()),
        _ => Err(Error::new(Code::Forbidden, "Your access has changed. Please sign in again.")),
    }
}

/// Newest first.
pub fn of_admin(tx: &mut Tx, admin_id: i64) -> Result<Vec<SignIn>> {
    Ok(sign_ins::table
        .filter(sign_ins::admin_id.eq(admin_id))
        .filter(sign_ins::expires_at.gt(tx.now))
        .filter(sign_ins::awaits_code.eq(false))
        .select(SignIn::as_select())
        .order(sign_ins::id.desc())
        .load(tx.conn)?)
}

/// Ends one sign-in, if it is this admin's.
pub fn end(tx: &mut Tx, admin_id: i64, id: i64) -> Result<()> {
    diesel::delete(sign_ins::table.find(id).filter(sign_ins::admin_id.eq(admin_id)))
        .execute(tx.conn)?;
    Ok(())
}

pub fn end_all(tx: &mut Tx, admin_id: i64) -> Result<()> {
    diesel::delete(sign_ins::table.filter(sign_ins::admin_id.eq(admin_id))).execute(tx.conn)?;
    Ok(())
}
