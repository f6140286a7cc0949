//! A purchase's hold on a license. Only a change in what is due is carried over to the license,
//! so that what the vendor did by hand stays.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};

use super::history::Verdict;
use super::queries::holdings as queries;
use super::settlement::Purchase;
use super::slots::Slot;
use super::term::{Due, HeadStart, moved};
use crate::catalog::plans::{self, MAX_SEATS, Plan};
use crate::commerce::letters;
use crate::licensing::customers;
use crate::licensing::licenses::{self, License, NewLicense};
use crate::licensing::lifecycle::{self, Reinstatement};
use crate::licensing::standing::{Billing, Standing, State};
use crate::platform::Tx;
use crate::platform::clock::Day;
use crate::platform::config::BaseUrl;
use crate::platform::db::Json;
use crate::platform::db::schema::purchased_licenses;
use crate::platform::error::Result;

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = purchased_licenses, treat_none_as_default_value = false)]
pub struct Holding {
    pub purchase_id: i64,
    pub product_id: i64,
    pub nth: i32,
    pub license_id: i64,
    pub applied: Json<Due>,
    pub earlier: Option<Json<Earlier>>,
    pub own_end: Option<Day>,
    pub suspends: bool,
    pub superseded: bool,
    pub guessed: bool,
}

/// A license as it stood before a purchase renewed it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Earlier {
    plan_id: i64,
    trial: bool,
    expires_on: Option<Day>,
    support_ends_on: Option<Day>,
}

impl Earlier {
    pub fn of(standing: &Standing) -> Self {
        let Standing { plan_id, trial, expires_on, support_ends_on, .. } = *standing;
        Self { plan_id, trial, expires_on, support_ends_on }
    }

    /// Only time that was paid for on the same plan is carried forward.
    pub fn head_start(&self, plan: &Plan) -> HeadStart {
        match self.plan_id == plan.id && !self.trial {
            true => {
                HeadStart { expires_on: self.expires_on, support_ends_on: self.support_ends_on }
            }
            false => HeadStart::default(),
        }
    }
}

impl Holding {
    pub fn fills(&self, slot: &Slot) -> bool {
        (self.product_id, self.nth as usize) == (slot.product_id, slot.nth)
    }
}

/// Whether a subscription will pay for the license's next term.
pub fn renews_by_itself(tx: &mut Tx, license_id: i64) -> Result<bool> {
    let held = queries::of_license(tx.conn, license_id)?;
    Ok(held
        .iter()
        .any(|it| !it.superseded && it.applied.renews && it.applied.verdict != Verdict::Undone))
}

/// A quantity multiplies the plan's seats.
fn seats(plan: &Plan, quantity: i64) -> Option<i32> {
    let each = i64::from(plan.terms.activation_limit.filter(|_| quantity > 1)?);
    Some(each.saturating_mul(quantity).min(MAX_SEATS.into()) as i32)
}

/// The verdict is left for [`follow`], which comes next.
fn hold(
    tx: &mut Tx,
    (purchase, slot): (&Purchase, &Slot),
    license_id: i64,
    (earlier, due): (Option<Earlier>, Due),
) -> Result<Holding> {
    let holding = Holding {
        purchase_id: purchase.id,
        product_id: slot.product_id,
        nth: slot.nth as i32,
        license_id,
        applied: Json::new(Due { verdict: Verdict::Good, ..due })?,
        earlier: earlier.map(Json::new).transpose()?,
        own_end: None,
        suspends: false,
        superseded: false,
        guessed: false,
    };
    queries::supersede(tx.conn, license_id)?;
    queries::save(tx.conn, &holding)?;
    Ok(holding)
}

pub(super) fn issue(
    tx: &mut Tx,
    purchase: &Purchase,
    slot: &Slot,
    customer_id: i64,
    due: Due,
) -> Result<Holding> {
    let plan = plans::get(tx, due.plan_id)?;
    let new = NewLicense {
        email: customers::get(tx, customer_id)?.email,
        expires_at: Some(due.expires_on),
        support_ends_at: Some(due.support_ends_on),
        activation_limit: seats(&plan, due.quantity).map(Some),
        trial: Some(due.trial),
        plan: plan.uuid,
        ..NewLicense::default()
    };
    let id = licenses::issue(tx, new)?.license.id;
    hold(tx, (purchase, slot), id, (None, Due { billing: Billing::Current, ..due }))
}

fn standing_for(tx: &mut Tx, license: &License, due: &Due) -> Result<Standing> {
    Ok(Standing {
        plan_id: due.plan_id,
        trial: due.trial,
        expires_on: due.expires_on,
        support_ends_on: due.support_ends_on,
        own_limit: seats(&plans::get(tx, due.plan_id)?, due.quantity)
            .or(license.standing.own_limit),
        billing: due.billing,
        provisional: false,
        state: license.standing.state,
    })
}

/// For a purchase that came through a renew link.
pub(super) fn renew(
    tx: &mut Tx,
    purchase: &Purchase,
    slot: &Slot,
    license: &License,
    (earlier, due): (Earlier, Due),
) -> Result<Holding> {
    let after = standing_for(tx, license, &due)?;
    lifecycle::restate(tx, license.id, "license.renewed", after)?;
    hold(tx, (purchase, slot), license.id, (Some(earlier), due))
}

