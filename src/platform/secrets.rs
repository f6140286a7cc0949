//! Everything derived from the master key: encryption at rest and keyed hashes.

use aes_gcm::aead::{Aead, Payload};
use aes_gcm::{Aes256Gcm, KeyInit, Nonce};
use base64::prelude::*;
use hmac::{Hmac, Mac};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::db::text_enum;
use super::error::{Error, Result};

text_enum! {
    /// Keeps one use of the master key from standing in for another. The words are part of the
    /// stored format and of every token handed out.
    pub enum Purpose {
        MasterKeyCheck = "master-key-check",
        Encryption = "encryption",
        LicenseKey = "license-key",
        LicenseKeyTail = "license-key-tail",
        SigningKey = "signing-key",
        ActivationToken = "activation-token",
        InstallationSecret = "installation-secret",
        DownloadToken = "download-token",
        FileLink = "file-link",
        Import = "import",
        KeyedDownload = "keyed-download",
        Nonce = "nonce",
        CustomerToken = "customer-token",
        CustomerSubject = "customer-subject",
        ApiToken = "api-token",
        Idempotency = "idempotency",
        SignIn = "sign-in",
        Invitation = "invitation",
        Csrf = "csrf",
        Totp = "totp",
        RecoveryCode = "recovery-code",
        Mail = "mail",
        PaymentSecret = "payment-secret",
        PaymentEvent = "payment-event",
        Checkout = "checkout",
        CheckoutConfirmation = "checkout-confirmation",
        TrialClaim = "trial-claim",
        RenewLink = "renew-link",
        PortalLink = "portal-link",
        PortalSignIn = "portal-sign-in",
        WebhookSecret = "webhook-secret",
        LedgerKey = "ledger-key",
    }
}

const NONCE_BYTES: usize = 12;

pub struct Secrets {
    /// One keyed state per purpose, in the order of `Purpose::ALL`.
    macs: Vec<Hmac<Sha256>>,
    cipher: Aes256Gcm,
}

impl Secrets {
    pub fn new(master_key: &[u8; 32]) -> Self {
        let derive = |purpose: Purpose| hmac_sha256(master_key, &[purpose.as_str().as_bytes()]);
        Self {
            macs: Purpose::ALL.iter().map(|purpose| keyed(&derive(*purpose))).collect(),
            cipher: Aes256Gcm::new(&derive(Purpose::Encryption).into()),
        }
    }

    /// A keyed hash of `parts` run together: all but the last must be of fixed length.
    pub fn mac(&self, purpose: Purpose, parts: &[&[u8]]) -> [u8; 32] {
        finish(self.macs[purpose as usize].clone(), parts)
    }

    /// What the database holds in place of a token.
    pub fn token_hash(&self, purpose: Purpose, token: &str) -> Vec<u8> {
        self.mac(purpose, &[token.as_bytes()]).to_vec()
    }

    /// The first 64 bits of [`Self::mac`], to index by.
    pub fn short_mac(&self, purpose: Purpose, parts: &[&[u8]]) -> i64 {
        let [a, b, c, d, e, f, g, h, ..] = self.mac(purpose, parts);
        i64::from_be_bytes([a, b, c, d, e, f, g, h])
    }

    pub fn seal(&self, purpose: Purpose, plain: &[u8]) -> Result<Vec<u8>> {
        let nonce = random::<NONCE_BYTES>();
        let payload = Payload { msg: plain, aad: purpose.as_str().as_bytes() };
        let sealed = self.cipher.encrypt(&Nonce::from(nonce), payload).map_err(Error::internal)?;
        Ok([&nonce[..], &sealed].concat())
    }

    pub fn open(&self, purpose: Purpose, sealed: &[u8]) -> Result<Vec<u8>> {
        sealed
            .split_first_chunk::<NONCE_BYTES>()
            .and_then(|(nonce, msg)| {
                let payload = Payload { msg, aad: purpose.as_str().as_bytes() };
                self.cipher.decrypt(&Nonce::from(*nonce), payload).ok()
            })
            .ok_or_else(|| Error::internal(format_args!("a stored {purpose} does not decrypt")))
    }

    pub fn open_text(&self, purpose: Purpose, sealed: &[u8]) -> Result<String> {
        String::from_utf8(self.open(purpose, sealed)?).map_err(Error::internal)
    }
}

pub fn hmac_sha256(key: &[u8], parts: &[&[u8]]) -> [u8; 32] {
    finish(keyed(key), parts)
}

fn keyed(key: &[u8]) -> Hmac<Sha256> {
    Hmac::new_from_slice(key).expect("HMAC takes a key of any length")
}

fn finish(mut mac: Hmac<Sha256>, parts: &[&[u8]]) -> [u8; 32] {
    for part in parts {
        mac.update(part);
    }
    mac.finalize().into_bytes().into()
}

pub fn sha256_hex(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// Compares in constant time.
pub fn same(a: &[u8], b: &[u8]) -> bool {
    a.ct_eq(b).into()
}

/// 256 random bits, as text that is safe in a URL or a cookie.
pub fn random_token() -> String {
    BASE64_URL_SAFE_NO_PAD.encode(random::<32>())
}

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system supplies random bytes");
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_value_opens_only_with_its_key_and_purpose() {
        let secrets = Secrets::new(&[1; 32]);
        let sealed = secrets.seal(Purpose::LicenseKey, b"ABCD").unwrap();
        assert_eq!(secrets.open(Purpose::LicenseKey, &sealed).unwrap(), b"ABCD");
        assert!(secrets.open(Purpose::SigningKey, &sealed).is_err());
        assert!(Secrets::new(&[2; 32]).open(Purpose::LicenseKey, &sealed).is_err());
        assert!(secrets.open(Purpose::LicenseKey, &sealed[..5]).is_err());
    }
}
