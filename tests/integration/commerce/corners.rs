//! Sequences in which the plain rule would cost a customer time, or give it away.

use serde_json::json;

use super::stories::{Dialect, MONTHLY, YEARLY};
use super::{Till, summary};
use crate::support::SLUG;

#[test]
fn a_failed_payment_does_not_take_back_an_upgrade_that_was_paid() {
    for dialect in Dialect::ALL {
        let till = Till::open(dialect);
        let mut story = till.story(1);
        let license = till.hear(story.subscribe(MONTHLY).switch(YEARLY).wait(40).fail_again());
        assert_eq!(license["expires_at"], "2028-01-15", "{dialect:?}");
    }
}

#[test]
fn refunding_a_year_leaves_the_month_that_was_paid_for_since() {
    for dialect in Dialect::ALL {
        let till = Till::open(dialect);
        let mut story = till.story(1);
        let license =
            till.hear(story.subscribe(YEARLY).renew().wait(3).switch(MONTHLY).refund(1, 10_000));
        assert_eq!(summary(&license), "active Monthly 2028-02-18 current", "{dialect:?}");
    }
}

#[test]
fn a_renewal_that_is_paid_late_does_not_undo_an_upgrade_made_meanwhile() {
    let till = Till::open(Dialect::Stripe);
    let mut story = till.story(1);
    let renewal =
        story.subscribe(MONTHLY).renew().events.iter().rposition(|it| it["type"] == "invoice.paid");
    let mut late = story.events.remove(renewal.unwrap());
    late["created"] = json!(story.wait(2).switch(YEARLY).wait(3).now);
    story.events.push(late);
    assert_eq!(summary(&till.hear(&mut story)), "active Professional 2028-02-17 current");
}

#[test]
fn a_switch_to_another_product_ends_the_first_once_its_price_is_known() {
    let till = Till::open(Dialect::Paddle);
    let other =
        till.api.plan(&till.api.product(json!({"slug": "other"})), json!({"name": "Other"}));
    let mut story = till.story(1);
    assert_eq!(till.hear(story.subscribe(YEARLY).wait(2).switch(40))["status"], "active");
    till.map(40, json!({"plan": other.uuid}));
    let both: Vec<_> = till.licenses(&story.email).iter().map(summary).collect();
    assert_eq!(
        both,
        ["active Other 2028-01-17 current", "expired Professional 2027-01-16 canceled"]
    );
}

#[test]
fn a_trial_of_a_lifetime_plan_is_for_good_only_once_it_is_paid() {
    let till = Till::open(Dialect::Stripe);
    let lifetime =
        till.api.plan(&till.product, json!({"name": "Lifetime", "billing_cycle": "lifetime"}));
    till.map(40, json!({"plan": lifetime.uuid}));
    let mut story = till.story(1);
    assert_eq!(till.hear(story.try_out(40).fail_to_renew())["expires_at"], "2027-02-05");
    assert_eq!(summary(&till.hear(story.pay_up())), "active Lifetime - current");
}

#[test]
fn a_bank_transfer_marked_paid_after_the_subscription_moved_on_counts_once() {
    let till = Till::open(Dialect::WooCommerce);
    let mut story = till.story(1);
    story.subscribe(YEARLY).fail_to_renew().resume().wait(2).pay_up().events.pop();
    assert_eq!(till.hear(&mut story)["expires_at"], "2029-01-15");
}

#[test]
fn a_chargeback_counts_after_a_warning_that_was_reversed() {
    let till = Till::open(Dialect::Paddle);
    let mut story = till.story(1);
    story.buy_once(YEARLY);
    for (action, status) in [
        ("chargeback_warning", "suspended"),
        ("chargeback_warning_reverse", "active"),
        ("chargeback", "suspended"),
    ] {
        let adjustment =
            json!({"transaction_id": "txn_100", "action": action, "status": "approved"});
        assert_eq!(till.hear(story.tell("adjustment.created", adjustment))["status"], status);
    }
}

#[test]
fn days_that_the_vendor_gave_outlast_a_renewal_that_fails() {
    let till = Till::open(Dialect::Stripe);
    let mut story = till.story(1);
    let id = &till.hear(story.subscribe(YEARLY))["id"];
    till.api.patch(&format!("/licenses/{id}"), json!({"expires_at": "2028-04-15"})).ok();
    assert_eq!(till.hear(story.fail_to_renew())["expires_at"], "2028-04-15");
    assert_eq!(till.hear(story.pay_up())["expires_at"], "2029-01-15");
}

#[test]
fn a_proration_brings_no_pack_of_credits() {
    let till = Till::open(Dialect::StripeBeforeBasil);
    let feature = json!({"key": "scans", "name": "Scans", "type": "metered"});
    till.api.post(&till.product.path("/features"), feature).expect(201);
    till.map(20, json!({"product": SLUG, "feature": "scans", "amount": 500}));
    let mut story = till.story(1);
    story.email = "buyer@example.com".into();
    story.subscribe(20);
    let line = json!({"price": {"id": "price_20"}, "proration": true, "amount": 3, "quantity": 5});
    let invoice = json!({"id": "in_2", "subscription": "sub_100", "billing_reason": "subscription_update", "lines": {"data": [line]}});
    till.hear(story.tell("invoice.paid", invoice));
    assert_eq!(till.api.list(&till.license.path("/grants")).len(), 1);
}
