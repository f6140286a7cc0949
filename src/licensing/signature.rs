//! The HMAC signature of a site's request.

use base64::prelude::*;

use crate::platform::clock::Timestamp;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{hmac_sha256, same, sha256_hex};

/// How far, in seconds, a site's clock may be from ours.
pub const WINDOW: i64 = 300;

const DATED_NONCE: &str = "rb1-at=";

/// A request that carries `X-Licenzo-Signature`.
pub struct Signed<'a> {
    pub signature: &'a str,
    pub timestamp: Option<&'a str>,
    pub nonce: Option<&'a str>,
    pub method: &'a str,
    /// The forms in which a client may have signed the path.
    pub paths: &'a [String],
    pub body: &'a [u8],
}

/// A nonce with a right signature, and the moment from which its timestamp alone refuses it.
pub struct Proven<'a> {
    pub nonce: &'a str,
    pub forget_at: Timestamp,
}

pub fn is_nonce(text: &str) -> bool {
    (8..=128).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+/=_-".contains(&byte))
}

/// An answer's signature covers its nonce. Since a nonce that states a wrong time is refused,
/// an app can later tell from a saved answer when it was given, whatever its own clock said.
pub fn ensure_nonce_on_time(nonce: &str, now: Timestamp) -> Result<()> {
    let Some(rest) = nonce.strip_prefix(DATED_NONCE) else { return Ok(()) };
    let Some(millis) = rest.split_once('_').and_then(|(time, _)| time.parse::<i64>().ok()) else {
        let message = "X-Licenzo-Nonce must have Unix milliseconds and _ after at=.";
        return Err(Error::new(Code::InvalidRequest, message));
    };
    ensure_on_time(millis / 1000, now)
}

fn ensure_on_time(sent_at: i64, now: Timestamp) -> Result<()> {
    if sent_at.abs_diff(now.0) > WINDOW.unsigned_abs() {
        let message = "This site's clock is more than 5 minutes off. Ask your host to set it.";
        return Err(Error::new(Code::TimestampOutOfRange, message));
    }
    Ok(())
}

impl<'a> Signed<'a> {
    pub fn verify(&self, secret: &str, now: Timestamp) -> Result<Proven<'a>> {
        let (Some(timestamp), Some(nonce)) = (self.timestamp, self.nonce) else {
            let message = "A signed request needs X-Licenzo-Timestamp and X-Licenzo-Nonce.";
            return Err(Error::new(Code::InvalidSignature, message));
        };
        if !is_nonce(nonce) {
            let message = "X-Licenzo-Nonce must be 8 to 128 characters of A-Za-z0-9+/=_-.";
            return Err(Error::new(Code::InvalidRequest, message));
        }
        let Ok(sent_at) = timestamp.parse::<i64>() else {
            let message = "X-Licenzo-Timestamp must be a Unix time in whole seconds.";
            return Err(Error::new(Code::InvalidRequest, message));
        };
        if !self.matches(secret, timestamp, nonce) {
            let message = "The request's signature is wrong. Please activate the license again.";
            return Err(Error::new(Code::InvalidSignature, message));
        }
        ensure_on_time(sent_at, now)?;
        Ok(Proven { nonce, forget_at: Timestamp(sent_at.max(now.0) + WINDOW + 1) })
    }

    fn matches(&self, secret: &str, timestamp: &str, nonce: &str) -> bool {
        let given = self.signature.strip_prefix("v1=").map(|text| BASE64_STANDARD.decode(text));
        let Some(Ok(given)) = given else { return false };
        let body_hash = sha256_hex(self.body);
        self.paths.iter().any(|path| {
            let canonical = [self.method, path, &body_hash, timestamp, nonce].join("\n");
            same(&given, &hmac_sha256(secret.as_bytes(), &[canonical.as_bytes()]))
        })
    }
}
