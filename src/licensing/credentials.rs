//! What an activation is given. All of it is derived from the master key and the activation's
//! salt, so none of it is stored, and a new salt ends all of it.

use base64::prelude::*;
use serde::Deserialize;

use crate::platform::secrets::{Purpose, Secrets, same};

/// One activation, from one call of `/activate` to the next or to its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
pub struct Identity {
    #[serde(rename = "a")]
    pub activation_id: i64,
    #[serde(rename = "p")]
    pub product_id: i64,
    /// Also keeps an id that is used again after a restore from reviving an old token.
    #[serde(rename = "s")]
    pub salt: i64,
}

impl Identity {
    /// Base64url of a small JSON object, a dot, and base64url of its HMAC.
    pub fn token(&self, secrets: &Secrets) -> String {
        let Self { activation_id, product_id, salt } = self;
        let claims = format!(r#"{{"a":{activation_id},"p":{product_id},"s":{salt}}}"#);
        let claims = BASE64_URL_SAFE_NO_PAD.encode(claims);
        let mac = secrets.mac(Purpose::ActivationToken, &[claims.as_bytes()]);
        format!("{claims}.{}", BASE64_URL_SAFE_NO_PAD.encode(mac))
    }

    /// Whom a token of ours was issued to; that activation may have ended since.
    pub fn from_token(secrets: &Secrets, token: &str) -> Option<Self> {
        let (claims, mac) = token.split_once('.')?;
        let expected = secrets.mac(Purpose::ActivationToken, &[claims.as_bytes()]);
        if !same(&BASE64_URL_SAFE_NO_PAD.decode(mac).ok()?, &expected) {
            return None;
        }
        serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(claims).ok()?).ok()
    }

    pub fn installation_id(&self) -> String {
        format!("inst_{}", self.activation_id)
    }

    /// The key of the site's request signatures.
    pub fn installation_secret(&self, secrets: &Secrets) -> String {
        hex::encode(self.mac(secrets, Purpose::InstallationSecret))
    }

    /// 64 hex digits: the activation's id, then 192 bits of HMAC. Older WordPress makes a file
    /// name of it, so it cannot be long.
    pub fn download_token(&self, secrets: &Secrets) -> String {
        let mac = self.mac(secrets, Purpose::DownloadToken);
        hex::encode([&self.activation_id.to_be_bytes(), &mac[..24]].concat())
    }

    fn mac(&self, secrets: &Secrets, purpose: Purpose) -> [u8; 32] {
        secrets.mac(purpose, &[&self.activation_id.to_be_bytes(), &self.salt.to_be_bytes()])
    }
}

/// The activation that a download token claims to be from.
pub fn claimed_activation(download_token: &str) -> Option<i64> {
    i64::from_str_radix(download_token.get(..16)?, 16).ok()
}
