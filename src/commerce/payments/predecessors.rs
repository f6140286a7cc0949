//! The license that a buyer from before the source was connected already has, imported or issued
//! by hand. Nothing but their address and its dates tie it to the purchase.

use super::facts::Moment;
use super::history::{Age, History, Verdict};
use super::queries::holdings as queries;
use super::slots::Slot;
use super::term::Due;
use crate::licensing::licenses::{self, License};
use crate::licensing::standing::State;
use crate::platform::Tx;
use crate::platform::clock::{Day, HOUR};
use crate::platform::error::Result;

/// An export may have the day of a purchase alone, and that in the shop's time zone.
const SAME_SALE: i64 = 40 * HOUR;

pub enum Predecessor {
    /// It dates from when the purchase began.
    Certain(License),
    Likeliest(License),
    /// The purchase was refunded, and any of the buyer's licenses may be one that was not.
    Unclear,
    None,
}

pub struct Search<'a> {
    pub purchase_id: i64,
    pub history: &'a History<'a>,
    pub age: Age,
    pub slot: &'a Slot<'a>,
    pub due: &'a Due,
}

impl Search<'_> {
    pub fn among_licenses_of(&self, tx: &mut Tx, customer_id: i64) -> Result<Predecessor> {
        if self.age == Age::New {
            return Ok(Predecessor::None);
        }
        let free = self.unclaimed(tx, customer_id)?;
        let other_plan = |license: &License| license.standing.plan_id != self.slot.first_plan.id;
        let dated = free.iter().filter_map(|(it, _)| Some((it, self.time_from_start(it)?)));
        if let Some((license, _)) = dated.min_by_key(|(it, apart)| (other_plan(it), *apart)) {
            return Ok(Predecessor::Certain(licenses::lock(tx, license.id)?));
        }
        if self.age == Age::LastDay || free.is_empty() {
            return Ok(Predecessor::None);
        }
        if self.due.verdict == Verdict::Undone {
            return Ok(Predecessor::Unclear);
        }
        // A renewal comes about when a license ends. Other news names the day on which it does.
        let days = [Some(tx.today()), self.due.expires_on];
        let days_off = |end| days.iter().flatten().map(|day| days_apart(end, *day)).min();
        let alike = free.iter().filter(|(it, _)| {
            it.standing.state != State::Revoked
                && (it.standing.expires_on.is_some() || !other_plan(it))
        });
        let likeliest = alike.min_by_key(|(it, is_held)| {
            (*is_held, other_plan(it), it.standing.expires_on.and_then(days_off))
        });
        Ok(match likeliest {
            Some((license, _)) => Predecessor::Likeliest(licenses::lock(tx, license.id)?),
            None => Predecessor::None,
        })
    }

    /// Each with whether it is held after all: on a guess, by another purchase that does not renew.
    fn unclaimed(&self, tx: &mut Tx, customer_id: i64) -> Result<Vec<(License, bool)>> {
        let mut free = Vec::new();
        for license in licenses::of_customer(tx, customer_id)? {
            if license.product_id != self.slot.product_id || license.bundle_id.is_some() {
                continue;
            }
            let held = queries::of_license(tx.conn, license.id)?;
            if held
                .iter()
                .all(|it| it.guessed && !it.applied.renews && it.purchase_id != self.purchase_id)
            {
                free.push((license, !held.is_empty()));
            }
        }
        Ok(free)
    }

    /// `None` unless the license can be the one that was issued when the purchase began.
    fn time_from_start(&self, license: &License) -> Option<u64> {
        let apart = Moment::from(license.created_at).seconds_apart(self.history.began()?);
        // A license that was imported without its date is as new as the last day's sales.
        let ends_alike = match (license.standing.expires_on, self.due.expires_on) {
            (Some(own), Some(due)) => days_apart(own, due) <= 2,
            (own, due) => own == due,
        };
        let needs_proof = self.age == Age::LastDay && self.history.first().is_some();
        (apart <= SAME_SALE.unsigned_abs() && (ends_alike || !needs_proof)).then_some(apart)
    }
}

fn days_apart(one: Day, other: Day) -> i32 {
    (one.date() - other.date()).get_days().abs()
}
