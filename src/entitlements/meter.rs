//! The burn-down: what a feature's ledger adds up to.
//!
//! A meter is the whole of the past that matters to the future, so its cost does not depend on
//! how long the ledger is. It needs no timer: it catches up whenever it is asked.

use serde::{Deserialize, Serialize};

use super::period::Period;
use crate::platform::clock::Timestamp;

/// Lower burns first.
pub const ALLOWANCE_PRIORITY: u8 = 50;
const NEVER: Timestamp = Timestamp(i64::MAX);

/// One line of the ledger.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Event {
    Allowance(Allowance),
    Grant { grant: i64, credit: Credit },
    Void { grant: i64 },
    Consume { amount: i64 },
    Reset { retain_anchor: bool, carry_overage: bool },
    Checkout { amount: i64 },
    Return { amount: i64 },
}

/// What the entitlement gives each period.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Allowance {
    /// `None` is unlimited: usage is counted and burns nothing.
    pub amount: Option<i64>,
    pub period: Option<Period>,
    pub anchor: Timestamp,
    pub carry_overage: bool,
}

/// What a grant gives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Credit {
    pub amount: i64,
    pub priority: u8,
    pub effective_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub recurrence: Option<Period>,
    pub recurrence_anchor: Timestamp,
    pub min_rollover: i64,
    pub max_rollover: i64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Held {
    grant: i64,
    credit: Credit,
    /// Zero until the grant is effective.
    balance: i64,
}

/// The usage of one period.
#[derive(Debug, Clone, PartialEq, diesel::Queryable)]
pub struct Tally {
    pub starts_at: Timestamp,
    pub ends_at: Option<Timestamp>,
    pub used: i64,
    pub overage: i64,
    pub overage_carried: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Meter {
    pub as_of: Timestamp,
    pub allowance: Allowance,
    /// The allowance's, until a manual reset moves it.
    anchor: Timestamp,
    period_start: Timestamp,
    /// How much of this period's allowance is gone.
    spent: i64,
    used: i64,
    overage: i64,
    /// In the order in which they burn. One that can never give again is dropped.
    grants: Vec<Held>,
    pub was_granted: bool,
    /// Periods that have ended and are not stored yet.
    #[serde(skip)]
    pub closed: Vec<Tally>,
}

impl Held {
    fn rank(&self) -> (u8, Timestamp, i64) {
        (self.credit.priority, self.credit.expires_at.unwrap_or(NEVER), self.grant)
    }

    fn recurrence_around(&self, at: Timestamp) -> Option<(Timestamp, Timestamp)> {
        Some(self.credit.recurrence.as_ref()?.around(self.credit.recurrence_anchor, at))
    }

    fn fills_at(&self, at: Timestamp) -> bool {
        let recurs = || self.recurrence_around(at).is_some_and(|(start, _)| start == at);
        at == self.credit.effective_at || (at > self.credit.effective_at && recurs())
    }

    fn rolled_over(&self, at: Timestamp) -> i64 {
        match at < self.credit.effective_at {
            true => 0,
            false => self.balance.max(self.credit.min_rollover).min(self.credit.max_rollover),
        }
    }

    /// When it next changes by itself.
    fn next_change(&self, after: Timestamp) -> Timestamp {
        if after < self.credit.effective_at {
            return self.credit.effective_at;
        }
        let refill = self.recurrence_around(after).filter(|_| self.balance != self.credit.amount);
        refill.map_or(NEVER, |(_, end)| end).min(self.credit.expires_at.unwrap_or(NEVER))
    }

    fn is_over(&self, at: Timestamp) -> bool {
        let Credit { effective_at, expires_at, recurrence, .. } = &self.credit;
        let drained = *effective_at <= at && self.balance == 0 && self.rolled_over(at) == 0;
        expires_at.is_some_and(|end| end <= at) || (drained && recurrence.is_none())
    }
}

impl Meter {
    pub fn new(at: Timestamp) -> Self {
        Self {
            as_of: at,
            allowance: Allowance {
                amount: Some(0),
                period: None,
                anchor: at,
                carry_overage: false,
            },
            anchor: at,
            period_start: at,
            spent: 0,
            used: 0,
            overage: 0,
            grants: Vec::new(),
            was_granted: false,
            closed: Vec::new(),
        }
    }

    /// `None` is unlimited.
    pub fn remaining(&self) -> Option<i64> {
        let granted: i64 = self.grants.iter().map(|held| held.balance).sum();
        self.allowance.amount.map(|_| self.allowance_left() + granted)
    }

    pub fn remaining_of(&self, grant: i64) -> i64 {
        self.grants.iter().find(|held| held.grant == grant).map_or(0, |held| held.balance)
    }

    pub fn live_grants(&self) -> usize {
        self.grants.len()
    }

