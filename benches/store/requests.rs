//! Requests as our SDK sends them, made before the clock starts.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};
use licenzo_server::bench::Fixture;
use sha2::{Digest, Sha256};

use crate::shop::{PRODUCT, Shop};

pub struct Request {
    pub bytes: Vec<u8>,
    /// What the answer's body must hold.
    pub expected: String,
    pub nonce: Option<String>,
}

pub fn sha256_hex(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

fn random_number(shop: &Shop) -> i64 {
    (getrandom::u64().unwrap() % shop.size as u64) as i64 + 1
}

fn body(host: &str) -> String {
    format!(
        r#"{{"home_url":"https:\/\/{host}","version":"2.0.0","wp_version":"6.8.3","php_version":"8.3.14","environment":"production"}}"#
    )
}

pub fn post(path: &str, headers: &str, body: &str) -> Vec<u8> {
    let length = body.len();
    format!(
        "POST {path} HTTP/1.1\r\nHost: store.example\r\nContent-Type: application/json\r\n\
         Content-Length: {length}\r\n{headers}\r\n{body}"
    )
    .into_bytes()
}

/// A validate or an update check from a site chosen at random.
pub fn poll(shop: &Shop, route: &str, signed: bool) -> Request {
    let number = random_number(shop);
    let ((token, secret), fingerprint) =
        (shop.fixture.credentials(number), Fixture::fingerprint(number));
    let body = body(&Fixture::host(number));
    let mut headers =
        format!("X-Licenzo-Activation-Token: {token}\r\nX-Licenzo-Fingerprint: {fingerprint}\r\n");
    let nonce = signed.then(|| {
        let body_hash = sha256_hex(body.as_bytes());
        let digest = sha256_hex([route, &token, &fingerprint, "", &body_hash].join("\n").as_bytes());
        let nonce = format!("rb1-{:032x}-{}", getrandom::u64().unwrap(), &digest[..32]);
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
        let mac = Hmac::<Sha256>::new_from_slice(secret.as_bytes()).unwrap();
        let mac = mac.chain_update(format!("POST\n{route}\n{body_hash}\n{now}\n{nonce}"));
        let signature = BASE64_STANDARD.encode(mac.finalize().into_bytes());
        headers += &format!(
            "X-Licenzo-Timestamp: {now}\r\nX-Licenzo-Nonce: {nonce}\r\nX-Licenzo-Signature: v1={signature}\r\n"
        );
        nonce
    });
    let expected = match route {
        "/validate" => {
            format!(r#""activation_id":{number},"license_key":"{}""#, Fixture::key(number))
        }
        _ => format!(r#""license":{{"id":{number},"status":"active""#),
    };
    Request {
        bytes: post(&format!("/wp-json/licenzo/v1{route}"), &headers, &body),
        expected,
        nonce,
    }
}

/// A new site for a license chosen at random.
pub fn activation(shop: &Shop) -> Request {
    let (key, site) = (Fixture::key(random_number(shop)), getrandom::u64().unwrap() as i64);
    let headers = format!(
        "X-Licenzo-License-Key: {key}\r\nX-Licenzo-Product: {PRODUCT}\r\nX-Licenzo-Fingerprint: {}\r\n",
        Fixture::fingerprint(site)
    );
    let bytes = post("/wp-json/licenzo/v1/activate", &headers, &body(&Fixture::host(site)));
    Request { bytes, expected: format!(r#""license_key":"{key}""#), nonce: None }
}

/// New events of five names, from a site chosen at random.
pub fn events(shop: &Shop, count: usize) -> Request {
    const NAMES: [&str; 5] = ["page.viewed", "form.saved", "form.sent", "pdf.exported", "searched"];
    let (number, batch) = (random_number(shop), getrandom::u64().unwrap());
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let event = |index: usize| {
        let name = NAMES[index % NAMES.len()];
        format!(
            r#"{{"name":"{name}","properties":{{"format":"a4","pages":{index}}},"id":"{batch:016x}{index:016x}","timestamp":{now},"version":"2.0.0"}}"#
        )
    };
    let body = format!(r#"{{"events":[{}]}}"#, (0..count).map(event).collect::<Vec<_>>().join(","));
    let headers = format!(
        "X-Licenzo-Activation-Token: {}\r\nX-Licenzo-Fingerprint: {}\r\n",
        shop.fixture.credentials(number).0,
        Fixture::fingerprint(number)
    );
    let expected = format!(r#""accepted":{count},"duplicates":0"#);
    Request { bytes: post("/wp-json/licenzo/v1/events", &headers, &body), expected, nonce: None }
}
