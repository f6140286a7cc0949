//! A purchase's facts, with repeats merged and each refund and dispute beside its payment.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::facts::{Change, Fact, Line, Moment, Outcome, Share, Subscription};
use crate::platform::clock::DAY;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum SaleKind {
    First,
    Renewal,
    Other,
}

/// One payment, however many events told of it.
#[derive(Debug)]
pub struct Sale<'a> {
    pub kind: SaleKind,
    /// The same whichever event came first.
    pub name: &'a str,
    pub at: Moment,
    pub lines: &'a [Line],
    /// When all of the money went back, by refund or by a lost dispute.
    pub taken_back: Option<Moment>,
    pub refunded_in_part: bool,
    disputed: bool,
    ids: Vec<&'a str>,
    total: Option<i64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Good,
    /// A dispute is open.
    Disputed,
    /// The first payment went back.
    Undone,
}

/// When a purchase began, beside when its source was connected.
#[derive(Clone, Copy, PartialEq)]
pub enum Age {
    New,
    /// It may have a key from the old shop, or be sent again on purpose because it has none.
    LastDay,
    /// Too early for us to have issued its key.
    Old,
}

pub struct History<'a> {
    pub facts: &'a BTreeSet<Fact>,
    /// The first payment, then the others by time.
    pub sales: Vec<Sale<'a>>,
}

impl<'a> History<'a> {
    pub fn of(facts: &'a BTreeSet<Fact>) -> Self {
        let mut merged = BTreeMap::new();
        for Fact { at, change } in facts {
            // A checkout, its order and its invoice may each give the first payment another id.
            let (kind, name, payment) = match change {
                Change::Paid(payment) => (SaleKind::First, "first", payment),
                Change::Renewed(payment) => (SaleKind::Renewal, payment.id.as_str(), payment),
                Change::Charged(payment) => (SaleKind::Other, payment.id.as_str(), payment),
                _ => continue,
            };
            let sale = merged.entry(name).or_insert(Sale {
                kind,
                name,
                at: *at,
                lines: &[],
                taken_back: None,
                refunded_in_part: false,
                disputed: false,
                ids: Vec::new(),
                total: None,
            });
            let detail = |lines: &[Line]| (lines.iter().any(|it| it.until.is_some()), lines.len());
            if detail(&payment.lines) >= detail(sale.lines) {
                sale.lines = &payment.lines;
            }
            sale.ids.push(&payment.id);
            sale.total = sale.total.or(payment.total);
        }
        let mut sales: Vec<Sale> = merged.into_values().collect();
        sales.iter_mut().for_each(|sale| sale.take_in_reversals(facts));
        sales.sort_by_key(|sale| (sale.kind != SaleKind::First, sale.at));
        Self { facts, sales }
    }

    pub fn first(&self) -> Option<&Sale<'a>> {
        self.sales.first().filter(|sale| sale.kind == SaleKind::First)
    }

    pub fn sale(&self, ids: &[String]) -> Option<&Sale<'a>> {
        self.sales.iter().find(|sale| sale.goes_by(ids))
    }

    fn states(&self) -> impl Iterator<Item = &'a Subscription> + use<'a> {
        self.facts.iter().filter_map(|fact| fact.change.subscription())
    }

    fn failures(&self) -> impl Iterator<Item = &'a [Line]> + use<'a> {
        self.facts.iter().filter_map(|fact| match &fact.change {
            Change::PaymentFailed(lines) => Some(&lines[..]),
            _ => None,
        })
    }

    /// The lines of each sale and of each state of the subscription. Of an old subscription, a
    /// failed renewal may be all that we have heard.
    pub fn orders(&self) -> impl Iterator<Item = &'a [Line]> {
        let only_failed = self.sales.is_empty() && self.states().next().is_none();
        let sold = self.sales.iter().map(|sale| sale.lines);
        sold.chain(self.states().map(|state| &state.lines[..]))
            .chain(self.failures().filter(move |_| only_failed))
    }

    /// Whether money is confirmed. Until then nothing is issued.
    pub fn is_paid(&self) -> bool {
        !self.sales.is_empty() || self.states().any(|state| state.paid)
    }

    /// False while all that we know is that a subscription is paused.
    pub fn names_an_end(&self) -> bool {
        !self.sales.is_empty()
            || self.failures().next().is_some()
            || self.states().flat_map(|state| &state.lines).any(|line| line.until.is_some())
    }

    /// Whether it says what the buyer has now, and not only what they first bought.
    pub fn is_running(&self) -> bool {
        self.states().next().is_some() || self.sales.iter().any(|it| it.kind != SaleKind::First)
    }

    pub fn began(&self) -> Option<Moment> {
        self.first().map(|first| first.at).or_else(|| self.states().find_map(|it| it.since))
    }

    pub fn age(&self, connected: Moment) -> Age {
        match self.began() {
            Some(began) if began >= connected => Age::New,
            Some(began) if began.plus(DAY) >= connected => Age::LastDay,
            None if self.sales.is_empty() && self.failures().next().is_none() => Age::New,
            _ => Age::Old,
        }
    }

    pub fn verdict(&self) -> Verdict {
        if self.first().is_some_and(|first| first.taken_back.is_some()) {
            Verdict::Undone
        } else if self.sales.iter().any(|sale| sale.disputed) {
            Verdict::Disputed
        } else {
            Verdict::Good
        }
    }
}

impl Sale<'_> {
    fn goes_by(&self, ids: &[String]) -> bool {
        ids.iter().any(|id| self.ids.contains(&id.as_str()))
    }

    fn take_in_reversals(&mut self, facts: &BTreeSet<Fact>) {
        let (mut parts, mut disputes) = (BTreeMap::new(), BTreeMap::new());
        for Fact { at, change } in facts {
            let whole = match change {
                Change::Refunded(refund) if self.goes_by(&refund.payment) => match &refund.share {
                    Share::Whole => true,
                    Share::Part { id, amount } => {
                        parts.insert(id, i128::from(*amount));
                        let sum = parts.values().sum::<i128>();
                        self.total.is_some_and(|total| total > 0 && sum >= total.into())
                    }
                },
                Change::Disputed(dispute) if self.goes_by(&dispute.payment) => {
                    let outcome = disputes.entry(&dispute.id).or_insert(dispute.outcome);
                    *outcome = dispute.outcome.max(*outcome);
                    dispute.outcome == Outcome::Lost
                }
                _ => false,
            };
            if whole {
                self.taken_back.get_or_insert(self.at.max(*at));
            }
        }
        self.disputed = disputes.values().any(|outcome| *outcome == Outcome::Open);
        self.refunded_in_part = !parts.is_empty() && self.taken_back.is_none();
    }
}
