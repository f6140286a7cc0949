//! However a provider's events are shuffled and repeated, they end in the same licenses.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use serde_json::{Value, json};

use super::Till;
use super::stories::{Dialect, MONTHLY, Story, YEARLY};
use super::wait_until;

fn act(story: &mut Story, dialect: Dialect, script: &[u8]) {
    match script[0] % 3 {
        0 => story.subscribe(MONTHLY),
        1 => story.subscribe(YEARLY),
        _ => story.try_out(MONTHLY),
    };
    let disputes = !matches!(dialect, Dialect::WooCommerce | Dialect::LemonSqueezy);
    let mut bills = 1;
    for step in &script[1..] {
        let (story, bill) = (story.wait(i64::from(step % 2)), usize::from(step / 12) % bills);
        match step % 12 {
            0..=2 => story.renew(),
            3 => story.switch(if step % 8 < 4 { MONTHLY } else { YEARLY }),
            4 => story.fail_to_renew().wait(2).pay_up(),
            5 => story.fail_to_renew(),
            6 => story.cancel(),
            7 => story.refund(bill, 10_000),
            8 => story.refund(bill, 1_000),
            9 if disputes => story.dispute(bill, "needs_response"),
            10 if disputes => story.dispute(bill, "needs_response").dispute(bill, "won"),
            11 => story.end(),
            _ => story.resume(),
        };
        bills += usize::from(step % 12 <= 4);
    }
}

fn outcome(till: &Till, email: &str) -> Vec<Value> {
    let fields =
        ["status", "plan", "trial", "billing", "expires_at", "support_ends_at", "activation_limit"];
    till.licenses(email).iter().map(|license| json!(fields.map(|field| &license[field]))).collect()
}

fn holds_for(dialect: Dialect) {
    let till = Till::open(dialect);
    till.api.patch(&format!("/plans/{}", till.plan.uuid), json!({"support_months": 12})).ok();
    let cases = std::env::var("PROPTEST_CASES").map_or(10, |cases| cases.parse().unwrap());
    let config =
        Config { cases, failure_persistence: None, max_shrink_iters: 50, ..Config::default() };
    let seed = TestRng::from_seed(RngAlgorithm::ChaCha, &[dialect as u8; 32]);
    let inputs =
        (prop::collection::vec(any::<u8>(), 2..7), prop::collection::vec(any::<u16>(), 120));
    let number = Cell::new(0);
    let checked = TestRunner::new_with_rng(config, seed).run(&inputs, |(script, lots)| {
        let [mut ordered, mut shuffled] = [(); 2].map(|()| {
            let mut story = till.story(number.replace(number.get() + 1) + 1);
            act(&mut story, dialect, &script);
            story
        });
        let events = std::mem::take(&mut shuffled.events);
        let repeats =
            events.iter().zip(lots.iter().rev()).filter_map(|(event, lot)| match lot % 6 {
                0 => Some(event.clone()),
                1 => Some(dialect.again(event, 1)),
                _ => None,
            });
        let mut drawn: Vec<_> = lots.iter().zip(events.iter().cloned().chain(repeats)).collect();
        drawn.sort_by_key(|(lot, _)| **lot);
        for event in ordered.events.drain(..).chain(drawn.into_iter().map(|(_, event)| event)) {
            till.deliver(&event);
        }
        let expected = outcome(&till, &ordered.email);
        prop_assert_eq!(expected.len(), 1);
        prop_assert_eq!(outcome(&till, &shuffled.email), expected);
        prop_assert!(
            till.mails(&shuffled.email).iter().filter(|kind| *kind == "license_key").count() <= 1
        );
        Ok(())
    });
    checked.unwrap();
    wait_until("an empty inbox", || till.events("waiting").is_empty());
}

#[test]
fn stripe() {
    holds_for(Dialect::Stripe);
}

#[test]
fn stripe_before_basil() {
    holds_for(Dialect::StripeBeforeBasil);
}

#[test]
fn woocommerce() {
    holds_for(Dialect::WooCommerce);
}

#[test]
fn paddle() {
    holds_for(Dialect::Paddle);
}

#[test]
fn lemon_squeezy() {
    holds_for(Dialect::LemonSqueezy);
}
