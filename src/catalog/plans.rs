//! Plans: the terms on which a product is licensed. The protocol calls them variations.

use diesel::prelude::*;
use jiff::{Span, ToSpan};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{products, queries};
use crate::accounts::audit::{self, Subject};
use crate::platform::clock::{DAY, Timestamp};
use crate::platform::db::schema::plans;
use crate::platform::db::{Json, text_enum};
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input};

pub const MAX_SEATS: i32 = 1_000_000;
const MAX_PACKAGES: usize = 200;
const YEAR: i32 = 365 * DAY as i32;

text_enum! {
    pub enum BillingCycle {
        Daily = "daily",
        Weekly = "weekly",
        Monthly = "monthly",
        Quarterly = "quarterly",
        Semiannual = "semiannual",
        Yearly = "yearly",
        Lifetime = "lifetime",
        Onetime = "onetime",
    }
}

impl BillingCycle {
    /// What one payment buys; `None` is for ever.
    pub fn term(self) -> Option<Span> {
        match self {
            Self::Daily => Some(1.day()),
            Self::Weekly => Some(1.week()),
            Self::Monthly => Some(1.month()),
            Self::Quarterly => Some(3.months()),
            Self::Semiannual => Some(6.months()),
            Self::Yearly => Some(1.year()),
            Self::Lifetime | Self::Onetime => None,
        }
    }
}

#[derive(Debug, Clone, Queryable, Selectable)]
#[diesel(table_name = plans)]
pub struct Plan {
    pub id: i64,
    pub uuid: String,
    pub product_id: i64,
    pub created_at: Timestamp,
    #[diesel(embed)]
    pub terms: Terms,
}

/// What can be changed about a plan.
#[derive(Debug, Clone, Serialize, ToSchema, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = plans, treat_none_as_null = true, treat_none_as_default_value = false)]
#[schema(as = PlanTerms)]
pub struct Terms {
    pub name: String,
    pub billing_cycle: BillingCycle,
    /// Null is unlimited.
    pub activation_limit: Option<i32>,
    pub trial_days: Option<i32>,
    pub support_months: Option<i32>,
    #[schema(value_type = Vec<String>)]
    pub packages: Json<Vec<String>>,
    /// Set on a floating plan.
    pub lease_seconds: Option<i32>,
    pub offline_grace_seconds: Option<i32>,
    pub offline_days: Option<i32>,
    pub free: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewPlan {
    pub name: String,
    pub billing_cycle: BillingCycle,
    /// Seats per license. Null, or left out, is unlimited.
    pub activation_limit: Option<i32>,
    pub trial_days: Option<i32>,
    /// Months of support that a purchase or renewal brings. Without it no end date is set.
    pub support_months: Option<i32>,
    /// Keys of the add-ons that the plan includes.
    pub packages: Option<Vec<String>>,
    /// Makes seats float: a site keeps one for this long after it last validated.
    pub lease_seconds: Option<i32>,
    /// How long past its lease a site that cannot reach the store goes on working.
    pub offline_grace_seconds: Option<i32>,
    /// Allows offline activation, with license files that last this long.
    pub offline_days: Option<i32>,
    /// Lets anyone who confirms an e-mail address have a license, through checkout.
    pub free: Option<bool>,
}

/// Fields that are left out stay as they are. A new limit holds for existing licenses too.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct PlanChanges {
    pub name: Option<String>,
    pub billing_cycle: Option<BillingCycle>,
    #[serde(deserialize_with = "input::nullable")]
    pub activation_limit: Option<Option<i32>>,
    #[serde(deserialize_with = "input::nullable")]
    pub trial_days: Option<Option<i32>>,
    #[serde(deserialize_with = "input::nullable")]
    pub support_months: Option<Option<i32>>,
    pub packages: Option<Vec<String>>,
    #[serde(deserialize_with = "input::nullable")]
    pub lease_seconds: Option<Option<i32>>,
    #[serde(deserialize_with = "input::nullable")]
    pub offline_grace_seconds: Option<Option<i32>>,
    #[serde(deserialize_with = "input::nullable")]
    pub offline_days: Option<Option<i32>>,
    pub free: Option<bool>,
}

