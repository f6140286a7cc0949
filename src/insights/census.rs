//! Counting licenses and sites. A small store is counted when asked; a large one by a job.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::queries::census as queries;
use crate::licensing::standing::Status;
use crate::platform::clock::{DAY, MINUTE, Timestamp};
use crate::platform::error::Result;
use crate::platform::jobs::Recurring;
use crate::platform::{Actor, Platform, Tx, settings};

/// How far the counts by day reach, back and ahead.
pub const HORIZON_DAYS: i32 = 90;
/// A site counts as active for this long after its last call.
pub const ACTIVE_DAYS: i64 = 30;
/// Rows read at a time. A store no larger is counted on the spot.
const BATCH: i64 = 5000;
/// Sites choose these texts, so their number needs a bound.
const MAX_VERSIONS: usize = 300;
const SETTING: &str = "census";

pub const JOB: Recurring = Recurring {
    kind: "census",
    every_seconds: 15 * MINUTE,
    run: |platform| {
        let census = platform.read(take)?;
        platform.write(&Actor::System, |tx| record(tx, &census))
    },
};

#[derive(Serialize, Deserialize)]
pub struct Census {
    taken_at: i64,
    pub products: BTreeMap<i64, Counts>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Counts {
    pub licenses: BTreeMap<Status, i64>,
    /// By day, as YYYYMMDD.
    pub issued: BTreeMap<i32, i64>,
    pub expiring: BTreeMap<i32, i64>,
    pub sites: i64,
    pub versions: Spread,
    pub wp_versions: Spread,
    pub php_versions: Spread,
}

pub type Spread = BTreeMap<String, i64>;

impl Census {
    pub fn taken_at(&self) -> Timestamp {
        Timestamp(self.taken_at)
    }
}

/// `None` while a large store waits for its first count.
pub fn current(platform: &Platform) -> Result<Option<Census>> {
    platform.read(|tx| {
        let (licenses, sites) = queries::last_ids(tx.conn)?;
        if licenses.max(sites) <= BATCH {
            return take(tx).map(Some);
        }
        // One that another release wrote in another shape is replaced at the next count.
        Ok(settings::get(tx.conn, SETTING)?.and_then(|text| serde_json::from_str(&text).ok()))
    })
}

/// Whether any license was ever issued, and any site ever activated.
pub fn beginnings(tx: &mut Tx) -> Result<(bool, bool)> {
    queries::last_ids(tx.conn).map(|(license, site)| (license > 0, site > 0))
}

pub fn take(tx: &mut Tx) -> Result<Census> {
    let mut products: BTreeMap<i64, Counts> = BTreeMap::new();
    let (today, (last_license, last_site)) = (tx.today(), queries::last_ids(tx.conn)?);
    let (since, until) =
        (tx.now.plus(-i64::from(HORIZON_DAYS) * DAY), today.plus_days(HORIZON_DAYS));
    let batches = |last: i64| (1..=last).step_by(BATCH as usize).map(|start| start..start + BATCH);
    for ids in batches(last_license) {
        for (product_id, created_at, standing) in queries::licenses(tx.conn, ids)? {
            let (counts, status) =
                (products.entry(product_id).or_default(), standing.status(today));
            *counts.licenses.entry(status).or_default() += 1;
            if created_at >= since {
                *counts.issued.entry(created_at.day().0).or_default() += 1;
            }
            if let Some(last_day) = standing.expires_on.filter(|last_day| *last_day <= until)
                && matches!(status, Status::Active | Status::Trial)
            {
                *counts.expiring.entry(last_day.0).or_default() += 1;
            }
        }
    }
    for ids in batches(last_site) {
        let seen_since = tx.now.plus(-ACTIVE_DAYS * DAY);
        for (product_id, version, wp, php) in queries::sites(tx.conn, ids, seen_since)? {
            let counts = products.entry(product_id).or_default();
            counts.sites += 1;
            tally(&mut counts.versions, version.as_deref());
            tally(&mut counts.wp_versions, wp.as_deref().map(branch));
            tally(&mut counts.php_versions, php.as_deref().map(branch));
        }
    }
    Ok(Census { taken_at: tx.now.0, products })
}

pub fn record(tx: &mut Tx, census: &Census) -> Result<()> {
    settings::set(tx.conn, SETTING, &serde_json::to_string(census)?)?;
    for (product_id, counts) in &census.products {
        queries::set_daily_sites(tx.conn, census.taken_at().day(), *product_id, counts.sites)?;
        queries::set_daily_versions(
            tx.conn,
            census.taken_at().day(),
            *product_id,
            &counts.versions,
        )?;
    }
    Ok(())
}

fn tally(spread: &mut Spread, version: Option<&str>) {
    let version = version.filter(|version| !version.is_empty()).unwrap_or("Unknown");
    if let Some(count) = spread.get_mut(version) {
        *count += 1;
    } else {
        let name = if spread.len() < MAX_VERSIONS { version } else { "Other" };
        *spread.entry(name.to_owned()).or_default() += 1;
    }
}

/// `8.2` of `8.2.7-1ubuntu`, and `6.8` of `6.8-RC1`.
fn branch(version: &str) -> &str {
    let mut separators = version.match_indices(|c: char| !c.is_ascii_digit());
    separators.nth(1).map_or(version, |(at, _)| &version[..at])
}
