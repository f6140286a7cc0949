//! The portable credential: all that an app needs to activate, as one string to paste.

use base64::prelude::*;
use serde_json::json;

use super::keys;
use super::licenses::License;
use crate::catalog::{products, signing};
use crate::platform::Tx;
use crate::platform::config::BaseUrl;
use crate::platform::error::Result;

const PREFIX: &str = "licenzo1_";

/// It holds the license key, and is as secret as that.
pub fn credential(tx: &mut Tx, store: &BaseUrl, license: &License) -> Result<String> {
    let mut signing_keys = signing::all(tx, license.product_id)?;
    signing_keys.retain(|key| key.retired_at.is_none());
    let content = json!({
        "url": store.as_str(),
        "product": products::get(tx, license.product_id)?.uuid,
        "license_key": keys::reveal(tx.secrets, &license.sealed_key)?,
        "public_keys": signing_keys.iter().map(|key| &key.public_key).collect::<Vec<_>>(),
    });
    Ok(format!("{PREFIX}{}", BASE64_URL_SAFE_NO_PAD.encode(content.to_string())))
}
