//! The dashboard's figures, for one product or for all.

use std::collections::BTreeMap;

use super::census::{Census, Counts, HORIZON_DAYS, Spread};
use super::queries::census as queries;
use crate::licensing::standing::Status;
use crate::platform::Tx;
use crate::platform::clock::Day;
use crate::platform::error::Result;

/// A value for each day of a run.
pub type Series = Vec<(Day, i64)>;

pub struct Trends {
    pub licenses: BTreeMap<Status, i64>,
    pub sites: Series,
    pub issued: Series,
    pub expiring: Series,
    pub downloads: Series,
    pub wp_versions: Spread,
    pub php_versions: Spread,
}

pub fn of(tx: &mut Tx, census: &Census, product_id: Option<i64>, days: i32) -> Result<Trends> {
    let (today, days) = (tx.today(), days.clamp(2, HORIZON_DAYS));
    let chosen = |id: i64| product_id.is_none_or(|chosen| chosen == id);
    let counts: Vec<&Counts> =
        census.products.iter().filter(|(id, _)| chosen(**id)).map(|(_, counts)| counts).collect();
    let by_day = |rows: Vec<(Day, i64, i64)>| {
        sum(rows.into_iter().filter(|row| chosen(row.1)).map(|(day, _, count)| (day.0, count)))
    };
    let series = |first: i32, values: BTreeMap<i32, i64>| -> Series {
        let run = (first..first + days).map(|offset| today.plus_days(offset));
        run.map(|day| (day, values.get(&day.0).copied().unwrap_or(0))).collect()
    };

    let mut levels = by_day(queries::daily_sites(tx.conn, today.plus_days(-2 * HORIZON_DAYS))?);
    levels.insert(today.0, counts.iter().map(|counts| counts.sites).sum());
    let mut sites = series(1 - days, BTreeMap::new());
    for (day, value) in &mut sites {
        // On a day when the server was off, the level of the day before holds.
        *value = levels.range(..=day.0).next_back().map_or(0, |(_, level)| *level);
    }
    let downloads = by_day(queries::daily_downloads(tx.conn, today.plus_days(-days))?);
    Ok(Trends {
        licenses: merged(&counts, |counts| &counts.licenses),
        sites,
        issued: series(1 - days, merged(&counts, |counts| &counts.issued)),
        expiring: series(0, merged(&counts, |counts| &counts.expiring)),
        downloads: series(1 - days, downloads),
        wp_versions: merged(&counts, |counts| &counts.wp_versions),
        php_versions: merged(&counts, |counts| &counts.php_versions),
    })
}

fn merged<K: Ord + Clone>(
    counts: &[&Counts],
    part: fn(&Counts) -> &BTreeMap<K, i64>,
) -> BTreeMap<K, i64> {
    sum(counts.iter().flat_map(|counts| part(counts).clone()))
}

fn sum<K: Ord>(entries: impl Iterator<Item = (K, i64)>) -> BTreeMap<K, i64> {
    let mut totals = BTreeMap::new();
    for (key, count) in entries {
        *totals.entry(key).or_default() += count;
    }
    totals
}
