//! Each provider's HMAC over the raw body.

use base64::prelude::*;

use super::{Delivery, Provider};
use crate::platform::clock::{MINUTE, Timestamp};
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{hmac_sha256, same};

/// Stripe's own tolerance. Paddle's is 5 s, which a clock that is slightly off would miss.
const TOLERANCE: i64 = 5 * MINUTE;

pub fn verify(provider: Provider, secret: &str, delivery: &Delivery, now: Timestamp) -> Result<()> {
    let name = match provider {
        Provider::Stripe => "Stripe-Signature",
        Provider::WooCommerce => "X-WC-Webhook-Signature",
        Provider::Paddle => "Paddle-Signature",
        Provider::LemonSqueezy => "X-Signature",
    };
    let header = delivery.headers.iter().find(|(own, _)| own.eq_ignore_ascii_case(name));
    let missing = || Error::new(Code::SignatureRequired, format!("The {name} header is missing."));
    let (header, body) = (header.ok_or_else(missing)?.1.trim(), &delivery.body[..]);
    let signs = |secret: &str, given: Option<Vec<u8>>, parts: &[&[u8]]| {
        given.is_some_and(|given| same(&given, &hmac_sha256(secret.as_bytes(), parts)))
    };
    let timed = |between: char, (time, scheme): (&str, &str), joint: &[u8]| {
        let mut fields = header.split(between).filter_map(|field| field.trim().split_once('='));
        let time = fields.clone().find(|(name, _)| *name == time)?.1;
        let parts = [time.as_bytes(), joint, body];
        let matches =
            |(name, value)| name == scheme && signs(secret, hex::decode(value).ok(), &parts);
        fields.any(matches).then(|| time.parse::<i64>().ok())?
    };
    let signed_at = match provider {
        Provider::Stripe => timed(',', ("t", "v1"), b"."),
        Provider::Paddle => timed(';', ("ts", "h1"), b":"),
        Provider::LemonSqueezy => signs(secret, hex::decode(header).ok(), &[body]).then_some(now.0),
        Provider::WooCommerce => {
            let given = || BASE64_STANDARD.decode(header).ok();
            let valid = [secret, &unescaped(secret)].iter().any(|it| signs(it, given(), &[body]));
            valid.then_some(now.0)
        }
    };
    match signed_at {
        None => Err(Error::new(
            Code::InvalidSignature,
            format!("The {name} header does not match this source's secret."),
        )),
        Some(time) if time.abs_diff(now.0) > TOLERANCE.unsigned_abs() => Err(Error::new(
            Code::TimestampOutOfRange,
            format!("The signature's time is more than {TOLERANCE} s from this server's."),
        )),
        Some(_) => Ok(()),
    }
}

/// WooCommerce signs with its secret's HTML entities decoded.
fn unescaped(secret: &str) -> String {
    [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&#039;", "'"), ("&amp;", "&")]
        .iter()
        .fold(secret.to_owned(), |secret, (entity, character)| secret.replace(entity, character))
}
