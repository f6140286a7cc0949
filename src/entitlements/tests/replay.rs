//! Holds the stored meter to a replay of the stored ledger that takes no short cut: it visits
//! every hour, and keeps every grant for ever.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::catalog::{plans, products};
use crate::entitlements::balances::Balance;
use crate::entitlements::draws::{self, Verb};
use crate::entitlements::holdings::Holding;
use crate::entitlements::ledger::{self, Entry};
use crate::entitlements::meter::{ALLOWANCE_PRIORITY, Allowance, Credit, Event};
use crate::entitlements::pools::Party;
use crate::entitlements::{features, grants, usage};
use crate::licensing::licenses;
use crate::platform::clock::{Clock, HOUR, Timestamp};
use crate::platform::config::StoreOptions;
use crate::platform::error::{Code, Result};
use crate::platform::paging::Paging;
use crate::platform::{Actor, Platform, Tx};

const START: Timestamp = Timestamp(1_800_000_000);

struct Naive {
    allowance: Allowance,
    anchor: Timestamp,
    spent: i64,
    used: i64,
    overage: i64,
    /// With its id and balance.
    grants: Vec<(i64, Credit, i64)>,
}

impl Naive {
    /// Balance, usage and overage.
    fn replay(entries: &[Entry], until: Timestamp) -> (Option<i64>, i64, i64) {
        let allowance =
            Allowance { amount: Some(0), period: None, anchor: START, carry_overage: false };
        let mut naive =
            Self { allowance, anchor: START, spent: 0, used: 0, overage: 0, grants: Vec::new() };
        for now in (START.0..=until.0).step_by(HOUR as usize).map(Timestamp) {
            naive.tick(now);
            for entry in entries.iter().rev().filter(|entry| entry.at == now) {
                naive.apply(&entry.event, now);
            }
        }
        let granted: i64 = naive.grants.iter().map(|(.., balance)| balance).sum();
        let balance = naive.allowance.amount.map(|all| (all - naive.spent).max(0) + granted);
        (balance, naive.used, naive.overage)
    }

    fn is_live(credit: &Credit, now: Timestamp) -> bool {
        credit.effective_at <= now && credit.expires_at.is_none_or(|end| now < end)
    }

    fn fills(credit: &Credit, now: Timestamp) -> bool {
        let since = now.0 - credit.recurrence_anchor.0;
        now == credit.effective_at
            || credit.recurrence.as_ref().is_some_and(|every| since % every.length() == 0)
    }

    fn tick(&mut self, now: Timestamp) {
        for (_, credit, balance) in &mut self.grants {
            if !Self::is_live(credit, now) {
                *balance = 0;
            } else if Self::fills(credit, now) {
                *balance = credit.amount;
            }
        }
        let since = now.0 - self.anchor.0;
        if self.allowance.period.as_ref().is_some_and(|every| since % every.length() == 0) {
            self.reset(now, self.allowance.carry_overage);
        }
        self.pay();
    }

    fn reset(&mut self, now: Timestamp, carry: bool) {
        for (_, credit, balance) in &mut self.grants {
            if Self::is_live(credit, now) && !Self::fills(credit, now) {
                *balance = credit.max_rollover.min(credit.min_rollover.max(*balance));
            }
        }
        (self.spent, self.used, self.overage) = (0, 0, self.overage * i64::from(carry));
    }

    fn apply(&mut self, event: &Event, now: Timestamp) {
        match event.clone() {
            Event::Allowance(allowance) => self.allowance = allowance,
            Event::Grant { grant, credit } => {
                let balance = credit.amount * i64::from(Self::is_live(&credit, now));
                self.grants.push((grant, credit, balance));
            }
            Event::Void { grant } => self.grants.retain(|(id, ..)| *id != grant),
            Event::Consume { amount } => {
                self.used += amount;
                self.overage += amount * i64::from(self.allowance.amount.is_some());
            }
            Event::Reset { retain_anchor, carry_overage } => {
                self.reset(now, carry_overage);
                self.anchor = if retain_anchor { self.anchor } else { now };
            }
            other => panic!("{other:?} in a meter's ledger"),
        }
        self.pay();
    }

    /// One unit at a time.
    fn pay(&mut self) {
        while self.overage > 0 {
            let rank = |(id, credit, _): &(i64, Credit, i64)| {
                (credit.priority, credit.expires_at.map_or(i64::MAX, |end| end.0), *id)
            };
            let next = self.grants.iter_mut().filter(|it| it.2 > 0).min_by_key(|it| rank(it));
            let allowance_left = self.spent < self.allowance.amount.unwrap_or(0);
            match next {
                Some(it) if !allowance_left || rank(it) < (ALLOWANCE_PRIORITY, i64::MAX, 0) => {
                    it.2 -= 1;
                }
                _ if allowance_left => self.spent += 1,
                _ => return,
            }
            self.overage -= 1;
        }
    }
}

#[derive(Debug, Clone)]
enum Step {
    Wait(i64),
    Consume(i64),
    Entitle(Value),
    /// Starts after so many hours.
    Grant(i64, Value),
    Void(usize),
    Reset(bool, bool),
}

