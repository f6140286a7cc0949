//! Time-based one-time codes (RFC 6238), and the recovery codes that stand in for them.

use diesel::prelude::*;
use serde_json::json;
use totp_rs::{Builder, Totp};

use super::admins::Admin;
use super::audit::{self, Subject};
use crate::platform::Tx;
use crate::platform::db::schema::{admins, recovery_codes};
use crate::platform::error::{Error, Result};
use crate::platform::secrets::{Purpose, random};

pub type Secret = [u8; 20];

const RECOVERY_CODES: usize = 10;

fn generator(secret: &[u8], account: &str) -> Result<Totp> {
    // A colon would end the label in the otpauth address.
    let builder =
        Builder::new().with_secret(secret.to_vec()).with_account_name(account.replace(':', ""));
    builder.with_issuer(Some("Licenzo")).build().map_err(Error::internal)
}

/// The `otpauth://` address for a QR code, and the secret for typing by hand.
pub fn enrolment(secret: &Secret, admin: &Admin) -> Result<(String, String)> {
    let totp = generator(secret, &admin.email)?;
    Ok((totp.to_url().map_err(Error::internal)?, totp.secret().to_base32()))
}

/// The 30-second step that `code` belongs to, if it is now or next to it.
fn step(tx: &Tx, secret: &[u8], code: &str) -> Result<Option<i64>> {
    let step = generator(secret, "admin")?.check(&plain(code), tx.now.0.unsigned_abs());
    Ok(step.and_then(|step| step.try_into().ok()))
}

fn plain(code: &str) -> String {
    code.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase()
}

/// Turns it on once `code` shows that the app has the secret. Returns new recovery codes.
pub fn enable(tx: &mut Tx, admin_id: i64, secret: &Secret, code: &str) -> Result<Vec<String>> {
    let step = step(tx, secret, code)?.ok_or_else(wrong_code)?;
    set(tx, admin_id, Some(tx.secrets.seal(Purpose::Totp, secret)?), step)?;
    let mut codes = Vec::new();
    for _ in 0..RECOVERY_CODES {
        let code = [random::<3>(), random(), random()].map(hex::encode).join("-");
        let hash = tx.secrets.token_hash(Purpose::RecoveryCode, &plain(&code));
        diesel::insert_into(recovery_codes::table)
            .values((recovery_codes::code_hash.eq(hash), recovery_codes::admin_id.eq(admin_id)))
            .execute(tx.conn)?;
        codes.push(code);
    }
    audit::record(tx, "admin.two_step_enabled", (Subject::Admin, admin_id), json!({}))?;
    Ok(codes)
}

pub fn disable(tx: &mut Tx, admin_id: i64) -> Result<()> {
    set(tx, admin_id, None, 0)?;
    audit::record(tx, "admin.two_step_disabled", (Subject::Admin, admin_id), json!({}))
}

fn set(tx: &mut Tx, admin_id: i64, sealed_secret: Option<Vec<u8>>, step: i64) -> Result<()> {
    diesel::update(admins::table.find(admin_id))
        .set((admins::sealed_totp.eq(sealed_secret), admins::totp_last_step.eq(step)))
        .execute(tx.conn)?;
    let codes = recovery_codes::table.filter(recovery_codes::admin_id.eq(admin_id));
    diesel::delete(codes).execute(tx.conn)?;
    Ok(())
}

/// Uses up a code from the app, or a recovery code. Neither works twice.
pub fn spend(tx: &mut Tx, admin: &Admin, code: &str) -> Result<bool> {
    let Some(sealed) = &admin.sealed_totp else { return Ok(false) };
    if let Some(step) = step(tx, &tx.secrets.open(Purpose::Totp, sealed)?, code)? {
        let unused = admins::table.find(admin.id).filter(admins::totp_last_step.lt(step));
        return Ok(
            diesel::update(unused).set(admins::totp_last_step.eq(step)).execute(tx.conn)? == 1
        );
    }
    let recovery = recovery_codes::table
        .find(tx.secrets.token_hash(Purpose::RecoveryCode, &plain(code)))
        .filter(recovery_codes::admin_id.eq(admin.id));
    let found = diesel::delete(recovery).execute(tx.conn)? == 1;
    if found {
        audit::record(tx, "admin.recovery_code_used", (Subject::Admin, admin.id), json!({}))?;
    }
    Ok(found)
}

pub fn recovery_codes_left(tx: &mut Tx, admin_id: i64) -> Result<i64> {
    let codes = recovery_codes::table.filter(recovery_codes::admin_id.eq(admin_id));
    Ok(codes.count().get_result(tx.conn)?)
}

pub fn wrong_code() -> Error {
    Error::invalid("code", "This code is wrong, or has been used. Try the next one.")
}
