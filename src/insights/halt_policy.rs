//! When a product's releases halt by themselves.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::queries::health as queries;
use crate::accounts::audit::{self, Subject};
use crate::catalog::{plans, products};
use crate::platform::db::Json;
use crate::platform::db::schema::halt_policies;
use crate::platform::error::Result;
use crate::platform::{Tx, input};

#[derive(Clone, Serialize, ToSchema, Queryable, Selectable, Insertable)]
#[diesel(table_name = halt_policies)]
pub struct HaltPolicy {
    pub enabled: bool,
    pub min_customers: i32,
    pub min_ratio: i32,
    pub count_trials: bool,
    #[schema(value_type = Vec<String>)]
    pub ignored_plans: Json<Vec<String>>,
}

/// Fields that are left out stay as they are.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct HaltPolicyChanges {
    pub enabled: Option<bool>,
    /// How many customers must report a fatal error.
    #[schema(minimum = 2, maximum = 10_000)]
    pub min_customers: Option<i32>,
    /// How many times the previous version's share theirs must be.
    #[schema(minimum = 1, maximum = 100)]
    pub min_ratio: Option<i32>,
    /// Whether trials, provisional licenses and free plans count.
    pub count_trials: Option<bool>,
    /// The uuids of further plans whose licenses do not count.
    pub ignored_plans: Option<Vec<String>>,
}

pub fn of_product(tx: &mut Tx, product_id: i64) -> Result<HaltPolicy> {
    Ok(queries::policy(tx.conn, product_id)?.unwrap_or(HaltPolicy {
        enabled: true,
        min_customers: 5,
        min_ratio: 2,
        count_trials: false,
        ignored_plans: Json::new(Vec::new())?,
    }))
}

pub fn update(tx: &mut Tx, product_id: i64, changes: HaltPolicyChanges) -> Result<HaltPolicy> {
    products::edit(tx, product_id)?;
    let before = of_product(tx, product_id)?;
    let mut policy = before.clone();
    policy.enabled = changes.enabled.unwrap_or(policy.enabled);
    policy.count_trials = changes.count_trials.unwrap_or(policy.count_trials);
    if let Some(customers) = changes.min_customers {
        // Not 1: whatever is set, one customer can never halt a release.
        policy.min_customers = input::within("min_customers", customers, 2..=10_000)?;
    }
    if let Some(ratio) = changes.min_ratio {
        policy.min_ratio = input::within("min_ratio", ratio, 1..=100)?;
    }
    if let Some(named) = changes.ignored_plans {
        let found = named.iter().map(|uuid| plans::find_in(tx, product_id, uuid));
        let found = found.map(|plan| Ok(plan.map_err(|error| error.at("ignored_plans"))?.uuid));
        let mut uuids = found.collect::<Result<Vec<_>>>()?;
        uuids.sort();
        uuids.dedup();
        policy.ignored_plans = Json::new(uuids)?;
    }
    queries::set_policy(tx.conn, product_id, &policy)?;
    let subject = (Subject::Product, product_id);
    audit::record_changes(tx, "halt_policy.updated", subject, (&before, &policy))?;
    Ok(policy)
}