/// For a purchase that is older than its source. What was paid for before is not in its history,
/// so the license never ends sooner than it does now. It takes the purchase's plan if that lengthens
/// it or `is_running`, since the plan that was first bought may have been changed.
pub(super) fn adopt(
    tx: &mut Tx,
    (purchase, slot): (&Purchase, &Slot),
    (license, guessed): (License, bool),
    (due, is_running): (Due, bool),
) -> Result<Holding> {
    let before = &license.standing;
    let paid_for = Standing { billing: before.billing, ..standing_for(tx, &license, &due)? };
    match before.expires_on {
        Some(end) if due.expires_on.is_none_or(|due| due > end) => {
            let support_ends_on = paid_for.support_ends_on.max(before.support_ends_on);
            let after = Standing { support_ends_on, ..paid_for };
            lifecycle::restate(tx, license.id, "license.renewed", after)?;
        }
        Some(_) if is_running => {
            let Standing { plan_id, own_limit, .. } = paid_for;
            let after = Standing { plan_id, own_limit, ..*before };
            lifecycle::restate(tx, license.id, "license.updated", after)?;
        }
        _ => {}
    }
    let due = Due { billing: before.billing, ..due };
    let held = hold(tx, (purchase, slot), license.id, (None, due))?;
    let holding = Holding { own_end: before.expires_on, guessed, ..held };
    queries::save(tx.conn, &holding)?;
    Ok(holding)
}

pub(super) fn follow(tx: &mut Tx, base: &BaseUrl, mut holding: Holding, due: Due) -> Result<()> {
    let (was, id) = ((*holding.applied).clone(), holding.license_id);
    let renewal_undone = holding.earlier.is_some() && was.verdict == Verdict::Undone;
    if was == due || renewal_undone {
        return Ok(());
    }
    let before = licenses::lock(tx, id)?.standing;
    if before.expires_on != was.expires_on.max(holding.own_end) {
        holding.own_end = before.expires_on.filter(|_| before.expires_on > was.expires_on);
    }
    let mut after = carried_over(tx, &before, &holding, &due)?;
    if let (Some(earlier), Verdict::Undone) = (&holding.earlier, due.verdict) {
        after = without_renewal(tx, after, earlier, (&due, holding.superseded))?;
    }
    let renewed = after.expires_on > before.expires_on && after.billing == Billing::Current;
    let failed = after.billing == Billing::PastDue && before.billing != Billing::PastDue;
    lifecycle::restate(tx, id, if renewed { "license.renewed" } else { "license.updated" }, after)?;

    let suspended_by_us = holding.suspends && before.state == State::Suspended;
    match due.verdict {
        verdict if verdict == was.verdict => {}
        Verdict::Undone if holding.earlier.is_none() => drop(lifecycle::revoke(tx, id)?),
        Verdict::Disputed if before.state == State::Active => {
            holding.suspends = true;
            lifecycle::suspend(tx, id)?;
        }
        Verdict::Good | Verdict::Undone if suspended_by_us => {
            holding.suspends = false;
            lifecycle::reinstate(tx, id, Reinstatement::default())?;
        }
        _ => {}
    }
    if failed && due.verdict == Verdict::Good && before.state == State::Active {
        letters::payment_failed(tx, base, id)?;
    }
    holding.applied = Json::new(due)?;
    queries::save(tx.conn, &holding)
}

/// Once another purchase has renewed the license, this one can only lengthen it.
fn carried_over(tx: &mut Tx, before: &Standing, holding: &Holding, due: &Due) -> Result<Standing> {
    let was = &*holding.applied;
    let expires_on = moved(before.expires_on, (was.expires_on, due.expires_on), holding.own_end);
    if holding.superseded {
        let expires_on = before.expires_on.zip(expires_on).map(|(old, new)| old.max(new));
        return Ok(Standing { expires_on: expires_on.or(before.expires_on), ..*before });
    }
    let own_support =
        before.support_ends_on.filter(|_| before.support_ends_on > was.support_ends_on);
    fn changed<T: PartialEq>(current: T, was: T, now: T) -> T {
        if was == now { current } else { now }
    }
    let mut seats_of = |due: &Due| Ok(seats(&plans::get(tx, due.plan_id)?, due.quantity));
    let limits: (Result<_>, Result<_>) = (seats_of(was), seats_of(due));
    Ok(Standing {
        plan_id: changed(before.plan_id, was.plan_id, due.plan_id),
        trial: changed(before.trial, was.trial, due.trial) && expires_on.is_some(),
        billing: changed(before.billing, was.billing, due.billing),
        own_limit: changed(before.own_limit, limits.0?, limits.1?),
        support_ends_on: moved(
            before.support_ends_on,
            (was.support_ends_on, due.support_ends_on),
            own_support,
        ),
        expires_on,
        ..*before
    })
}

/// As the license was, or one term shorter if anything has moved its end since.
fn without_renewal(
    tx: &mut Tx,
    now: Standing,
    earlier: &Earlier,
    (due, superseded): (&Due, bool),
) -> Result<Standing> {
    let Earlier { plan_id, trial, expires_on, support_ends_on } = *earlier;
    if now.expires_on == due.expires_on && !superseded {
        return Ok(Standing { plan_id, trial, expires_on, support_ends_on, ..now });
    }
    let term = plans::get(tx, due.plan_id)?.terms.billing_cycle.term().unwrap_or_default();
    Ok(Standing { expires_on: now.expires_on.map(|end| end.plus(-term)), ..now })
}