impl Terms {
    fn checked(new: NewPlan) -> Result<Self> {
        // For a length of time, zero is plainly "none".
        let length = |field, value: Option<i32>, most| {
            let value = value.map(|value| input::within(field, value, 0..=most)).transpose()?;
            Ok::<_, Error>(value.filter(|value| *value > 0))
        };
        Ok(Self {
            name: input::line("name", &new.name, 200)?,
            billing_cycle: new.billing_cycle,
            activation_limit: new.activation_limit.map(check_seats).transpose()?,
            trial_days: length("trial_days", new.trial_days, 365)?,
            support_months: length("support_months", new.support_months, 1200)?,
            packages: Json::new(check_packages(&new.packages.unwrap_or_default())?)?,
            lease_seconds: length("lease_seconds", new.lease_seconds, YEAR)?,
            offline_grace_seconds: length(
                "offline_grace_seconds",
                new.offline_grace_seconds,
                YEAR,
            )?,
            offline_days: length("offline_days", new.offline_days, 3650)?,
            free: new.free.unwrap_or(false),
        })
    }

    fn with(&self, changes: PlanChanges) -> Result<Self> {
        Self::checked(NewPlan {
            name: changes.name.unwrap_or_else(|| self.name.clone()),
            billing_cycle: changes.billing_cycle.unwrap_or(self.billing_cycle),
            activation_limit: changes.activation_limit.unwrap_or(self.activation_limit),
            trial_days: changes.trial_days.unwrap_or(self.trial_days),
            support_months: changes.support_months.unwrap_or(self.support_months),
            packages: changes.packages.or_else(|| Some(self.packages.to_vec())),
            lease_seconds: changes.lease_seconds.unwrap_or(self.lease_seconds),
            offline_grace_seconds: changes
                .offline_grace_seconds
                .unwrap_or(self.offline_grace_seconds),
            offline_days: changes.offline_days.unwrap_or(self.offline_days),
            free: changes.free.or(Some(self.free)),
        })
    }
}

/// Zero is refused rather than read as unlimited: a slip would give the product away.
pub fn check_seats(seats: i32) -> Result<i32> {
    if (1..=MAX_SEATS).contains(&seats) {
        return Ok(seats);
    }
    let message = format!("Must be from 1 to {MAX_SEATS}, or empty (null) for unlimited.");
    Err(Error::invalid("activation_limit", message))
}

fn check_packages(keys: &[String]) -> Result<Vec<String>> {
    if keys.len() > MAX_PACKAGES {
        return Err(Error::invalid("packages", format!("A plan has at most {MAX_PACKAGES}.")));
    }
    let mut checked = Vec::new();
    for key in keys {
        let key = input::slug("packages", key)?;
        if !checked.contains(&key) {
            checked.push(key);
        }
    }
    Ok(checked)
}

pub fn create(tx: &mut Tx, product_id: i64, new: NewPlan) -> Result<Plan> {
    let terms = Terms::checked(new)?;
    products::edit(tx, product_id)?;
    let uuid = Uuid::new_v4().to_string();
    let id = queries::insert_plan(tx.conn, (&uuid, product_id), &terms, tx.now)?;
    audit::record(tx, "plan.created", (Subject::Plan, id), json!(terms))?;
    get(tx, id)
}

pub fn update(tx: &mut Tx, uuid: &str, changes: PlanChanges) -> Result<Plan> {
    let plan = find(tx, uuid)?;
    products::edit(tx, plan.product_id)?;
    let before = get(tx, plan.id)?.terms;
    let terms = before.with(changes)?;
    queries::update_plan(tx.conn, plan.id, &terms)?;
    audit::record_changes(tx, "plan.updated", (Subject::Plan, plan.id), (&before, &terms))?;
    Ok(Plan { terms, ..plan })
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Plan> {
    queries::plan(tx.conn, id)?.ok_or_else(|| Error::not_found("plan"))
}

pub fn find(tx: &mut Tx, uuid: &str) -> Result<Plan> {
    let plan = queries::plan_by_uuid(tx.conn, &uuid.trim().to_ascii_lowercase())?;
    plan.ok_or_else(|| Error::not_found("plan"))
}

/// The plan that the input field `plan` names, which must be one of this product's.
pub fn find_in(tx: &mut Tx, product_id: i64, uuid: &str) -> Result<Plan> {
    let plan = find(tx, uuid).map_err(|error| error.named_by("plan"))?;
    if plan.product_id != product_id {
        return Err(Error::invalid("plan", "This plan belongs to another product."));
    }
    Ok(plan)
}

pub fn of_product(tx: &mut Tx, product_id: i64) -> Result<Vec<Plan>> {
    queries::plans(tx.conn, product_id)
}
