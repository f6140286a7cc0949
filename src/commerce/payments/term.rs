//! Which licenses a purchase's history comes to, and until when each runs.

use std::collections::{BTreeMap, BTreeSet};

use jiff::ToSpan;
use serde::{Deserialize, Serialize};

use super::facts::{Change, Line, Moment, Subscription};
use super::history::{History, Sale, SaleKind, Verdict};
use super::prices::PriceList;
use crate::catalog::plans::Plan;
use crate::licensing::standing::Billing;
use crate::platform::clock::{Day, HOUR};

/// The place of one license in a purchase. Another plan of its product is a change of plan,
/// unless both were bought together.
pub struct Slot<'a> {
    pub product_id: i64,
    pub nth: usize,
    /// The product's plans that were bought together.
    together: Vec<i64>,
    pub first_plan: &'a Plan,
}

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

pub fn slots<'a>(history: &History, prices: &'a PriceList) -> Vec<Slot<'a>> {
    let mut widest: BTreeMap<i64, BTreeMap<i64, &Plan>> = BTreeMap::new();
    for lines in history.orders() {
        let plans: Vec<&Plan> = lines.iter().filter_map(|line| prices.plan(line)).collect();
        for product_id in plans.iter().map(|plan| plan.product_id).collect::<BTreeSet<_>>() {
            let of_product = plans.iter().filter(|plan| plan.product_id == product_id);
            let together: BTreeMap<_, _> = of_product.map(|plan| (plan.id, *plan)).collect();
            let known = widest.entry(product_id).or_default();
            if together.len() > known.len() {
                *known = together;
            }
        }
    }
    let mut slots = Vec::new();
    for (product_id, plans) in widest {
        let together: Vec<i64> = plans.keys().copied().collect();
        for (nth, first_plan) in plans.into_values().enumerate() {
            slots.push(Slot { product_id, nth, together: together.clone(), first_plan });
        }
    }
    slots
}

struct Item<'a> {
    plan: &'a Plan,
    quantity: i64,
    until: Option<Day>,
}

impl Slot<'_> {
    fn item<'a>(&self, lines: &[Line], prices: &'a PriceList) -> Option<Item<'a>> {
        let ours = |plan: &&Plan| {
            let nth = self.together.iter().position(|id| *id == plan.id).unwrap_or(0);
            plan.product_id == self.product_id && nth == self.nth
        };
        let own = lines.iter().filter_map(|line| Some((prices.plan(line).filter(ours)?, line)));
        let (plan, latest) = own.clone().max_by_key(|(plan, line)| (line.until, plan.id))?;
        let quantity =
            own.filter(|(other, _)| other.id == plan.id).map(|(_, it)| it.quantity).sum();
        Some(Item { plan, quantity, until: latest.until })
    }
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
    /// When the subscription last moved past what was paid.
    advanced: Option<Moment>,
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
        advanced: None,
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
            continue;
        }
        match step {
            Step::Sale(sale) => run.sell(sale, item, head_start),
            Step::TakenBack(_) => run.take_back(item),
            Step::Heard(Change::PlanChanged(it)) => run.stand(*at, it, item, Billing::Current),
            Step::Heard(Change::Cancelled(it)) => run.stand(*at, it, item, Billing::Canceled),
            Step::Heard(Change::Ended { on, .. }) => {
                (run.ended, run.billing) = (Some(on.plus_days(-1)), Billing::Canceled);
            }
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

    fn sell(&mut self, sale: &Sale, item: Option<Item<'a>>, head_start: HeadStart) {
        let (until, today) = (self.switch_to(item), sale.at.day());
        let buys_a_term = sale.kind != SaleKind::Other || self.paid.is_none();
        // The subscription's new date and the payment for it come moments apart, in either order.
        let counted = self.advanced.take().is_some_and(|at| sale.at <= at.plus(HOUR));
        if until.is_some() {
            self.paid = self.paid.max(until);
        } else if buys_a_term && !counted {
            let from = self.paid.or(head_start.expires_on).map_or(today, |end| end.max(today));
            self.paid = self.plan.terms.billing_cycle.term().map(|term| from.plus(term));
        }
        if buys_a_term {
            let left = self.support.filter(|_| !self.trial).map_or(today, |end| end.max(today));
            self.support = self.plan.terms.support_months.map(|months| left.plus(months.months()));
            (self.trial, self.grace, self.ended) = (false, None, None);
            if self.billing == Billing::PastDue {
                self.billing = Billing::Current;
            }
        }
    }

    fn take_back(&mut self, item: Option<Item>) {
        let terms = &item.map_or(self.plan, |item| item.plan).terms;
        let end = self.paid.max(self.promised.take());
        self.refunded = self.refunded.max(end);
        self.paid = end.map(|end| end.plus(-terms.billing_cycle.term().unwrap_or_default()));
        let months = terms.support_months.unwrap_or(0).months();
        self.support = self.support.map(|end| end.plus(-months));
    }

    fn stand(&mut self, at: Moment, it: &Subscription, item: Option<Item<'a>>, billing: Billing) {
        let until = self.switch_to(item);
        (self.trial, self.billing, self.grace, self.ended) = (it.trial, billing, None, None);
        if until > self.refunded {
            if until > self.paid {
                self.advanced = Some(at);
            }
            self.promised = until;
            self.paid = if it.paid { until } else { self.paid.min(until) };
        }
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
        let expires_on = (term.is_some() || self.trial).then_some(end);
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

/// A license's date after what is due has moved. Time that the vendor added by hand is kept.
pub fn moved(current: Option<Day>, was: Option<Day>, now: Option<Day>) -> Option<Day> {
    match (was, now) {
        _ if was == now => current,
        (None, _) | (_, None) => now,
        (Some(was), Some(now)) => current.map(|current| match current > was {
            _ if now > was => current.max(now),
            true => current.plus(now.date() - was.date()),
            false => current.min(now),
        }),
    }
}
