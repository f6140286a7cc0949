//! One key for several products.
//!
//! A license on a bundle has a member license for each other product. A member has its own
//! seats and balances, and follows the bundle's key, owner and standing, so nothing that serves
//! sites needs to know of bundles.

use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::keys::{self, StoredKey};
use super::licenses::{self, License};
use super::queries::{bundles as queries, licenses as rows};
use super::standing::{Standing, State, UNLIMITED};
use crate::accounts::audit::{self, Subject};
use crate::catalog::plans::{self, MAX_SEATS, Plan};
use crate::catalog::products;
use crate::platform::Tx;
use crate::platform::db::lock_name;
use crate::platform::error::{Error, Result};

const MAX_PLANS: usize = 50;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Bundle {
    /// The uuids of plans of other products, one per product. Empty ends the bundle.
    pub plans: Vec<String>,
}

/// Sets what a plan includes. Its existing licenses gain and lose products at once.
pub fn set(tx: &mut Tx, plan: &Plan, bundle: Bundle) -> Result<Vec<Plan>> {
    if bundle.plans.len() > MAX_PLANS {
        return Err(Error::invalid("plans", format!("A bundle has at most {MAX_PLANS}.")));
    }
    let mut wanted: Vec<Plan> = Vec::new();
    for uuid in &bundle.plans {
        let next = plans::find(tx, uuid).map_err(|error| error.named_by("plans"))?;
        if wanted.iter().chain([plan]).any(|other| other.product_id == next.product_id) {
            let message = "A bundle has one plan per product, and none of its own product.";
            return Err(Error::invalid("plans", message));
        }
        wanted.push(next);
    }
    wanted.sort_by_key(|plan| plan.id);
    hold(tx, plan.id)?;
    products::edit(tx, plan.product_id)?;
    let ids: Vec<i64> = wanted.iter().map(|plan| plan.id).collect();
    if ids != queries::included(tx.conn, plan.id)? {
        queries::replace(tx.conn, plan.id, &ids)?;
        let names: Vec<_> = wanted.iter().map(|plan| &plan.terms.name).collect();
        audit::record(tx, "bundle.set", (Subject::Plan, plan.id), json!({ "plans": names }))?;
        for id in queries::licenses_on(tx.conn, plan.id)? {
            let license = licenses::lock(tx, id)?;
            align(tx, &license)?;
        }
    }
    Ok(wanted)
}

/// Keeps what a plan includes from changing while a license joins the plan unseen.
pub(super) fn hold(tx: &mut Tx, plan_id: i64) -> Result<()> {
    Ok(lock_name(tx.conn, &format!("bundle:{plan_id}"))?)
}

pub fn included(tx: &mut Tx, plan_id: i64) -> Result<Vec<Plan>> {
    queries::included(tx.conn, plan_id)?.into_iter().map(|id| plans::get(tx, id)).collect()
}

pub fn members(tx: &mut Tx, license_id: i64) -> Result<Vec<License>> {
    queries::members(tx.conn, license_id)
}

/// The license that a key stands for in one product, if it covers that product.
pub fn covering(tx: &mut Tx, keyed: License, product_id: i64) -> Result<Option<License>> {
    if keyed.product_id == product_id {
        return Ok(Some(keyed));
    }
    Ok(members(tx, keyed.id)?.into_iter().find(|member| member.product_id == product_id))
}

/// A bundle with more seats than its plan gives, as from a quantity, has as many times more of
/// each product.
pub(super) fn member_standing(bundle: &Standing, sold: &Plan, included: &Plan) -> Standing {
    let usual = |plan: &Plan| plan.terms.activation_limit.filter(|limit| *limit != UNLIMITED);
    let own_limit = match (bundle.own_limit, usual(sold), usual(included)) {
        (Some(UNLIMITED), Some(_), Some(_)) => Some(UNLIMITED),
        (Some(own), Some(of_sold), Some(each)) if own > of_sold => {
            let seats = i64::from(each) * i64::from(own) / i64::from(of_sold);
            Some(seats.min(MAX_SEATS.into()) as i32)
        }
        _ => None,
    };
    Standing { plan_id: included.id, own_limit, ..*bundle }
}

/// Makes the members of a locked license what it and its plan now call for. A member whose
/// product has left the bundle is revoked, and keeps its records for the day it returns.
pub(super) fn align(tx: &mut Tx, bundle: &License) -> Result<()> {
    let mut wanted = included(tx, bundle.standing.plan_id)?;
    let sold = plans::get(tx, bundle.standing.plan_id)?;
    for member in members(tx, bundle.id)? {
        let member = licenses::lock(tx, member.id)?;
        let plan = wanted.extract_if(.., |plan| plan.product_id == member.product_id).next();
        let standing = match plan {
            Some(plan) => member_standing(&bundle.standing, &sold, &plan),
            None => Standing { state: State::Revoked, ..member.standing },
        };
        if standing.plan_id != member.standing.plan_id {
            rows::note_plan_change(tx.conn, member.id, tx.now)?;
        }
        rows::set_standing(tx.conn, member.id, &standing)?;
        rows::set_customer(tx.conn, member.id, bundle.customer_id)?;
        let subject = (Subject::License, member.id);
        audit::record_changes(
            tx,
            "license.followed_bundle",
            subject,
            (&member.standing, &standing),
        )?;
    }
    for plan in wanted {
        let standing = member_standing(&bundle.standing, &sold, &plan);
        let (owners, key) = ((plan.product_id, bundle.customer_id), shared_key(tx, bundle)?);
        let id = rows::insert(tx.conn, owners, &standing, &key, tx.now)?;
        queries::join(tx.conn, id, bundle.id)?;
        let details = json!({ "plan": plan.terms.name, "bundle": bundle.id });
        audit::record(tx, "license.issued", (Subject::License, id), details)?;
    }
    Ok(())
}

pub(super) fn shared_key(tx: &Tx, bundle: &License) -> Result<StoredKey> {
    StoredKey::shared(tx.secrets, &keys::reveal(tx.secrets, &bundle.sealed_key)?)
}
