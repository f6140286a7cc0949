//! Usage per period, as a bill needs it, and starting a period by hand.

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::access::Who;
use super::balances::Balance;
use super::features::{self, Feature, FeatureKind};
use super::holdings::Holding;
use super::ledger::Account;
use super::meter::{Event, Tally};
use super::queries::ledger as queries;
use crate::accounts::audit::{self, Subject};
use crate::licensing::licenses;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Error, Result};
use crate::platform::paging::{Page, Paging};

#[derive(Serialize, ToSchema)]
pub struct UsagePeriod {
    /// The license's id.
    pub license: i64,
    pub starts_at: Timestamp,
    /// Null where the feature has no period.
    pub ends_at: Option<Timestamp>,
    /// Whether it is over, so that its figures are final.
    pub closed: bool,
    pub used: i64,
    /// What neither the allowance nor a grant covered.
    pub overage: i64,
    /// Whether the overage is charged to the next period, and so is not to be billed.
    pub overage_carried: bool,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Reset {
    /// Keeps the dates of later periods. By default they are counted from now.
    pub retain_anchor: bool,
    /// By default as the entitlement says.
    pub carry_overage: Option<bool>,
}

/// Ends the running period now.
pub fn reset(tx: &mut Tx, license_id: i64, key: &str, how: Reset) -> Result<Balance> {
    let holding = Holding::lock(tx, license_id, key)?;
    ensure_counted(&holding.feature)?;
    let mut account = Account::open(tx, &holding)?;
    let Tally { used, overage, overage_carried, .. } = account.meter.tally();
    let carry_overage = how.carry_overage.unwrap_or(overage_carried);
    account.record(tx, &Event::Reset { retain_anchor: how.retain_anchor, carry_overage })?;
    let details = json!({ "feature": holding.feature.key, "used": used, "overage": overage });
    audit::record(tx, "usage.reset", (Subject::License, license_id), details)?;
    Ok(Balance::metered(&holding, &account.meter))
}

/// Newest first, from the running one. A period that ended without usage is left out.
pub fn periods(tx: &mut Tx, holding: &Holding, paging: &Paging) -> Result<Page<UsagePeriod>> {
    ensure_counted(&holding.feature)?;
    let meter = Account::open(tx, holding)?.meter;
    let mut stored =
        queries::periods(tx.conn, holding.ids(), paging.before_id()?, paging.fetch()?)?;
    // A consume between the two reads may have stored what our meter has only just closed.
    stored.retain(|(_, tally)| tally.ends_at <= Some(meter.tally().starts_at));
    let mut unstored = meter.closed.clone();
    unstored.retain(|tally| stored.iter().all(|(_, known)| known != tally));

    let period = |tally: Tally, closed| UsagePeriod {
        license: holding.license.id,
        starts_at: tally.starts_at,
        ends_at: tally.ends_at,
        closed,
        used: tally.used,
        overage: tally.overage,
        overage_carried: tally.overage_carried,
    };
    let mut page = paging.page(stored, |(id, _)| *id).map(|(_, tally)| period(tally, true));
    if paging.cursor.is_none() {
        let ended = unstored.into_iter().rev().map(|tally| period(tally, true));
        page.data.splice(..0, [period(meter.tally(), false)].into_iter().chain(ended));
    }
    Ok(page)
}

/// The latest periods of each of the customer's licenses for the feature's product.
pub fn of_customer(
    tx: &mut Tx,
    who: &Who,
    (product, key): (&str, &str),
) -> Result<Vec<UsagePeriod>> {
    let feature = features::named(tx, product, key)?;
    ensure_counted(&feature)?;
    let customer_id = who.get(tx)?.id;
    let mut all = Vec::new();
    for license in licenses::of_customer(tx, customer_id)? {
        if license.product_id == feature.product_id {
            let holding = Holding::of(tx, license, feature.clone())?;
            all.extend(periods(tx, &holding, &Paging::default())?.data);
        }
    }
    Ok(all)
}

fn ensure_counted(feature: &Feature) -> Result<()> {
    match feature.kind {
        FeatureKind::Boolean | FeatureKind::Metered => Ok(()),
        kind => Err(Error::invalid("feature", format!("A {kind} feature has no usage periods."))),
    }
}
