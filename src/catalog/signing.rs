//! Each product's Ed25519 keys.

use base64::prelude::*;
use diesel::prelude::*;
use ed25519_dalek::{Signer as _, SigningKey};
use serde_json::json;

use super::{products, queries};
use crate::accounts::audit::{self, Subject};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::signing_keys;
use crate::platform::error::{Error, Result};
use crate::platform::secrets::{Purpose, random, sha256_hex};

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = signing_keys, treat_none_as_default_value = false)]
pub struct StoredKey {
    pub product_id: i64,
    /// The first 16 hex digits of the public key's SHA-256.
    pub key_id: String,
    /// Base64 of the 32 raw bytes.
    pub public_key: String,
    sealed_secret: Vec<u8>,
    pub created_at: Timestamp,
    pub retired_at: Option<Timestamp>,
}

/// A key in service, ready to sign.
pub struct Signer {
    pub key_id: String,
    pub public_key: String,
    secret: SigningKey,
}

impl Signer {
    /// A detached signature in base64.
    pub fn sign(&self, message: &[u8]) -> String {
        BASE64_STANDARD.encode(self.secret.sign(message).to_bytes())
    }
}

/// The first 16 hex digits of a public key's SHA-256.
pub fn key_id(public_key: &[u8]) -> String {
    sha256_hex(public_key)[..16].to_owned()
}

/// Gives the product one more key. Manifests need its signature too: see `releases::rotate_key`.
pub fn add(tx: &mut Tx, product_id: i64) -> Result<StoredKey> {
    let secret = SigningKey::from_bytes(&random());
    let public = secret.verifying_key().to_bytes();
    let key = StoredKey {
        product_id,
        key_id: key_id(&public),
        public_key: BASE64_STANDARD.encode(public),
        sealed_secret: tx.secrets.seal(Purpose::SigningKey, secret.as_bytes())?,
        created_at: tx.now,
        retired_at: None,
    };
    queries::insert_key(tx.conn, &key)?;
    Ok(key)
}

pub fn retire(tx: &mut Tx, product_id: i64, key_id: &str) -> Result<StoredKey> {
    products::edit(tx, product_id)?;
    let keys = all(tx, product_id)?;
    let in_service = keys.iter().filter(|key| key.retired_at.is_none()).count();
    let found = keys.into_iter().find(|key| key.key_id == key_id);
    let mut key = found.ok_or_else(|| Error::not_found("signing key"))?;
    if key.retired_at.is_some() {
        return Ok(key);
    }
    if in_service == 1 {
        return Err(Error::invalid_state("This is the only key in service. Add another first."));
    }
    key.retired_at = Some(tx.now);
    queries::retire_key(tx.conn, &key)?;
    let details = json!({ "key_id": key_id });
    audit::record(tx, "signing_key.retired", (Subject::Product, product_id), details)?;
    Ok(key)
}

/// Oldest first, retired ones included.
pub fn all(tx: &mut Tx, product_id: i64) -> Result<Vec<StoredKey>> {
    queries::keys(tx.conn, product_id)
}

/// The keys in service, oldest first.
pub fn signers(tx: &mut Tx, product_id: i64) -> Result<Vec<Signer>> {
    all(tx, product_id)?
        .into_iter()
        .filter(|key| key.retired_at.is_none())
        .map(|key| {
            let bytes = tx.secrets.open(Purpose::SigningKey, &key.sealed_secret)?;
            let secret = SigningKey::try_from(&bytes[..]).map_err(Error::internal)?;
            Ok(Signer { key_id: key.key_id, public_key: key.public_key, secret })
        })
        .collect()
}
