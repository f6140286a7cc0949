//! Taking sites off a withdrawn release.
//!
//! A downgrade is what an attacker wants too, so it takes an instruction that the product's key
//! signs for one request. A site that pins the release key does not trust the server that far,
//! and wants the vendor's order as well.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::manifests::{Signature, Target};
use super::offers::{Manifest, Offer};
use super::records::{self, Release, ReleaseStatus};
use super::release_key::Signed;
use super::{channels, version};
use crate::catalog::listing::Listing;
use crate::catalog::products;
use crate::platform::Tx;
use crate::platform::clock::{DAY, Timestamp};
use crate::platform::db::Json;
use crate::platform::error::{Error, Result};

const ORDER_TYPE: &str = "licenzo.rollback-order.v1";
/// An order cannot be taken back from whoever has seen it, so it ends by itself.
const ORDER_LIFETIME: i64 = 30 * DAY;

/// The vendor's consent that sites on `from` are taken off it, to `to` or higher.
#[derive(Serialize, Deserialize)]
pub struct Order {
    #[serde(rename = "type")]
    kind: String,
    product: String,
    slug: String,
    from: String,
    pub to: String,
    /// Unix seconds.
    pub expires_at: i64,
}

impl Order {
    pub fn new(product: &Target, (from, to): (&str, &str), now: Timestamp) -> Self {
        Self {
            kind: ORDER_TYPE.to_owned(),
            product: product.uuid.clone(),
            slug: product.slug.clone(),
            from: from.to_owned(),
            to: to.to_owned(),
            expires_at: now.plus(ORDER_LIFETIME).0,
        }
    }

    pub fn read(signed: &Signed) -> Option<Self> {
        let order: Self = serde_json::from_slice(&signed.verified()?).ok()?;
        (order.kind == ORDER_TYPE).then_some(order)
    }
}

/// Refuses a rollback that no site could follow, and keeps the order.
pub(super) fn arrange(tx: &mut Tx, release: &mut Release, order: Option<Signed>) -> Result<()> {
    let others = records::of_product(tx, release.product_id)?;
    let refuge = others.iter().map(|found| &found.release).find(|other| {
        other.id != release.id
            && other.status == ReleaseStatus::Published
            && channels::hears(&release.channel, &other.channel)
    });
    let Some(refuge) = refuge else {
        let message = format!("No other release is published for {}.", release.channel);
        return Err(Error::invalid("rollback", message));
    };
    let Some(signed) = order else { return Ok(()) };
    let refuse = |message: &str| Err(Error::invalid("order", message));
    let Some(order) = Order::read(&signed) else {
        return refuse("This is not a rollback order with a valid signature.");
    };
    let product = products::get(tx, release.product_id)?;
    if (&order.product, &order.slug, &order.from)
        != (&product.uuid, &product.slug, &release.version)
    {
        return refuse("It is signed for another release.");
    }
    if order.expires_at <= tx.now.0 {
        return refuse("It has expired.");
    }
    if version::compare(&order.to, &refuge.version).is_gt() {
        let (to, good) = (order.to, &refuge.version);
        return refuse(&format!("It allows {to}, but the last good release is {good}."));
    }
    release.rollback_order = Some(Json::new(signed)?);
    Ok(())
}

#[derive(Serialize, ToSchema)]
#[schema(as = RollbackInstruction)]
pub struct Instruction<'a> {
    #[serde(flatten)]
    signed: Manifest,
    /// Where the release key has signed one.
    #[serde(skip_serializing_if = "Option::is_none")]
    order: Option<&'a Signed>,
}

impl<'a> Instruction<'a> {
    /// It names the request's nonce, so it is good for no other site and no later day.
    pub fn new(listing: &Listing, recalled: &'a Release, refuge: &Offer, nonce: &str) -> Self {
        let payload = json!({
            "type": "licenzo.rollback.v1",
            "product": listing.product.uuid,
            "slug": listing.product.slug,
            "from": recalled.version,
            "to": refuge.release.version,
            "sha256": refuge.package.sha256,
            "nonce": nonce,
        })
        .to_string();
        let signatures = listing.signers.iter().map(|signer| Signature {
            key_id: signer.key_id.clone(),
            signature: signer.sign(payload.as_bytes()),
        });
        Self {
            signed: Manifest::new(payload.as_bytes(), signatures.collect()),
            order: recalled.rollback_order.as_deref(),
        }
    }
}
