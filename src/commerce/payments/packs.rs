//! Packs of credits: each payment for one is a grant, which is voided if the money goes back.

use std::collections::BTreeMap;

use super::facts::Need;
use super::history::History;
use super::prices::{Good, PriceList};
use super::queries::holdings as queries;
use crate::catalog::products;
use crate::entitlements::features::Feature;
use crate::entitlements::grants::{self, GrantKind, NewGrant};
use crate::entitlements::units::{MAX_UNITS, Units};
use crate::licensing::licenses;
use crate::licensing::standing::State;
use crate::platform::Tx;
use crate::platform::error::Result;

pub struct Pack<'a> {
    feature: &'a Feature,
    credits: i64,
    taken_back: bool,
}

/// By payment and price.
pub type Bought<'a> = BTreeMap<(&'a str, &'a str), Pack<'a>>;

pub fn bought<'a>(history: &History<'a>, prices: &'a PriceList) -> Bought<'a> {
    let mut bought = Bought::new();
    for sale in &history.sales {
        for line in sale.lines.iter().filter(|line| !line.prorated) {
            let Some((price, Good::Pack(feature, each))) = prices.find(line) else { continue };
            let empty = Pack { feature, credits: 0, taken_back: sale.taken_back.is_some() };
            let pack = bought.entry((sale.name, price)).or_insert(empty);
            let credits = each.saturating_mul(line.quantity).saturating_add(pack.credits);
            pack.credits = credits.min(MAX_UNITS);
        }
    }
    bought
}

pub fn deliver(
    tx: &mut Tx,
    purchase_id: i64,
    customer_id: i64,
    bought: &Bought,
) -> Result<Option<Need>> {
    let mut need = None;
    for (key, pack) in bought {
        match (queries::grant(tx.conn, purchase_id, *key)?, pack.taken_back) {
            (Some(id), true) if grants::get(tx, id)?.voided_at.is_none() => {
                drop(grants::void(tx, id)?)
            }
            (None, false) => match recipient(tx, purchase_id, customer_id, pack.feature)? {
                Some(license_id) => {
                    let new = NewGrant {
                        feature: pack.feature.key.clone(),
                        amount: Some(Units(pack.credits)),
                        kind: Some(GrantKind::Purchased),
                        ..NewGrant::default()
                    };
                    let id = grants::create(tx, license_id, new)?.id;
                    queries::insert_grant(tx.conn, purchase_id, *key, id)?;
                }
                None => {
                    let product = products::get(tx, pack.feature.product_id)?.settings.name;
                    need = Some(Need::License { customer_id, product });
                }
            },
            _ => {}
        }
    }
    Ok(need)
}

/// The license that was bought with the pack, or else the customer's newest that works.
fn recipient(
    tx: &mut Tx,
    purchase_id: i64,
    customer_id: i64,
    feature: &Feature,
) -> Result<Option<i64>> {
    let held = queries::of_purchase(tx.conn, purchase_id)?;
    if let Some(holding) = held.iter().find(|holding| holding.product_id == feature.product_id) {
        return Ok(Some(holding.license_id));
    }
    let (mut theirs, today) = (licenses::of_customer(tx, customer_id)?, tx.today());
    theirs.retain(|it| it.product_id == feature.product_id && it.standing.state != State::Revoked);
    let best = theirs.iter().max_by_key(|it| (it.standing.ensure_usable(today).is_ok(), it.id));
    Ok(best.map(|license| license.id))
}
