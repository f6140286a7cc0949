//! Completing a free or trial checkout, once the buyer has shown that the address is theirs.

use super::{Checkout, CheckoutKind, CheckoutStatus, by_token, complete, fail, queries, token};
use crate::catalog::plans::Plan;
use crate::catalog::products;
use crate::commerce::{letters, portal_url};
use crate::licensing::customers;
use crate::licensing::licenses::{self, License, NewLicense};
use crate::licensing::lifecycle::{self, Renewal};
use crate::licensing::standing::Status;
use crate::platform::Tx;
use crate::platform::config::BaseUrl;
use crate::platform::db::lock_name;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::Purpose;

pub(super) fn ask(tx: &mut Tx, base: &BaseUrl, checkout: &Checkout) -> Result<()> {
    let email = checkout.email.clone().unwrap_or_default();
    if !letters::may_send_link(tx, &email)? {
        let message = "Too many links were sent to this address. Try again in an hour.";
        return Err(Error::new(Code::RateLimited, message));
    }
    let product_id = checkout.plan(tx)?.product_id;
    let product = products::get(tx, product_id)?.settings.name;
    let token = token(tx.secrets, Purpose::CheckoutConfirmation, &checkout.uuid);
    letters::confirmation(tx, email, &product, &portal_url(base, &format!("/confirm/{token}")))
}

pub fn find(tx: &mut Tx, token: &str) -> Result<Checkout> {
    by_token(tx, Purpose::CheckoutConfirmation, token)
}

/// Only now is the buyer told of an earlier trial: before, it would show who is a customer.
pub fn confirm(tx: &mut Tx, base: &BaseUrl, token: &str) -> Result<Checkout> {
    let email = find(tx, token)?.email.unwrap_or_default();
    lock_name(tx.conn, &format!("confirmation:{email}"))?;
    let checkout = find(tx, token)?;
    if checkout.status != CheckoutStatus::Pending {
        return Ok(checkout);
    }
    let plan = checkout.plan(tx)?;
    let mut theirs = match customers::by_email(tx, &email)? {
        Some(customer) => licenses::of_customer(tx, customer.id)?,
        None => Vec::new(),
    };
    theirs.retain(|license| license.product_id == plan.product_id);
    let outcome = match checkout.kind {
        CheckoutKind::Trial if plan.terms.trial_days.is_some() => trial(tx, &plan, email, &theirs)?,
        CheckoutKind::Free if plan.terms.free => free(tx, &plan, email, &theirs)?,
        _ => Err("This offer has ended."),
    };
    match outcome {
        Ok(license_id) => {
            letters::key(tx, base, license_id)?;
            complete(tx, &checkout.uuid, license_id)?;
        }
        Err(reason) => fail(tx, &checkout.uuid, reason)?,
    }
    find(tx, token)
}

type Outcome = Result<i64, &'static str>;

fn issue(tx: &mut Tx, plan: &Plan, email: String, trial: bool) -> Result<Outcome> {
    let new =
        NewLicense { plan: plan.uuid.clone(), email, trial: Some(trial), ..NewLicense::default() };
    Ok(Ok(licenses::issue(tx, new)?.license.id))
}

fn trial(tx: &mut Tx, plan: &Plan, email: String, theirs: &[License]) -> Result<Outcome> {
    // One mailbox has any number of addresses with a `+` in them.
    let (user, domain) = email.split_once('@').unwrap_or_default();
    let mailbox = format!("{}@{domain}", user.split('+').next().unwrap_or_default());
    let claim =
        tx.secrets.mac(Purpose::TrialClaim, &[&plan.product_id.to_be_bytes(), mailbox.as_bytes()]);
    if theirs.iter().any(|license| license.was_trial) || !queries::claim_trial(tx.conn, &claim)? {
        return Ok(Err("This address has already had a trial of this product."));
    }
    issue(tx, plan, email, true)
}

/// Asking again gives the same key, not more seats.
fn free(tx: &mut Tx, plan: &Plan, email: String, theirs: &[License]) -> Result<Outcome> {
    let own = theirs.iter().find(|it| it.standing.plan_id == plan.id && it.bundle_id.is_none());
    let Some(license) = own else { return issue(tx, plan, email, false) };
    match license.standing.status(tx.today()) {
        Status::Suspended | Status::Revoked => {
            return Ok(Err("This address has a license that is suspended or revoked."));
        }
        Status::Expired | Status::Trial => {
            drop(lifecycle::renew(tx, license.id, Renewal::default())?)
        }
        Status::Active => {}
    }
    Ok(Ok(license.id))
}
