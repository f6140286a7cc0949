//! On which plan, and until when, a purchase's history has one of its licenses run.

use std::collections::BTreeMap;

use jiff::ToSpan;
use serde::{Deserialize, Serialize};

use super::facts::{Change, Moment, Subscription};
use super::history::{History, Sale, SaleKind, Verdict};
use super::prices::PriceList;
use super::slots::{Item, Slot};
use crate::catalog::plans::{BillingCycle, Plan};
use crate::licensing::standing::Billing;
use crate::platform::clock::{Day, HOUR};

/// What the payments entitle a slot to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Due {
    pub plan_id: i64,
    pub quantity: i64,
    pub expires_on: Option<Day>,
    pub support_ends_on: Option<Day>,
    pub trial: bool,
    pub billing: Billing,
    /// Whether a subscription will pay for the next term.
    pub renews: bool,
    pub verdict: Verdict,
}

/// The time that was left on a license which the purchase renews.
#[derive(Default, Clone, Copy)]
pub struct HeadStart {
    pub expires_on: Option<Day>,
    pub support_ends_on: Option<Day>,
}

enum Step<'a> {
    Sale(&'a Sale<'a>),
    Heard(&'a Change),
    TakenBack(&'a Sale<'a>),
}

/// In the order in which they happened, which has the first payment first.
fn steps<'a>(history: &'a History) -> Vec<(Moment, Step<'a>)> {
    let first_at = history.first().map(|first| first.at);
    let mut steps = Vec::new();
    for sale in &history.sales {
        let rank = if sale.kind == SaleKind::First { 0 } else { 2 };
        steps.push((sale.at, rank, Step::Sale(sale)));
        let renewal_undone = sale.taken_back.filter(|_| sale.kind == SaleKind::Renewal);
        steps.extend(renewal_undone.map(|at| (at, 4, Step::TakenBack(sale))));
    }
    for fact in history.facts {
        let rank = match fact.change {
            // A card that was refused before the one that worked.
            Change::PaymentDue(_) | Change::PaymentFailed(_) if Some(fact.at) <= first_at => {
                continue;
            }
            Change::PaymentDue(_) => 1,
            _ => 3,
        };
        steps.push((fact.at, rank, Step::Heard(&fact.change)));
    }
    steps.sort_by_key(|(at, rank, _)| (*rank != 0, *at, *rank));
    steps.into_iter().map(|(at, _, step)| (at, step)).collect()
}

struct Run<'a> {
    plan: &'a Plan,
    quantity: i64,
    /// The end of what money was confirmed for.
    paid: Option<Day>,
    /// The end of the subscription's period, whose payment may still be on its way.
    promised: Option<Day>,
    grace: Option<Day>,
    ended: Option<Day>,
    /// The end of a period that was refunded, which the subscription goes on reporting.
    refunded: Option<Day>,
    /// Whether the subscription has moved past what was paid, since the last payment.
    advanced: bool,
    /// The subscription that last listed it, and the end of the period that it named.
    listed: Option<(&'a str, Option<Day>)>,
    /// When a change of plan was paid for, by a payment that names no period.
    upgraded: Option<Moment>,
    /// The term that each payment bought.
    terms: BTreeMap<&'a str, BillingCycle>,
    /// Whether nothing has been paid since a trial.
    only_tried: bool,
    /// Whether the provider has named a period.
    dated: bool,
    support: Option<Day>,
    trial: bool,
    billing: Billing,
}

pub fn due(
    history: &History,
    slot: &Slot,
    prices: &PriceList,
    (head_start, grace_days): (HeadStart, i32),
) -> Due {
    let mut run = Run {
        plan: slot.first_plan,
        quantity: 1,
        paid: None,
        promised: None,
        grace: None,
        ended: None,
        refunded: None,
        advanced: false,
        listed: None,
        upgraded: None,
        terms: BTreeMap::new(),
        only_tried: false,
        dated: false,
        support: head_start.support_ends_on,
        trial: false,
        billing: Billing::Current,
    };
    let (steps, mut subscribed) = (steps(history), true);
    for (at, step) in &steps {
        let (lines, lists_all) = match step {
            Step::Sale(sale) => (sale.lines, sale.kind == SaleKind::Renewal),
            Step::TakenBack(sale) => (sale.lines, false),
            Step::Heard(Change::PlanChanged(it) | Change::Cancelled(it)) => (&it.lines[..], true),
            Step::Heard(
                Change::PaymentDue(lines)
                | Change::PaymentFailed(lines)
                | Change::Ended { lines, .. },
            ) => (&lines[..], false),
            Step::Heard(_) => continue,
        };
        let item = slot.item(lines, prices);
        // What names no lines is about whatever the subscription was last seen to hold.
        if lists_all && !lines.is_empty() {
            subscribed = item.is_some();
        }
        if item.is_none() && !(lines.is_empty() && subscribed) {
            // A price that is not mapped yet may be the same product's, and ends nothing.
            if let Step::Heard(Change::PlanChanged(it) | Change::Cancelled(it)) = step
                && !lines.is_empty()
                && lines.iter().all(|line| prices.find(line).is_some())
                && run.listed.take_if(|(id, _)| *id == it.id).is_some()
            {
                run.end(at.day());
            }
            continue;
        }
        match step {
            Step::Sale(sale) => run.sell(sale, item, head_start),
            Step::TakenBack(sale) => run.take_back(sale),
            Step::Heard(Change::PlanChanged(it)) => run.stand(*at, it, item, Billing::Current),
            Step::Heard(Change::Cancelled(it)) => run.stand(*at, it, item, Billing::Canceled),
            Step::Heard(Change::Ended { on, .. }) => run.end(*on),
            Step::Heard(trouble) => run.await_payment(at.day().plus_days(grace_days), trouble),
        }
    }
    let began = steps.first().map_or(Moment(0), |(at, _)| *at).day();
    run.finish(began, head_start, history.verdict())
}