    /// When time alone may next change its figures.
    pub fn next_change(&self) -> Option<Timestamp> {
        let grants = self.grants.iter().map(|held| held.next_change(self.as_of));
        grants.chain(self.tally().ends_at).filter(|at| *at != NEVER).min()
    }

    /// The running period.
    pub fn tally(&self) -> Tally {
        Tally {
            starts_at: self.period_start,
            ends_at: self.period_around(self.as_of).map(|(_, end)| end),
            used: self.used,
            overage: self.overage,
            overage_carried: self.allowance.carry_overage,
        }
    }

    /// Time does not run backwards here, whatever the clocks of two nodes say.
    pub fn apply(&mut self, at: Timestamp, event: &Event) {
        self.advance(at);
        let at = self.as_of;
        match event {
            Event::Allowance(allowance) => {
                if allowance.anchor != self.allowance.anchor {
                    self.anchor = allowance.anchor;
                }
                self.allowance = allowance.clone();
            }
            Event::Grant { grant, credit } => {
                let balance = if credit.effective_at <= at { credit.amount } else { 0 };
                self.grants.push(Held { grant: *grant, credit: credit.clone(), balance });
                self.grants.sort_by_key(Held::rank);
                self.was_granted = true;
            }
            Event::Void { grant } => self.grants.retain(|held| held.grant != *grant),
            Event::Consume { amount } => {
                self.used += amount;
                self.overage += if self.allowance.amount.is_some() { *amount } else { 0 };
            }
            Event::Reset { retain_anchor, carry_overage } => {
                self.reset(at, *carry_overage);
                self.anchor = if *retain_anchor { self.anchor } else { at };
            }
            Event::Checkout { .. } | Event::Return { .. } => {}
        }
        self.settle(at);
    }

    /// Visits only the instants at which something changes, so a limit per second that has been
    /// idle for a year takes one step.
    pub fn advance(&mut self, to: Timestamp) {
        while self.as_of < to {
            let changes = self.grants.iter().map(|held| held.next_change(self.as_of));
            let at = changes.chain(self.next_reset_that_matters()).fold(to, Timestamp::min);
            self.grants.retain(|held| held.credit.expires_at.is_none_or(|end| at < end));
            for held in self.grants.iter_mut().filter(|held| held.fills_at(at)) {
                held.balance = held.credit.amount;
            }
            if self.period_around(at).is_some_and(|(start, _)| start == at) {
                self.reset(at, self.allowance.carry_overage);
            }
            // Last, or a refill at this instant would wipe out the payment of carried overage.
            self.settle(at);
        }
    }

    fn period_around(&self, at: Timestamp) -> Option<(Timestamp, Timestamp)> {
        Some(self.allowance.period.as_ref()?.around(self.anchor, at))
    }

    fn is_untouched(&self) -> bool {
        [self.used, self.spent, self.overage] == [0; 3]
    }

    fn next_reset_that_matters(&self) -> Option<Timestamp> {
        let rolls = |held: &Held| held.rolled_over(self.as_of) != held.balance;
        let matters = !self.is_untouched() || self.grants.iter().any(rolls);
        self.period_around(self.as_of).filter(|_| matters).map(|(_, end)| end)
    }

    fn reset(&mut self, at: Timestamp, carry_overage: bool) {
        if self.used > 0 || (self.overage > 0 && !carry_overage) {
            let ended = Tally { ends_at: Some(at), overage_carried: carry_overage, ..self.tally() };
            self.closed.push(ended);
        }
        for held in self.grants.iter_mut().filter(|held| !held.fills_at(at)) {
            held.balance = held.rolled_over(at);
        }
        (self.period_start, self.used, self.spent) = (at, 0, 0);
        self.overage = if carry_overage { self.overage } else { 0 };
    }

    fn allowance_left(&self) -> i64 {
        self.allowance.amount.map_or(0, |amount| (amount - self.spent).max(0))
    }

    /// Pays what is owed from whatever has a balance, and leaves the meter standing at `at`.
    fn settle(&mut self, at: Timestamp) {
        let allowance_left = self.allowance_left();
        let mut take = |available: i64| {
            let taken = available.min(self.overage);
            self.overage -= taken;
            taken
        };
        let split =
            self.grants.partition_point(|held| held.rank() < (ALLOWANCE_PRIORITY, NEVER, 0));
        let (before, after) = self.grants.split_at_mut(split);
        before.iter_mut().for_each(|held| held.balance -= take(held.balance));
        self.spent += take(allowance_left);
        after.iter_mut().for_each(|held| held.balance -= take(held.balance));

        self.grants.retain(|held| !held.is_over(at));
        if let Some((start, _)) = self.period_around(at).filter(|_| self.is_untouched()) {
            self.period_start = self.period_start.max(start);
        }
        self.as_of = at;
    }
}
