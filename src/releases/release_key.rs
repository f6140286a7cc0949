//! The vendor's own Ed25519 key. Its secret half stays on their machine; the server only checks
//! and passes on what it signed.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use base64::prelude::*;
use ed25519_dalek::{Signer, SigningKey, VerifyingKey};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::manifests::Signature;
use super::records::Package;
use crate::catalog::signing;
use crate::platform::config::read_secret;
use crate::platform::error::{Context, Error, Result};
use crate::platform::secrets::{random, sha256_hex};

/// Both halves are 32 bytes. With this, one is not taken for the other.
const SECRET_PREFIX: &str = "licenzo-release-secret-";

pub struct ReleaseKey(SigningKey);

/// Bytes, and a release key's signature of them. All three are base64.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = SignedByReleaseKey)]
pub struct Signed {
    pub payload: String,
    pub public_key: String,
    pub signature: String,
}

impl ReleaseKey {
    /// Never replaces a file: sites that pin a lost key can be sent no further update.
    pub fn create(file: &Path) -> Result<Self> {
        let key = SigningKey::from_bytes(&random());
        let written = OpenOptions::new().write(true).create_new(true).mode(0o600).open(file);
        let written = written.and_then(|mut file| {
            writeln!(file, "{SECRET_PREFIX}{}", BASE64_STANDARD.encode(key.as_bytes()))?;
            file.sync_all()
        });
        written.context(format_args!("cannot create {}", file.display()))?;
        Ok(Self(key))
    }

    pub fn read(file: &Path) -> Result<Self> {
        let text = read_secret(file)?;
        let bytes = text.strip_prefix(SECRET_PREFIX).and_then(decoded);
        bytes.and_then(|bytes| SigningKey::try_from(&bytes[..]).ok()).map(Self).ok_or_else(|| {
            Error::internal(format_args!(
                "{} is not a secret release key, as `release keygen` writes it",
                file.display()
            ))
        })
    }

    pub fn public_key(&self) -> String {
        BASE64_STANDARD.encode(self.0.verifying_key())
    }

    pub fn sign(&self, payload: &[u8]) -> Signed {
        Signed {
            payload: BASE64_STANDARD.encode(payload),
            public_key: self.public_key(),
            signature: BASE64_STANDARD.encode(self.0.sign(payload).to_bytes()),
        }
    }
}

impl Signed {
    /// The payload, if the signature is right. Whose key it is, only a site can tell.
    pub fn verified(&self) -> Option<Vec<u8>> {
        decoded(&self.payload).filter(|it| verifies(&self.public_key, it, &self.signature))
    }

    /// Tells one from another in the audit log.
    pub fn short_hash(&self) -> String {
        sha256_hex(self.signature.as_bytes())[..8].to_owned()
    }
}

/// Checks the key and signature that came with an upload, and returns the key.
pub(super) fn check_manifest(
    signed: (Option<&str>, Option<&str>),
    manifest: &[u8],
) -> Result<Option<String>> {
    match signed {
        (None, None) => Ok(None),
        (Some(key), Some(signature)) if verifies(key, manifest, signature) => Ok(Some(key.into())),
        (None, Some(_)) => Err(Error::invalid("release_key", "A signature needs its public key.")),
        (Some(_), _) => Err(Error::invalid(
            "release_signature",
            format!(
                "It is not this key's signature of the package's manifest, which is {}",
                String::from_utf8_lossy(manifest)
            ),
        )),
    }
}

pub(super) fn signature_of(package: &Package) -> Option<Signature> {
    let key_id = signing::key_id(&decoded(package.release_key.as_deref()?)?);
    Some(Signature { key_id, signature: package.release_signature.clone()? })
}

fn verifies(public_key: &str, message: &[u8], signature: &str) -> bool {
    let key = decoded(public_key).and_then(|bytes| VerifyingKey::try_from(&bytes[..]).ok());
    let signature = decoded(signature).and_then(|bytes| bytes[..].try_into().ok());
    key.zip(signature)
        .is_some_and(|(key, signature)| key.verify_strict(message, &signature).is_ok())
}

fn decoded(text: &str) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(text).ok()
}
