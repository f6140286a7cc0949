//! What a vendor does to a license after issuing it.

use serde::Deserialize;
use serde_json::json;
use utoipa::ToSchema;

use super::customers::{self, NewCustomer};
use super::licenses::{self, Described, License};
use super::standing::{Billing, Standing, State};
use super::{activations, bundles, queries};
use crate::accounts::audit::{self, Subject};
use crate::catalog::plans;
use crate::platform::clock::Day;
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input};

/// Fields that are left out stay as they are.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct LicenseChanges {
    /// The uuid of another plan of the same product. A lifetime plan removes the expiry.
    pub plan: Option<String>,
    /// Hands the license to the customer with this address.
    pub email: Option<String>,
    /// Null is never.
    #[serde(deserialize_with = "input::nullable")]
    pub expires_at: Option<Option<Day>>,
    #[serde(deserialize_with = "input::nullable")]
    pub support_ends_at: Option<Option<Day>>,
    /// Seats for this license alone; null is unlimited. Sites over a lowered limit keep working.
    #[serde(deserialize_with = "input::nullable")]
    pub activation_limit: Option<Option<i32>>,
    /// Drops the license's own limit.
    pub use_plan_limit: bool,
    pub trial: Option<bool>,
    pub billing: Option<Billing>,
    /// False confirms the payment.
    pub provisional: Option<bool>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Renewal {
    /// The end of the period paid for; by default one more term.
    pub expires_at: Option<Day>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Reinstatement {
    /// A revoked license comes back only with this, so that no script revives one by accident.
    pub undo_revocation: bool,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Rekeying {
    /// The new key; a random one by default.
    pub key: Option<String>,
    /// Leaves sites active. They learn the new key when they next validate, so free any that
    /// should not first.
    pub keep_sites: bool,
}

pub fn update(tx: &mut Tx, id: i64, changes: LicenseChanges) -> Result<Described> {
    let mut license = lock(tx, id)?;
    if let Some(uuid) = &changes.plan {
        license = move_to_plan(tx, license, uuid)?;
    }
    if let Some(email) = changes.email {
        transfer(tx, &license, email)?;
    }
    let before = &license.standing;
    let own_limit = match (changes.activation_limit, changes.use_plan_limit) {
        (Some(_), true) => {
            return Err(Error::invalid(
                "use_plan_limit",
                "Give this or activation_limit, not both.",
            ));
        }
        (Some(seats), false) => Some(licenses::own_limit(seats)?),
        (None, true) => None,
        (None, false) => before.own_limit,
    };
    // A trial's end must not become the end of the lifetime license that was bought.
    let bought_for_good = before.trial
        && changes.trial == Some(false)
        && plans::get(tx, before.plan_id)?.terms.billing_cycle.term().is_none();
    let after = Standing {
        expires_on: changes.expires_at.unwrap_or(before.expires_on.filter(|_| !bought_for_good)),
        support_ends_on: changes.support_ends_at.unwrap_or(before.support_ends_on),
        trial: changes.trial.unwrap_or(before.trial),
        own_limit,
        billing: changes.billing.unwrap_or(before.billing),
        provisional: changes.provisional.unwrap_or(before.provisional),
        ..*before
    };
    if after.trial && after.expires_on.is_none() {
        return Err(Error::invalid("expires_at", "A trial needs an end."));
    }
    save(tx, "license.updated", &license, &after)
}

fn move_to_plan(tx: &mut Tx, mut license: License, uuid: &str) -> Result<License> {
    let plan = plans::find_in(tx, license.product_id, uuid)?;
    let standing = &mut license.standing;
    if plan.id != standing.plan_id {
        bundles::hold(tx, plan.id)?;
        let from = plans::get(tx, standing.plan_id)?.terms.name;
        let mut details = json!({ "plan": { "from": from, "to": plan.terms.name } });
        standing.plan_id = plan.id;
        if plan.terms.billing_cycle.term().is_none() && !standing.trial {
            details["expires_at"] = json!({ "from": standing.expires_on.take(), "to": null });
        }
        queries::licenses::set_standing(tx.conn, license.id, standing)?;
        queries::licenses::note_plan_change(tx.conn, license.id, tx.now)?;
        audit::record(tx, "license.plan_changed", (Subject::License, license.id), details)?;
    }
    Ok(license)
}

fn transfer(tx: &mut Tx, license: &License, email: String) -> Result<()> {
    let owner =
        customers::find_or_create(tx, NewCustomer { email, name: None, external_id: None })?;
    if owner.id == license.customer_id {
        return Ok(());
    }
    queries::licenses::set_customer(tx.conn, license.id, owner.id)?;
    let details = json!({ "customer": { "from": license.customer_id, "to": owner.id } });
    audit::record(tx, "license.transferred", (Subject::License, license.id), details)
}

/// Also turns a trial into a paid license. A suspended license stays suspended.
pub fn renew(tx: &mut Tx, id: i64, renewal: Renewal) -> Result<Described> {
    let license = lock_unrevoked(tx, id)?;
    let plan = plans::get(tx, license.standing.plan_id)?;
    let mut renewed = license.standing.clone();
    renewed.renew(&plan.terms, tx.today(), renewal.expires_at);
    save(tx, "license.renewed", &license, &renewed)
}

/// Sets what payments have come to, under the name that the change goes by.
pub fn restate(tx: &mut Tx, id: i64, action: &str, after: Standing) -> Result<Described> {
    let (license, plan) = (lock(tx, id)?, plans::get(tx, after.plan_id)?);
    let license = move_to_plan(tx, license, &plan.uuid)?;
    save(tx, action, &license, &after)
}

pub fn suspend(tx: &mut Tx, id: i64) -> Result<Described> {
    let license = lock_unrevoked(tx, id)?;
    set_state(tx, "license.suspended", &license, State::Suspended)
}

pub fn reinstate(tx: &mut Tx, id: i64, how: Reinstatement) -> Result<Described> {
    let license = match how.undo_revocation {
        true => lock(tx, id)?,
        false => lock_unrevoked(tx, id)?,
    };
    set_state(tx, "license.reinstated", &license, State::Active)
}

/// Its sites stay on record, so that they can be told why they are refused.
pub fn revoke(tx: &mut Tx, id: i64) -> Result<Described> {
    let license = lock(tx, id)?;
    set_state(tx, "license.revoked", &license, State::Revoked)
}

/// For a key that has leaked. Sites are sent their key with every validation, so unless told
/// otherwise this ends their activations.
pub fn rekey(tx: &mut Tx, id: i64, how: Rekeying) -> Result<Described> {
    lock(tx, id)?;
    let key = licenses::unused_key(tx, how.key)?;
    queries::licenses::set_key(tx.conn, id, &key)?;
    let bundle = licenses::get(tx, id)?;
    let mut rekeyed = vec![id];
    for member in bundles::members(tx, id)? {
        licenses::lock(tx, member.id)?;
        let shared = bundles::shared_key(tx, &bundle)?;
        queries::licenses::set_key(tx.conn, member.id, &shared)?;
        rekeyed.push(member.id);
    }
    for id in rekeyed {
        let ended = if how.keep_sites { 0 } else { activations::end_all(tx, id)? };
        let details = json!({ "sites_deactivated": ended });
        audit::record(tx, "license.rekeyed", (Subject::License, id), details)?;
    }
    licenses::describe(tx, id)
}

/// A member of a bundle is changed only through the bundle.
fn lock(tx: &mut Tx, id: i64) -> Result<License> {
    let license = licenses::lock(tx, id)?;
    match license.bundle_id {
        None => Ok(license),
        Some(bundle) => Err(Error::invalid_state(format!(
            "This license is part of a bundle. Change license {bundle}, and it follows."
        ))),
    }
}

fn lock_unrevoked(tx: &mut Tx, id: i64) -> Result<License> {
    let license = lock(tx, id)?;
    if license.standing.state == State::Revoked {
        let message = "This license is revoked. Reinstate it first, with undo_revocation.";
        return Err(Error::invalid_state(message));
    }
    Ok(license)
}

fn set_state(tx: &mut Tx, action: &str, license: &License, state: State) -> Result<Described> {
    save(tx, action, license, &Standing { state, ..license.standing })
}

fn save(tx: &mut Tx, action: &str, license: &License, after: &Standing) -> Result<Described> {
    queries::licenses::set_standing(tx.conn, license.id, after)?;
    audit::record_changes(tx, action, (Subject::License, license.id), (&license.standing, after))?;
    let saved = licenses::describe(tx, license.id)?;
    bundles::align(tx, &saved.license)?;
    Ok(saved)
}
