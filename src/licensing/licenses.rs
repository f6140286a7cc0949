//! Licenses: issuing them and reading them.

use std::collections::HashMap;

use diesel::prelude::*;
use jiff::ToSpan;
use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::customers::{self, Customer, NewCustomer};
use super::keys::{self, StoredKey};
use super::standing::{Billing, Standing, State, Status, UNLIMITED};
use super::{bundles, leases, queries};
use crate::accounts::audit::{self, Subject};
use crate::catalog::plans::{self, Plan};
use crate::catalog::products::{self, Product};
use crate::platform::clock::{Day, Timestamp};
use crate::platform::db::schema::licenses;
use crate::platform::db::{lock_name, lock_row};
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input};

#[derive(Debug, Clone, Queryable, Selectable)]
#[diesel(table_name = licenses)]
pub struct License {
    pub id: i64,
    pub product_id: i64,
    pub customer_id: i64,
    pub seats_used: i32,
    pub sealed_key: Vec<u8>,
    pub created_at: Timestamp,
    pub was_trial: bool,
    pub plan_changed_at: Option<Timestamp>,
    /// The end of its last override, if it has any.
    pub overrides_until: Option<Timestamp>,
    /// The license whose key and standing it shares.
    pub bundle_id: Option<i64>,
    #[diesel(embed)]
    pub standing: Standing,
}

/// A license with all that the vendor sees beside it.
pub struct Described {
    pub license: License,
    pub key: String,
    pub status: Status,
    pub customer: Customer,
    pub plan: Plan,
    pub product: Product,
}

impl Described {
    pub fn seat_limit(&self) -> Option<i32> {
        self.license.standing.seat_limit(&self.plan.terms)
    }
}

#[derive(Clone, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewLicense {
    /// The plan's uuid.
    pub plan: String,
    /// The customer's address. A customer is created if none has it.
    pub email: String,
    /// The customer's name, if not known yet.
    pub name: Option<String>,
    /// The customer's id in the vendor's own systems, if not known yet.
    pub external_id: Option<String>,
    /// A key that the customer already has; a new one by default.
    pub key: Option<String>,
    /// The last valid day, which may be past. Null is never; by default one term from today.
    #[serde(default, deserialize_with = "input::nullable")]
    pub expires_at: Option<Option<Day>>,
    /// By default the plan's `support_months` from today.
    #[serde(default, deserialize_with = "input::nullable")]
    pub support_ends_at: Option<Option<Day>>,
    /// Seats for this license alone. Null is unlimited; by default it follows the plan.
    #[serde(default, deserialize_with = "input::nullable")]
    pub activation_limit: Option<Option<i32>>,
    /// A trial, for the plan's `trial_days` unless `expires_at` is given.
    pub trial: Option<bool>,
    /// Given before its payment is confirmed. It works meanwhile, and access checks say so.
    pub provisional: Option<bool>,
}

impl NewLicense {
    fn standing(&self, plan: &Plan, today: Day) -> Result<Standing> {
        let terms = &plan.terms;
        let trial = self.trial.unwrap_or(false);
        let expires_on = match (self.expires_at, trial) {
            (Some(given), _) => given,
            (None, true) => terms.trial_days.map(|days| today.plus_days(days)),
            (None, false) => terms.billing_cycle.term().map(|term| today.plus(term)),
        };
        if trial && expires_on.is_none() {
            let message = "A trial needs an end: give a date, or set the plan's trial days.";
            return Err(Error::invalid("trial", message));
        }
        let support = terms.support_months.map(|months| today.plus(months.months()));
        Ok(Standing {
            plan_id: plan.id,
            state: State::Active,
            trial,
            expires_on,
            support_ends_on: self.support_ends_at.unwrap_or(match trial {
                true => support.and(expires_on),
                false => support,
            }),
            own_limit: self.activation_limit.map(own_limit).transpose()?,
            billing: Billing::Current,
            provisional: self.provisional.unwrap_or(false),
        })
    }
}

pub(super) fn own_limit(seats: Option<i32>) -> Result<i32> {
    seats.map_or(Ok(UNLIMITED), plans::check_seats)
}

