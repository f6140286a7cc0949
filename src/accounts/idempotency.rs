//! Answers kept by `Idempotency-Key`, in the transaction of the change that they report.

use diesel::prelude::*;

use crate::platform::Tx;
use crate::platform::clock::DAY;
use crate::platform::db::lock_name;
use crate::platform::db::schema::idempotency_keys as keys;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::Purpose;

const KEPT_FOR: i64 = DAY;

pub struct Attempt<'a> {
    pub token_id: i64,
    pub key: &'a str,
    /// Anything that differs between two requests that are not the same.
    pub request: &'a [u8],
}

pub enum Answer {
    Fresh(Vec<u8>),
    Replayed(Vec<u8>),
}

impl Attempt<'_> {
    /// Of its key, and of its request.
    fn hashes(&self, tx: &Tx) -> [[u8; 32]; 2] {
        let hash =
            |part| tx.secrets.mac(Purpose::Idempotency, &[&self.token_id.to_be_bytes(), part]);
        [self.key.as_bytes(), self.request].map(hash)
    }
}

/// The answer that this attempt got, if it has succeeded before.
pub fn earlier(tx: &mut Tx, attempt: &Attempt) -> Result<Option<Vec<u8>>> {
    let [key_hash, request_hash] = attempt.hashes(tx);
    let kept: Option<(Vec<u8>, Vec<u8>)> = keys::table
        .find(&key_hash[..])
        .select((keys::request_hash, keys::sealed_answer))
        .first(tx.conn)
        .optional()?;
    let Some((request, sealed)) = kept else { return Ok(None) };
    if request != request_hash {
        let message = "This key was already used for a different request.";
        return Err(Error::new(Code::IdempotencyKeyReused, message).at("Idempotency-Key"));
    }
    tx.secrets.open(Purpose::Idempotency, &sealed).map(Some)
}

/// Runs `change` unless this attempt has succeeded before. A refusal is not kept, as it changed
/// nothing.
pub fn once(
    tx: &mut Tx,
    attempt: &Attempt,
    change: impl FnOnce(&mut Tx) -> Result<Vec<u8>>,
) -> Result<Answer> {
    let [key_hash, request_hash] = attempt.hashes(tx);
    lock_name(tx.conn, &hex::encode(key_hash))?;
    if let Some(answer) = earlier(tx, attempt)? {
        return Ok(Answer::Replayed(answer));
    }
    let answer = change(tx)?;
    diesel::insert_into(keys::table)
        .values((
            keys::key_hash.eq(&key_hash[..]),
            keys::request_hash.eq(&request_hash[..]),
            // An answer may hold a license key or a token.
            keys::sealed_answer.eq(tx.secrets.seal(Purpose::Idempotency, &answer)?),
            keys::created_at.eq(tx.now),
        ))
        .execute(tx.conn)?;
    Ok(Answer::Fresh(answer))
}

pub fn sweep(tx: &mut Tx) -> Result<()> {
    let old = keys::table.filter(keys::created_at.lt(tx.now.plus(-KEPT_FOR)));
    diesel::delete(old).execute(tx.conn)?;
    Ok(())
}
