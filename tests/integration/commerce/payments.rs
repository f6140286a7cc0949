//! What each provider's events do to a license.

use serde_json::json;

use super::stories::{Dialect, MONTHLY, YEARLY};
use super::{SECRET, Till, summary};
use crate::support::*;

fn for_every_provider(test: fn(Till)) {
    for dialect in Dialect::ALL {
        println!("{dialect:?}");
        test(Till::open(dialect));
    }
}

#[test]
fn a_payment_told_many_times_gives_one_key_one_term_and_one_email() {
    for_every_provider(|till| {
        let mut story = till.story(1);
        story.buy_once(YEARLY);
        for event in &story.events {
            std::thread::scope(|scope| {
                [(); 2].map(|()| scope.spawn(|| till.deliver(event))).map(drop)
            });
            till.deliver(&till.dialect.again(event, 1));
        }
        assert_eq!(summary(&till.hear(&mut story)), "active Professional 2028-01-15 current");
        assert_eq!(till.mails(&story.email), ["license_key"]);
    });
}

#[test]
fn a_subscription_keeps_its_key_and_sites_through_a_switch_a_cancellation_and_its_end() {
    for_every_provider(|till| {
        let mut story = till.story(1);
        let first = till.hear(story.subscribe(MONTHLY));
        assert_eq!(summary(&first), "active Monthly 2027-02-15 current");
        let mut site = till.visitor("https://buyer.example");
        site.activate(first["key"].as_str().unwrap()).ok();

        assert_eq!(summary(&till.hear(story.renew())), "active Monthly 2027-03-15 current");
        assert_eq!(
            summary(&till.hear(story.wait(5).switch(YEARLY))),
            "active Professional 2028-02-20 current"
        );
        assert_eq!(
            summary(&till.hear(story.wait(1).cancel())),
            "active Professional 2028-02-20 canceled"
        );
        let resumed = till.hear(story.wait(1).resume());
        assert_eq!(summary(&resumed), "active Professional 2028-02-20 current");
        assert_eq!(resumed["key"], first["key"]);
        site.validate().ok();

        assert_eq!(summary(&till.hear(story.end())), "expired Professional 2027-02-21 canceled");
        site.validate().refused(403, "license_expired");
        assert_eq!(till.events("waiting"), [] as [serde_json::Value; 0]);
    });
}

#[test]
fn a_refunded_renewal_costs_a_term_a_partial_refund_is_flagged_and_the_first_revokes() {
    for_every_provider(|till| {
        let mut story = till.story(1);
        assert_eq!(till.hear(story.subscribe(YEARLY).renew().renew())["expires_at"], "2030-01-15");
        assert_eq!(
            summary(&till.hear(story.refund(2, 2_500))),
            "active Professional 2030-01-15 current"
        );
        assert_eq!(till.events("flagged").len(), 1);
        // The subscription goes on naming the period that was refunded.
        assert_eq!(till.hear(story.refund(1, 10_000).resume())["expires_at"], "2029-01-15");
        assert_eq!(summary(&till.hear(story.renew())), "active Professional 2031-01-15 current");
        assert_eq!(till.hear(story.refund(0, 10_000))["status"], "revoked");
    });
}

#[test]
fn partial_refunds_that_add_up_to_the_whole_revoke() {
    let till = Till::open(Dialect::Paddle);
    let mut story = till.story(1);
    assert_eq!(till.hear(story.buy_once(YEARLY).refund(0, 4_000))["status"], "active");
    assert_eq!(till.hear(story.refund(0, 6_000))["status"], "revoked");
}

#[test]
fn a_failed_renewal_gives_one_grace_period_and_one_email_until_it_is_paid() {
    for_every_provider(|till| {
        let mut story = till.story(1);
        till.hear(story.subscribe(MONTHLY));
        assert_eq!(
            summary(&till.hear(story.fail_to_renew())),
            "active Monthly 2027-02-22 past_due"
        );
        assert_eq!(
            summary(&till.hear(story.wait(8).fail_again())),
            "expired Monthly 2027-02-22 past_due"
        );
        assert_eq!(
            summary(&till.hear(story.wait(1).pay_up())),
            "active Monthly 2027-03-15 current"
        );
        let failures = till.mails(&story.email).into_iter().filter(|kind| kind == "payment_failed");
        assert_eq!(failures.count(), 1);
    });
}

#[test]
fn a_trial_at_the_provider_is_a_trial_until_its_first_payment() {
    for_every_provider(|till| {
        let mut story = till.story(1);
        assert_eq!(
            summary(&till.hear(story.try_out(YEARLY))),
            "trial Professional 2027-01-29 current"
        );
        assert_eq!(summary(&till.hear(story.renew())), "active Professional 2028-01-29 current");
    });
}

#[test]
fn a_dispute_suspends_until_it_is_won_and_never_lifts_the_vendors_own_suspension() {
    for dialect in [Dialect::Stripe, Dialect::StripeBeforeBasil, Dialect::Paddle] {
        let till = Till::open(dialect);
        let mut story = till.story(1);
        assert_eq!(
            till.hear(story.subscribe(YEARLY).dispute(0, "needs_response"))["status"],
            "suspended"
        );
        assert_eq!(till.hear(story.dispute(0, "won"))["status"], "active");

        let mut story = till.story(2);
        let id = &till.hear(story.buy_once(YEARLY))["id"];
        till.api.act(&format!("/licenses/{id}/suspend")).ok();
        assert_eq!(
            till.hear(story.dispute(0, "needs_response").dispute(0, "won"))["status"],
            "suspended"
        );
    }
    let till = Till::open(Dialect::Stripe);
    let mut story = till.story(1);
    assert_eq!(
        till.hear(story.buy_once(YEARLY).dispute(0, "warning_needs_response"))["status"],
        "active"
    );
    assert_eq!(till.hear(story.dispute(0, "lost"))["status"], "revoked");
}

