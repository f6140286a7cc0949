//! Figures over a period: which features are used, which versions, and by whom.

use std::collections::{BTreeMap, BTreeSet};

use diesel::prelude::*;
use diesel::sql_types::{BigInt, Integer, Nullable, Text};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::queries::{census, events as queries};
use super::trends::Series;
use crate::platform::clock::Day;
use crate::platform::error::Result;
use crate::platform::{Tx, input};
use crate::releases::version;

/// Sites choose the names, so their number needs a bound.
const MAX_FEATURES: i64 = 100;
const CUSTOMERS_RANKED: i64 = 10;

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Period {
    /// The days up to and including today; 30 by default.
    #[param(minimum = 1, maximum = 730)]
    pub days: Option<i32>,
}

impl Period {
    /// Oldest first, and never empty.
    fn run(&self, today: Day) -> Result<Vec<Day>> {
        let days = input::within("days", self.days.unwrap_or(30), 1..=730)?;
        Ok((1 - days..=0).map(|offset| today.plus_days(offset)).collect())
    }
}

#[derive(Serialize, ToSchema)]
pub struct DayCount {
    day: Day,
    count: i64,
}

/// The events of one name, or the sites on one version.
#[derive(Serialize, ToSchema)]
pub struct Curve {
    pub name: String,
    /// For events their sum; for a version its sites on the last day.
    pub total: i64,
    days: Vec<DayCount>,
}

impl Curve {
    pub fn series(&self) -> Series {
        self.days.iter().map(|it| (it.day, it.count)).collect()
    }
}

#[derive(Serialize, ToSchema, QueryableByName)]
pub struct CustomerActivity {
    #[diesel(sql_type = BigInt)]
    pub customer_id: i64,
    #[diesel(sql_type = Text)]
    pub email: String,
    /// In the period.
    #[diesel(sql_type = BigInt)]
    pub events: i64,
    #[diesel(sql_type = Nullable<Integer>)]
    pub last_active_on: Option<Day>,
}

/// Among the customers who have sent an event that is still kept: of the others nothing is known.
#[derive(Serialize, ToSchema)]
#[schema(as = CustomerRanking)]
pub struct Ranking {
    pub most_active: Vec<CustomerActivity>,
    pub least_active: Vec<CustomerActivity>,
}

/// The most used first.
pub fn features(tx: &mut Tx, product_id: i64, period: &Period) -> Result<Vec<Curve>> {
    let run = period.run(tx.today())?;
    let names = queries::commonest(tx.conn, product_id, run[0], MAX_FEATURES)?;
    let counts = by_name(queries::totals(tx.conn, product_id, run[0], &names)?);
    let curve = |name: String| {
        let count = |day| counts.get(&name).and_then(|days| days.get(&day)).copied().unwrap_or(0);
        let days: Vec<_> =
            run.iter().map(|day| DayCount { day: *day, count: count(*day) }).collect();
        Curve { total: days.iter().map(|day| day.count).sum(), days, name }
    };
    Ok(names.into_iter().map(curve).collect())
}

/// Active sites by version, highest first. It needs no consent: update checks tell it.
pub fn versions(tx: &mut Tx, product_id: i64, period: &Period) -> Result<Vec<Curve>> {
    let run = period.run(tx.today())?;
    let rows = census::daily_versions(tx.conn, product_id, run[0].plus_days(-30))?;
    let counted: BTreeSet<Day> = rows.iter().map(|(day, ..)| *day).collect();
    let curve = |(name, levels): (String, BTreeMap<Day, i64>)| {
        // On a day when the server was off, the level of the day before holds.
        let level = |day| counted.range(..=day).next_back().and_then(|day| levels.get(day));
        let days = run.iter().map(|day| DayCount { day: *day, count: *level(*day).unwrap_or(&0) });
        let days: Vec<_> = days.collect();
        Curve { name, total: days.last().map_or(0, |day| day.count), days }
    };
    let mut curves: Vec<Curve> = by_name(rows).into_iter().map(curve).collect();
    curves.retain(|curve| curve.days.iter().any(|day| day.count > 0));
    curves.sort_by(|a, b| version::compare(&b.name, &a.name));
    Ok(curves)
}

pub fn customers(tx: &mut Tx, product_id: i64, period: &Period) -> Result<Ranking> {
    let from = period.run(tx.today())?[0];
    let mut ranked = |most| queries::customers(tx.conn, product_id, from, most, CUSTOMERS_RANKED);
    Ok(Ranking { most_active: ranked(true)?, least_active: ranked(false)? })
}

fn by_name(rows: Vec<(Day, String, i64)>) -> BTreeMap<String, BTreeMap<Day, i64>> {
    let mut named: BTreeMap<String, BTreeMap<Day, i64>> = BTreeMap::new();
    for (day, name, count) in rows {
        named.entry(name).or_default().insert(day, count);
    }
    named
}
