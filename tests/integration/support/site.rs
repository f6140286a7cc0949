//! A customer's site. It follows `docs/protocol.md` and shares no code with the server.

use std::collections::BTreeMap;

use base64::prelude::*;
use ed25519_dalek::{Signature, VerifyingKey};
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Product, Reply, TestClock, client, get, merged, send};

pub const ROOT: &str = "/wp-json/licenzo/v1";

#[derive(Clone)]
pub struct Site {
    /// The server's.
    pub url: String,
    pub product: Product,
    pub home_url: String,
    pub fingerprint: String,
    /// Both are empty until the site has activated.
    pub token: String,
    pub secret: String,
    /// `None` is the system's.
    pub clock: Option<TestClock>,
}

impl Site {
    pub fn new(url: &str, product: &Product, home_url: &str) -> Self {
        Self {
            url: url.into(),
            product: product.clone(),
            home_url: home_url.into(),
            // WordPress sends an MD5; the server takes it as opaque.
            fingerprint: sha256_hex(home_url.as_bytes())[..32].into(),
            token: String::new(),
            secret: String::new(),
            clock: None,
        }
    }

    /// Keeps the token and the secret, if it gets them.
    pub fn activate(&mut self, key: &str) -> Reply {
        self.activate_with(key, json!({}))
    }

    pub fn activate_with(&mut self, key: &str, fields: Value) -> Reply {
        let body = merged(json!({"home_url": self.home_url}), fields);
        let reply = self.activation(key).json(body).send();
        if reply.status == 200 {
            self.token = reply.string("/data/activation_token");
            self.secret = reply.string("/data/installation/secret");
        }
        reply
    }

    pub fn activation(&self, key: &str) -> SiteRequest<'_> {
        self.call("/activate")
            .without("Activation-Token")
            .header("License-Key", key)
            .header("Product", &self.product.uuid)
            .json(json!({"home_url": self.home_url}))
    }

    /// An unsigned request with the token, the fingerprint and no body.
    pub fn call(&self, route: &str) -> SiteRequest<'_> {
        SiteRequest { site: self, route: route.into(), headers: BTreeMap::new(), body: Vec::new() }
            .header("Activation-Token", &self.token)
            .header("Fingerprint", &self.fingerprint)
    }

    pub fn validate(&self) -> Reply {
        self.call("/validate").send()
    }

    pub fn deactivate(&self) -> Reply {
        self.call("/deactivate").send()
    }

    pub fn check(&self, installed: &str) -> Reply {
        self.call("/updates/check").json(json!({"current_version": installed})).send()
    }

    /// The package's address, as offered to a site that is far behind.
    #[track_caller]
    pub fn package_url(&self) -> String {
        self.check("0.0.1").ok().string("/data/sdk/package")
    }

    /// The offered package, through the redirect.
    #[track_caller]
    pub fn download(&self) -> Vec<u8> {
        get(get(&self.package_url()).expect(302).header("Location")).ok().bytes
    }

    pub fn now(&self) -> i64 {
        self.clock.as_ref().map_or_else(|| jiff::Timestamp::now().as_second(), TestClock::now)
    }
}

/// It can be sent more than once, which is a replay.
#[derive(Clone)]
pub struct SiteRequest<'a> {
    site: &'a Site,
    route: String,
    headers: BTreeMap<String, Vec<u8>>,
    body: Vec<u8>,
}

impl SiteRequest<'_> {
    /// Sets `X-Licenzo-<name>`.
    pub fn header(self, name: &str, value: impl AsRef<[u8]>) -> Self {
        self.plain_header(&format!("X-Licenzo-{name}"), value)
    }

    pub fn plain_header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        self.headers.insert(name.into(), value.as_ref().into());
        self
    }

    /// Removes `X-Licenzo-<name>`.
    pub fn without(mut self, name: &str) -> Self {
        self.headers.remove(&format!("X-Licenzo-{name}"));
        self
    }

    pub fn json(self, body: Value) -> Self {
        self.body("application/json", body.to_string())
    }

    pub fn body(mut self, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        self.body = body.into();
        self.plain_header("Content-Type", content_type)
    }

    /// Signs the body as it stands, with a fresh nonce.
    pub fn signed(self) -> Self {
        let now = self.site.now();
        self.signed_at(now)
    }

    pub fn signed_at(self, timestamp: i64) -> Self {
        let path = format!("{ROOT}{}", self.route);
        self.signed_as(&path, timestamp, &uuid::Uuid::new_v4().to_string())
    }

    pub fn signed_as(self, path: &str, timestamp: i64, nonce: &str) -> Self {
        let canonical = format!("POST\n{path}\n{}\n{timestamp}\n{nonce}", sha256_hex(&self.body));
        let mac = Hmac::<Sha256>::new_from_slice(self.site.secret.as_bytes()).unwrap();
        let signature = BASE64_STANDARD.encode(mac.chain_update(canonical).finalize().into_bytes());
        self.header("Timestamp", timestamp.to_string())
            .header("Nonce", nonce)
            .header("Signature", format!("v1={signature}"))
    }

    pub fn send(&self) -> Reply {
        let mut request = client().post(format!("{}{ROOT}{}", self.site.url, self.route));
        for (name, value) in &self.headers {
            request = request.header(name, value.as_slice());
        }
        send(request.body(self.body.clone()))
    }

    /// Sends a request that has a nonce, and checks the answer's signature with the product's key.
    #[track_caller]
    pub fn send_verified(&self) -> Reply {
        let reply = self.send();
        let nonce = String::from_utf8_lossy(&self.headers["X-Licenzo-Nonce"]);
        let hash = sha256_hex(&reply.bytes);
        let message = format!("licenzo.response.v1\n{nonce}\n{}\n{hash}", reply.status);
        let signature = reply.header("X-Licenzo-Response-Signature").strip_prefix("v1=");
        let signature = signature.unwrap_or_else(|| panic!("not signed: {reply:?}"));
        assert_eq!(reply.header("X-Licenzo-Key-Id"), self.site.product.key_id);
        assert!(verifies(&self.site.product.public_key, message.as_bytes(), signature));
        reply
    }
}

pub fn sha256_hex(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// The key and the signature are base64.
pub fn verifies(public_key: &str, message: &[u8], signature: &str) -> bool {
    let key = VerifyingKey::try_from(&BASE64_STANDARD.decode(public_key).unwrap()[..]).unwrap();
    let signature = Signature::from_slice(&BASE64_STANDARD.decode(signature).unwrap()).unwrap();
    key.verify_strict(message, &signature).is_ok()
}

/// The manifest of an update answer, which the product's key must have signed.
#[track_caller]
pub fn verified_manifest(reply: &Reply, product: &Product) -> Value {
    let payload = BASE64_STANDARD.decode(reply.string("/data/manifest/payload")).unwrap();
    let signatures = reply["data"]["manifest"]["signatures"].as_array().unwrap();
    let ours = signatures.iter().find(|entry| entry["key_id"] == product.key_id);
    let ours = ours.unwrap_or_else(|| panic!("{} did not sign: {reply:?}", product.key_id));
    assert!(verifies(&product.public_key, &payload, ours["signature"].as_str().unwrap()));
    serde_json::from_slice(&payload).unwrap()
}