impl<'a> Run<'a> {
    /// Takes the item's plan, and gives the end of its period.
    fn switch_to(&mut self, item: Option<Item<'a>>) -> Option<Day> {
        let item = item?;
        (self.plan, self.quantity) = (item.plan, item.quantity);
        self.dated |= item.until.is_some();
        item.until
    }

    fn sell(&mut self, sale: &Sale<'a>, item: Option<Item<'a>>, head_start: HeadStart) {
        let (until, today) = (item.as_ref().and_then(|item| item.until), sale.at.day());
        let bought = item.as_ref().map_or(self.plan, |item| item.plan).terms.billing_cycle;
        self.terms.insert(sale.name, bought);
        // The subscription's new date may come before the payment for it. By then the plan may
        // have changed too, as a bank debit takes days.
        let counted = sale.kind == SaleKind::Renewal
            && match until {
                Some(_) => self.listed.is_some_and(|(_, end)| end >= until),
                None => std::mem::take(&mut self.advanced) && self.paid > Some(today.plus_days(1)),
            };
        if !counted {
            self.switch_to(item);
        }
        let buys_a_term = sale.kind != SaleKind::Other || self.paid.is_none();
        if until.is_some() {
            self.paid = self.paid.max(until);
        } else if buys_a_term && !counted {
            let from = self.paid.or(head_start.expires_on).map_or(today, |end| end.max(today));
            self.paid = bought.term().map(|term| from.plus(term));
        } else if !buys_a_term && sale.lines.is_empty() {
            (self.paid, self.upgraded) = (self.paid.max(self.promised), Some(sale.at));
        }
        if buys_a_term {
            let left = self.support.filter(|_| !self.trial).map_or(today, |end| end.max(today));
            self.support = self.plan.terms.support_months.map(|months| left.plus(months.months()));
            (self.trial, self.only_tried, self.grace, self.ended) = (false, false, None, None);
            if self.billing == Billing::PastDue {
                self.billing = Billing::Current;
            }
        }
    }

    fn take_back(&mut self, sale: &Sale) {
        let terms = &self.plan.terms;
        // After a move to another cycle, the running period is one that was paid for apart.
        if self.terms.get(sale.name) != Some(&terms.billing_cycle) {
            return;
        }
        let end = self.paid.max(self.promised.take());
        self.refunded = self.refunded.max(end);
        self.paid = end.map(|end| end.plus(-terms.billing_cycle.term().unwrap_or_default()));
        let months = terms.support_months.unwrap_or(0).months();
        self.support = self.support.map(|end| end.plus(-months));
    }

    fn stand(
        &mut self,
        at: Moment,
        it: &'a Subscription,
        item: Option<Item<'a>>,
        billing: Billing,
    ) {
        // A first period that is named only after its payment is no advance.
        let could_advance = self.dated || self.terms.is_empty();
        let until = self.switch_to(item);
        let paid = it.paid || self.upgraded.is_some_and(|paid_at| at <= paid_at.plus(HOUR));
        (self.trial, self.billing, self.grace, self.ended) = (it.trial, billing, None, None);
        self.only_tried = it.trial || self.only_tried && !paid;
        self.listed = Some((&it.id, until));
        if until > self.refunded {
            self.advanced |= could_advance && until > self.paid;
            self.promised = until;
            self.paid = if paid { until } else { self.paid.min(until) };
        }
    }

    fn end(&mut self, on: Day) {
        (self.ended, self.billing) = (Some(on.plus_days(-1)), Billing::Canceled);
    }

    fn await_payment(&mut self, grace: Day, trouble: &Change) {
        if self.ended.is_none() {
            // Counted from the first failure: the provider's retries do not prolong it.
            self.grace.get_or_insert(grace);
            self.promised = None;
            if matches!(trouble, Change::PaymentFailed(_)) {
                self.billing = Billing::PastDue;
            }
        }
    }

    fn finish(self, began: Day, head_start: HeadStart, verdict: Verdict) -> Due {
        let terms = &self.plan.terms;
        let term = terms.billing_cycle.term();
        let known = self.paid.max(self.promised).max(self.grace);
        let end = known.unwrap_or_else(|| began.plus(term.unwrap_or_default()));
        let mut end = self.ended.map_or(end, |ended| ended.min(end));
        if let Some(left) = head_start.expires_on.filter(|left| self.dated && *left > began) {
            end = end.plus(left.date() - began.date());
        }
        let expires_on = (term.is_some() || self.only_tried).then_some(end);
        let support = self.support.or(terms.support_months.map(|it| began.plus(it.months())));
        Due {
            plan_id: self.plan.id,
            quantity: self.quantity,
            expires_on,
            support_ends_on: if self.trial { support.and(expires_on) } else { support },
            trial: self.trial,
            billing: self.billing,
            renews: self.dated && self.billing != Billing::Canceled,
            verdict,
        }
    }
}

/// A license's date after what is due has moved. `own` is a later date that the vendor gave it.
pub fn moved(
    current: Option<Day>,
    (was, now): (Option<Day>, Option<Day>),
    own: Option<Day>,
) -> Option<Day> {
    match (was, now) {
        _ if was == now => current,
        (None, _) | (_, None) => now,
        (Some(was), Some(now)) => current.map(|current| {
            let due = if now < was { now.min(current) } else { now };
            own.map_or(due, |own| own.max(due))
        }),
    }
}