fn step() -> impl Strategy<Value = Step> {
    use proptest::option::{of, weighted};
    let hours = |range: std::ops::Range<i64>| range.prop_map(|hours| format!("PT{hours}H"));
    let terms = (weighted(0.9, 0..40i64), weighted(0.9, 1..48i64), any::<[bool; 2]>()).prop_map(
        |(amount, hours, [soft, carry])| {
            json!({
                "amount": amount,
                "period": hours.map(|hours| format!("PT{hours}H")),
                "soft_limit": soft,
                "carry_overage": carry && soft && amount.is_some() && hours >= Some(24),
            })
        },
    );
    let grant = (1..40i64, 49..52, of(hours(1..90)), of(hours(24..40)), of(0..20), of(0..30))
        .prop_map(|(amount, priority, life, recurrence, min, max)| {
            json!({
                "feature": "credits", "amount": amount, "priority": priority,
                "expires_after": life, "recurrence": recurrence,
                "min_rollover": min, "max_rollover": max,
            })
        });
    prop_oneof![
        5 => (1..60i64).prop_map(Step::Wait),
        7 => (1..50i64).prop_map(Step::Consume),
        2 => terms.prop_map(Step::Entitle),
        3 => (prop_oneof![Just(0), 1..30i64], grant).prop_map(|(wait, it)| Step::Grant(wait, it)),
        1 => (0..8usize).prop_map(Step::Void),
        1 => any::<(bool, bool)>().prop_map(|(retain, carry)| Step::Reset(retain, carry)),
    ]
}

fn typed<T: DeserializeOwned>(value: Value) -> T {
    serde_json::from_value(value).unwrap()
}

fn play(tx: &mut Tx, product_id: i64, steps: Vec<Step>) -> Result<()> {
    tx.now = START;
    let plan = typed(json!({ "name": "Plan", "billing_cycle": "lifetime" }));
    let plan = plans::create(tx, product_id, plan)?;
    let buyer = typed(json!({ "plan": plan.uuid, "email": "buyer@example.com" }));
    let id = licenses::issue(tx, buyer)?.license.id;
    let (mut live, mut consumed) = (Vec::new(), 0);
    // The ledger hears of new terms with the next entry, so until then there is nothing to replay.
    let mut is_recorded = true;
    for step in steps {
        match step {
            Step::Wait(hours) => tx.now = tx.now.plus(hours * HOUR),
            Step::Entitle(terms) => {
                features::entitle(tx, &plan, "credits", typed(terms))?;
                is_recorded = false;
            }
            Step::Consume(amount) => {
                let draw = typed(json!({ "amount": amount }));
                match draws::by_license(tx, id, (Verb::Consume, "credits"), draw) {
                    Ok(_) => (consumed, is_recorded) = (consumed + amount, true),
                    Err(error) => assert!(
                        matches!(error.code, Code::InsufficientBalance | Code::NotEntitled),
                        "{error}"
                    ),
                }
            }
            Step::Grant(hours, mut grant) => {
                grant["effective_at"] = json!(tx.now.plus(hours * HOUR));
                live.push(grants::create(tx, id, typed(grant))?.id);
                is_recorded = true;
            }
            Step::Void(index) if index < live.len() => {
                grants::void(tx, live.remove(index))?;
                is_recorded = true;
            }
            Step::Void(_) => {}
            Step::Reset(retain_anchor, carry) => {
                let how = usage::Reset { retain_anchor, carry_overage: Some(carry) };
                usage::reset(tx, id, "credits", how)?;
                is_recorded = true;
            }
        }
        let holding = Holding::find(tx, id, "credits")?;
        let all = Paging { cursor: None, limit: Some(200) };
        if is_recorded {
            let Balance { remaining, used, overage, .. } =
                Balance::read(tx, &holding, Party::Vendor)?;
            let entries = ledger::entries(tx, &holding, &all)?.data;
            assert_eq!((remaining, used, overage), Naive::replay(&entries, tx.now));
        }
        let billed: i64 = usage::periods(tx, &holding, &all)?.data.iter().map(|it| it.used).sum();
        assert_eq!(billed, consumed, "every unit is in exactly one period");
    }
    Ok(())
}

#[test]
fn balances_equal_a_naive_replay_of_the_ledger() {
    #[derive(clap::Parser)]
    struct Options {
        #[command(flatten)]
        store: StoreOptions,
    }
    let folder = tempfile::tempdir().unwrap();
    let data_dir = format!("--data-dir={}", folder.path().display());
    let options: Options = clap::Parser::parse_from(["", &data_dir]);
    let platform = Platform::open(&options.store, Clock::system()).unwrap();
    let product = platform.write(&Actor::System, |tx| {
        let new = typed(json!({ "name": "App", "slug": "app", "type": "app" }));
        let id = products::create(tx, new)?.id;
        let credits = typed(json!({ "key": "credits", "name": "Credits", "type": "metered" }));
        features::create(tx, id, credits).map(|_| id)
    });
    let product = product.unwrap();

    let rng_seed = RngSeed::Fixed(6);
    let config = Config { cases: 200, rng_seed, failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&prop::collection::vec(step(), 1..50), |steps| {
        platform.write(&Actor::System, |tx| play(tx, product, steps)).unwrap();
        Ok(())
    });
    outcome.unwrap();
}