pub fn issue(tx: &mut Tx, new: NewLicense) -> Result<Described> {
    let plan = plans::find(tx, &new.plan).map_err(|error| error.named_by("plan"))?;
    let standing = new.standing(&plan, tx.today())?;
    bundles::hold(tx, plan.id)?;
    let NewLicense { email, name, external_id, key, .. } = new;
    let key = unused_key(tx, key)?;
    let customer = customers::find_or_create(tx, NewCustomer { email, name, external_id })?;
    let owners = (plan.product_id, customer.id);
    let id = queries::licenses::insert(tx.conn, owners, &standing, &key, tx.now)?;
    let details = json!({
        "plan": plan.terms.name,
        "trial": standing.trial,
        "expires_at": standing.expires_on,
    });
    audit::record(tx, "license.issued", (Subject::License, id), details)?;
    let issued = describe(tx, id)?;
    bundles::align(tx, &issued.license)?;
    Ok(issued)
}

/// The given key if no license has it, or a new one.
pub(super) fn unused_key(tx: &mut Tx, given: Option<String>) -> Result<StoredKey> {
    let Some(given) = input::optional(given, |key| keys::check("key", key))? else {
        return StoredKey::new(tx.secrets, &keys::generate());
    };
    let key = StoredKey::new(tx.secrets, &given)?;
    lock_name(tx.conn, &hex::encode(&key.key_hash))?;
    if queries::licenses::by_key_hash(tx.conn, &key.key_hash)?.is_some() {
        return Err(Error::taken("key", "A license already has this key."));
    }
    Ok(key)
}

pub fn get(tx: &mut Tx, id: i64) -> Result<License> {
    queries::licenses::by_id(tx.conn, id)?.ok_or_else(|| Error::not_found("license"))
}

/// The license, held until the transaction ends. Every change to it or to its seats starts here.
pub fn lock(tx: &mut Tx, id: i64) -> Result<License> {
    lock_row(tx.conn, "licenses", id)?;
    get(tx, id)
}

/// Oldest first.
pub fn of_customer(tx: &mut Tx, customer_id: i64) -> Result<Vec<License>> {
    queries::licenses::of_customer(tx.conn, customer_id)
}

pub fn by_key(tx: &mut Tx, pasted: &str) -> Result<Option<License>> {
    for hash in keys::lookup_hashes(tx.secrets, pasted) {
        if let Some(license) = queries::licenses::by_key_hash(tx.conn, &hash)? {
            return Ok(Some(license));
        }
    }
    Ok(None)
}

pub fn describe(tx: &mut Tx, id: i64) -> Result<Described> {
    let license = get(tx, id)?;
    describe_all(tx, vec![license])?.pop().ok_or_else(|| Error::not_found("license"))
}

pub fn describe_all(tx: &mut Tx, licenses: Vec<License>) -> Result<Vec<Described>> {
    let customer_ids: Vec<i64> = licenses.iter().map(|license| license.customer_id).collect();
    let customers = queries::customers::by_ids(tx.conn, &customer_ids)?;
    let mut catalog: HashMap<i64, (Plan, Product)> = HashMap::new();
    let mut described = Vec::with_capacity(licenses.len());
    for mut license in licenses {
        let plan_id = license.standing.plan_id;
        let (plan, product) = match catalog.get(&plan_id) {
            Some(known) => known.clone(),
            None => {
                let loaded = (plans::get(tx, plan_id)?, products::get(tx, license.product_id)?);
                catalog.entry(plan_id).or_insert(loaded).clone()
            }
        };
        if plan.terms.lease_seconds.is_some() {
            license.seats_used = leases::held(tx, license.id)?;
        }
        let customer = customers.iter().find(|customer| customer.id == license.customer_id);
        described.push(Described {
            key: keys::reveal(tx.secrets, &license.sealed_key)?,
            status: license.standing.status(tx.today()),
            customer: customer.cloned().ok_or_else(|| Error::not_found("customer"))?,
            plan,
            product,
            license,
        });
    }
    Ok(described)
}
