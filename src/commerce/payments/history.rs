//! A purchase's facts, with repeats merged and each refund and dispute beside its payment.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::facts::{Change, Fact, Line, Moment, Outcome, Share};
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

    /// The lines of each sale and of each state of the subscription.
    pub fn orders(&self) -> impl Iterator<Item = &'a [Line]> {
        let states = self.facts.iter().filter_map(|fact| fact.change.subscription());
        self.sales.iter().map(|sale| sale.lines).chain(states.map(|state| &state.lines[..]))
    }

    /// Whether money is confirmed. Until then nothing is issued.
    pub fn is_paid(&self) -> bool {
        let mut states = self.facts.iter().filter_map(|fact| fact.change.subscription());
        !self.sales.is_empty() || states.any(|state| state.paid)
    }

    /// Whether it began too early for us to have issued its key.
    pub fn began_before(&self, connected: Moment) -> bool {
        let mut starts = self.facts.iter().filter_map(|fact| fact.change.subscription()?.since);
        match (self.first(), starts.next()) {
            // The last day's sales may be sent again on purpose, to catch up.
            (Some(first), _) => first.at.plus(DAY) < connected,
            (None, Some(since)) => since < connected,
            (None, None) => !self.sales.is_empty(),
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
