//! The license file: what `/validate` would say, signed so that it can be carried to the site.

use base64::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::license::{self, Data};
use crate::catalog::listing::Listing;
use crate::licensing::offline::{self, Action, Exchanged, Request};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;
use crate::web::Store;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct OfflineRequest {
    /// The request token that the site made.
    pub token: String,
}

#[derive(Serialize, ToSchema)]
pub struct OfflineAnswer {
    pub action: Action,
    /// The license's id.
    pub license: i64,
    pub site: String,
    /// The text to give to the site. Null after a deactivation.
    pub license_file: Option<String>,
    pub expires_at: Option<Timestamp>,
}

#[derive(Serialize)]
struct Payload<'a> {
    r#type: &'static str,
    product: &'a str,
    fingerprint: &'a str,
    nonce: &'a str,
    issued_at: Timestamp,
    expires_at: Timestamp,
    data: Data<'a>,
}

pub fn exchange(store: &Store, tx: &mut Tx, token: &str) -> Result<OfflineAnswer> {
    let request = Request::parse(token)?;
    let exchanged = offline::exchange(tx, &request)?;
    let file = exchanged.until.map(|until| file(store, tx, (&request, &exchanged), until));
    Ok(OfflineAnswer {
        action: request.action,
        license: exchanged.license.id,
        license_file: file.transpose()?,
        site: exchanged.site,
        expires_at: exchanged.until,
    })
}

fn file(
    store: &Store,
    tx: &mut Tx,
    (request, exchanged): (&Request, &Exchanged),
    expires_at: Timestamp,
) -> Result<String> {
    let Exchanged { identity, license, .. } = exchanged;
    let listing = Listing::load(tx, identity.product_id)?;
    let token = identity.token(tx.secrets);
    let held = license::Held::of(tx, &listing, license, identity.activation_id)?;
    let payload = serde_json::to_vec(&Payload {
        r#type: "licenzo.license.v1",
        product: &listing.product.uuid,
        fingerprint: &request.fingerprint,
        nonce: &request.nonce,
        issued_at: tx.now,
        expires_at,
        data: Data::new(store, tx, &listing, (identity.activation_id, &token), held)?,
    })?;
    let signatures: Vec<_> = listing
        .signers
        .iter()
        .map(|signer| json!({ "key_id": signer.key_id, "signature": signer.sign(&payload) }))
        .collect();
    let signed = json!({ "payload": BASE64_STANDARD.encode(payload), "signatures": signatures });
    Ok(signed.to_string())
}