#[test]
fn a_bank_debit_gives_its_key_only_once_the_money_is_in() {
    let till = Till::open(Dialect::Stripe);
    let mut story = till.story(1);
    let paid = story.subscribe(YEARLY).events.split_off(0);
    story.tell(
        "checkout.session.completed",
        merged(story.session(), json!({"payment_status": "unpaid"})),
    );
    story
        .events
        .extend(paid.iter().filter(|it| it["type"] == "customer.subscription.updated").cloned());
    assert!(till.hear(&mut story).is_null());

    story.events.extend(paid.iter().filter(|it| it["type"] == "invoice.paid").cloned());
    story.tell("checkout.session.async_payment_succeeded", story.session());
    assert_eq!(till.hear(&mut story)["status"], "active");
}

#[test]
fn time_that_the_vendor_added_by_hand_outlasts_the_providers_events() {
    let till = Till::open(Dialect::Stripe);
    let mut story = till.story(1);
    let id = &till.hear(story.subscribe(MONTHLY))["id"];
    till.api
        .patch(
            &format!("/licenses/{id}"),
            json!({"expires_at": "2027-12-31", "activation_limit": 9}),
        )
        .ok();
    let license = till.hear(story.renew().cancel());
    assert_eq!(
        (&license["expires_at"], &license["activation_limit"]),
        (&json!("2027-12-31"), &json!(9))
    );
}

#[test]
fn a_quantity_multiplies_the_seats() {
    for_every_provider(|till| {
        let mut story = till.story(1);
        story.quantity = 4;
        assert_eq!(till.hear(story.subscribe(YEARLY))["activation_limit"], 12);
        story.quantity = 1;
        assert_eq!(till.hear(story.wait(1).resume())["activation_limit"], 3);
    });
}

#[test]
fn an_order_of_two_plans_and_something_else_gives_two_licenses_at_once() {
    let till = Till::open(Dialect::WooCommerce);
    let mut story = till.story(1);
    let mut order = story.buy_once(YEARLY).events.pop().unwrap();
    let more = [json!({"product_id": MONTHLY, "variation_id": 0}), json!({"product_id": 500})];
    order["line_items"].as_array_mut().unwrap().extend(more);
    assert_eq!(till.deliver(&order), "waiting");
    assert_eq!(till.licenses(&story.email).len(), 2);
    till.map(500, json!({"ignore": true}));
    assert_eq!((till.events("applied").len(), till.licenses(&story.email).len()), (1, 2));
}

#[test]
fn a_pack_of_credits_waits_for_a_license_is_granted_once_and_goes_with_its_refund() {
    for_every_provider(|till| {
        let feature = json!({"key": "scans", "name": "Scans", "type": "metered"});
        till.api.post(&till.product.path("/features"), feature).expect(201);
        till.map(30, json!({"product": SLUG, "feature": "scans", "amount": 500}));
        let (mut pack, mut plan) = (till.story(1), till.story(2));
        (pack.quantity, plan.email) = (2, pack.email.clone());
        assert!(till.hear(pack.buy_once(30)).is_null());
        assert!(till.events("waiting")[0]["reason"].as_str().unwrap().contains("no license"));

        let grants = format!("/licenses/{}/grants", till.hear(plan.buy_once(YEARLY))["id"]);
        let left = || {
            till.api
                .list(&grants)
                .iter()
                .map(|it| it["remaining"].as_i64().unwrap())
                .collect::<Vec<_>>()
        };
        assert_eq!(left(), [1000]);
        assert_eq!(till.hear(pack.refund(0, 10_000))["status"], "active");
        assert_eq!(left(), [0]);
    });
}

#[test]
fn a_wrong_or_stale_signature_changes_nothing() {
    for_every_provider(|till| {
        let (mut story, now) = (till.story(1), till.clock.now());
        let body = story.buy_once(YEARLY).events.pop().unwrap().to_string();
        till.post(&body, "another secret", now).refused(401, "invalid_signature");
        send(client().post(&till.webhook_url).body(body.clone()))
            .refused(401, "signature_required");
        if ["stripe", "paddle"].contains(&till.dialect.provider()) {
            till.post(&body, SECRET, now - 301).refused(401, "timestamp_out_of_range");
            till.post(&body, SECRET, i64::MIN).refused(401, "timestamp_out_of_range");
        }
        till.post(&" ".repeat((1 << 20) + 1), SECRET, now).refused(413, "payload_too_large");
        assert!(
            till.api.list("/payment-events").is_empty() && till.licenses(&story.email).is_empty()
        );
        assert_eq!(till.deliver(&json!({"type": "something.else"})), "ignored");
    });
}

#[test]
fn woocommerce_gets_200_for_its_ping_and_may_sign_with_its_secret_unescaped() {
    let till = Till::within(Shop::open(), Dialect::WooCommerce, json!({"secret": "a&amp;b"}));
    send(client().post(&till.webhook_url).body("webhook_id=12")).ok();
    till.post("{}", "a&b", 0).ok();
}
