//! How a release fares on the sites that have run it, beside the version before it.

use diesel::prelude::*;
use diesel::sql_types::BigInt;
use serde::Serialize;
use utoipa::ToSchema;

use super::census::ACTIVE_DAYS;
use super::halt_policy::{self, HaltPolicy};
use super::queries::health::{self as queries, Counted};
use super::verdict::{self, Sample};
use crate::catalog::plans;
use crate::platform::Tx;
use crate::platform::clock::{DAY, Timestamp};
use crate::platform::error::Result;
use crate::releases::records::{self, Release};

#[derive(Serialize, ToSchema)]
#[schema(as = ReleaseHealth)]
pub struct Health {
    pub release: Figures,
    /// The last good release below it. Only the crashes that came as soon after an update as this
    /// release's could have are counted.
    pub previous: Option<Figures>,
    /// Whether the figures meet the product's halt policy, even if that is turned off.
    pub failing: bool,
}

#[derive(Serialize, ToSchema, QueryableByName)]
#[schema(as = ReleaseFigures)]
pub struct Figures {
    #[diesel(sql_type = diesel::sql_types::Text)]
    pub version: String,
    /// The sites that run it now.
    #[diesel(sql_type = BigInt)]
    pub active_sites: i64,
    /// The sites that have run it.
    #[diesel(sql_type = BigInt)]
    pub sites: i64,
    #[diesel(sql_type = BigInt)]
    pub crashed_sites: i64,
    /// The customers who have run it on a license that counts.
    #[diesel(sql_type = BigInt)]
    pub customers: i64,
    /// Those of them who reported a fatal error; after a resumption, for the first time since.
    #[diesel(sql_type = BigInt)]
    pub crashed_customers: i64,
}

impl Figures {
    fn sample(&self) -> Sample {
        Sample { customers: self.customers, crashed: self.crashed_customers }
    }
}

pub fn of(tx: &mut Tx, release: &Release) -> Result<Health> {
    let policy = halt_policy::of_product(tx, release.product_id)?;
    let span = |from: Timestamp, to: Timestamp| (to.0 - from.0).max(DAY);
    let age = span(release.released_at(), tx.now);
    let counted = Counted {
        trials: policy.count_trials,
        ignored_plans: ignored_plans(tx, release.product_id, &policy)?,
        seen_since: tx.now.plus(-ACTIVE_DAYS * DAY),
    };
    let after = release.resumed_at.unwrap_or(Timestamp(0));
    let own = queries::figures(tx.conn, release, &counted, (after, i64::MAX))?;
    let (mut previous, mut longer) = (None, 1.0);
    if let Some(earlier) = records::last_good(tx, release)? {
        previous = Some(queries::figures(tx.conn, &earlier, &counted, (Timestamp(0), age))?);
        longer = (age as f64 / span(earlier.released_at(), release.released_at()) as f64).max(1.0);
    }
    let baseline = previous.as_ref().map(Figures::sample).unwrap_or_default();
    let failing = verdict::is_failing(&policy, own.sample(), baseline, longer);
    Ok(Health { release: own, previous, failing })
}

fn ignored_plans(tx: &mut Tx, product_id: i64, policy: &HaltPolicy) -> Result<Vec<i64>> {
    let plans = plans::of_product(tx, product_id)?.into_iter();
    let ignored = plans.filter(|plan| {
        (plan.terms.free && !policy.count_trials) || policy.ignored_plans.contains(&plan.uuid)
    });
    Ok(ignored.map(|plan| plan.id).collect())
}
