//! Erasing what sites have reported: when it is old, and when they ask.

use serde_json::json;

use super::census::HORIZON_DAYS;
use super::intake::MEMORY_DAYS;
use super::queries::{self, reporters};
use super::reporter::{Reporter, lock_customer};
use super::{crashes, events};
use crate::accounts::audit::{self, Subject};
use crate::licensing::customers;
use crate::platform::clock::{DAY, HOUR};
use crate::platform::error::Result;
use crate::platform::jobs::Recurring;
use crate::platform::{Actor, Platform, Tx, settings};

const SETTING: &str = "retention_days";

pub const JOB: Recurring = Recurring { kind: "sweep_reports", every_seconds: HOUR, run: sweep };

/// Leaves the option where the job finds it, on whichever node that runs.
pub fn keep_for(platform: &Platform, days: i32) -> Result<()> {
    platform.write(&Actor::System, |tx| settings::set(tx.conn, SETTING, &days.to_string()))
}

/// Erases all that a site has sent, or all that a customer's browsers have sent for a product.
pub fn forget(tx: &mut Tx, who: &Reporter) -> Result<()> {
    lock_customer(tx, who.customer_id)?;
    let rows = match who.activation_id {
        // More than one, if its license has changed hands.
        Some(site) => reporters::of_site(tx.conn, site)?,
        None => reporters::find(tx.conn, who)?.map(|id| (id, who.product_id)).into_iter().collect(),
    };
    erase(tx, (who.customer_id, who.activation_id), rows)
}

/// Erases all that a customer's sites and browsers have sent.
pub fn erase_customer(tx: &mut Tx, customer_id: i64) -> Result<()> {
    lock_customer(tx, customer_id)?;
    customers::get(tx, customer_id)?;
    let rows = reporters::of_customer(tx.conn, customer_id)?;
    erase(tx, (customer_id, None), rows)
}

fn erase(
    tx: &mut Tx,
    (customer_id, activation_id): (i64, Option<i64>),
    rows: Vec<(i64, i64)>,
) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    crashes::lock(tx)?;
    events::erase(tx, &rows)?;
    for (reporter_id, _) in rows {
        queries::crashes::delete_of_reporter(tx.conn, reporter_id)?;
        if let Some(site) = reporters::delete(tx.conn, reporter_id)? {
            queries::health::forget_crashes(tx.conn, site)?;
        }
    }
    let details = json!({ "activation": activation_id });
    audit::record(tx, "reports.forgotten", (Subject::Customer, customer_id), details)
}

/// In short transactions, as every other write waits for them.
fn sweep(platform: &Platform) -> Result<()> {
    let days = platform.read(|tx| settings::get(tx.conn, SETTING))?;
    let Some(days) = days.and_then(|days| days.parse::<i64>().ok()) else { return Ok(()) };
    let (now, actor) = (platform.clock.now(), &Actor::System);
    let oldest = now.plus(-days * DAY);
    while platform.write(actor, |tx| queries::events::delete_some_before(tx.conn, oldest))? {}
    while platform.write(actor, |tx| {
        crashes::lock(tx)?;
        queries::crashes::delete_some_before(tx.conn, oldest)
    })? {}
    let remembered = now.day().plus_days(-MEMORY_DAYS);
    let last = platform.read(|tx| reporters::last_id(tx.conn))?;
    for first in (1..=last).step_by(1000) {
        let ids = (first, first + 999);
        platform.write(actor, |tx| reporters::age(tx.conn, ids, remembered, oldest.day()))?;
    }
    platform.write(actor, |tx| {
        queries::events::delete_totals_before(tx.conn, oldest.day())?;
        queries::health::delete_before(tx.conn, oldest)?;
        queries::census::delete_daily_versions(tx.conn, now.day().plus_days(-HORIZON_DAYS))
    })
}
