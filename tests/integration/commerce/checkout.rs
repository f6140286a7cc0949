//! Checkout, paid and by confirmed address.

use reqwest::Method;
use serde_json::{Value, json};

use super::servers::{Letter, Request, StandIn};
use super::stories::{Dialect, Story, YEARLY};
use super::wait_until;
use super::{Till, summary};
use crate::admin::browser::Browser;
use crate::support::*;

const PAYMENT_PAGE: &str = "https://checkout.stripe.example/c/1";

/// A till, and the Stripe that it calls.
fn selling(price_type: &'static str) -> (Till, StandIn<Request>) {
    let stripe =
        StandIn::http(move |_| ("200 OK".into(), json!({"type": price_type, "url": PAYMENT_PAGE})));
    let shop = Shop::with_args(&[&format!("--stripe-api={}", stripe.url())]);
    (Till::within(shop, Dialect::Stripe, json!({"api_key": "sk_test_1"})), stripe)
}

fn begin(shop: &Shop, body: Value) -> Reply {
    send(client().post(format!("{}{ROOT}/checkouts", shop.url)).json(&body))
}

fn poll(shop: &Shop, begun: &Reply) -> Value {
    get(&format!("{}{ROOT}/checkouts/{}", shop.url, begun.string("/data/id"))).ok()["data"].clone()
}

/// The story of the session that Stripe was last asked for.
fn paying(till: &Till, stripe: &StandIn<Request>, number: u32) -> Story {
    let (form, mut story) = (stripe.received().pop().unwrap().form(), till.story(number));
    story.metadata = json!({"licenzo_checkout": form["metadata[licenzo_checkout]"], "licenzo_plan": form["metadata[licenzo_plan]"]});
    story
}

#[test]
fn a_paid_checkout_is_pending_until_stripe_says_so_and_shows_its_key_for_a_day() {
    let (till, stripe) = selling("recurring");
    let zip = till.publish("1.0.0", "").string("/uuid");
    let begun = begin(&till, json!({"plan": till.plan.uuid, "email": "Buyer1@shop.example"})).ok();
    assert_eq!(
        (&begun["data"]["status"], &begun["data"]["url"]),
        (&json!("pending"), &json!(PAYMENT_PAGE))
    );
    let form = stripe.received()[1].form();
    let asked = ["mode", "line_items[0][price]", "customer_email"].map(|name| form[name].as_str());
    assert_eq!(asked, ["subscription", "price_12", "buyer1@shop.example"]);
    assert_eq!(
        get(&form["success_url"]).mentioning("Waiting for your payment").header("Refresh"),
        "4"
    );

    let license = till.hear(paying(&till, &stripe, 1).subscribe(YEARLY));
    let key = license["key"].as_str().unwrap();
    assert_eq!(
        (&poll(&till, &begun)["status"], &poll(&till, &begun)["license"]["key"]),
        (&json!("completed"), &json!(key))
    );
    get(&form["success_url"]).mentioning(key);
    let download = format!("{}/releases/{zip}", form["success_url"]);
    assert!(!unzip(&get(&download).ok().bytes).is_empty());
    // What Stripe is told is not enough to poll with.
    get(&format!("{}{ROOT}/checkouts/{}", till.url, form["metadata[licenzo_checkout]"]))
        .expect(404);

    till.clock.advance(DAY);
    assert!(
        poll(&till, &begun)["license"].is_null() && !get(&form["success_url"]).text().contains(key)
    );
    get(&download).expect(404);
}

#[test]
fn a_checkout_does_not_show_a_key_that_replaced_the_one_it_was_for() {
    let (till, stripe) = selling("one_time");
    let bought = begin(&till, json!({"plan": till.plan.uuid})).ok();
    let license = till.hear(paying(&till, &stripe, 1).buy_once(YEARLY));
    let renewed = begin(&till, json!({"plan": till.plan.uuid, "license_key": license["key"]})).ok();
    till.api.act(&format!("/licenses/{}/rekey", license["id"])).ok();
    till.hear(paying(&till, &stripe, 2).buy_once(YEARLY));
    for begun in [bought, renewed] {
        let polled = poll(&till, &begun);
        assert_eq!(json!([polled["status"], polled["license"]]), json!(["completed", null]));
    }
}

#[test]
fn an_old_subscription_is_traced_through_the_api_and_then_cannot_be_renewed_twice() {
    let stripe = StandIn::http(|_| ("200 OK".into(), json!({"email": "buyer1@shop.example"})));
    let shop = Shop::with_args(&[&format!("--stripe-api={}", stripe.url())]);
    let till = Till::within(shop, Dialect::Stripe, json!({"api_key": "sk_test_1"}));
    let mut story = Story::new(till.dialect, 1, till.clock.now() - 340 * DAY);
    story.subscribe(YEARLY).events.clear();
    let old =
        till.api.license(&till.plan, json!({"email": story.email, "expires_at": "2027-02-09"}));
    story.wait(340).resume().events[0]["data"]["object"]["customer"] = json!("cus_1");
    till.hear(&mut story);
    wait_until("an empty inbox", || till.events("waiting").is_empty());
    let renewal = json!({"plan": till.plan.uuid, "license_key": old.key});
    begin(&till, renewal).expect(409).mentioning("renewed by its subscription");
}

#[test]
fn a_checkout_fails_when_its_session_expires() {
    let (till, stripe) = selling("one_time");
    let begun = begin(&till, json!({"plan": till.plan.uuid})).ok();
    assert_eq!(stripe.received()[1].form()["mode"], "payment");
    let mut story = paying(&till, &stripe, 1);
    till.hear(story.tell("checkout.session.expired", story.session()));
    assert_eq!(poll(&till, &begun)["status"], "failed");
}

#[test]
fn each_renewal_adds_a_term_to_the_same_key_and_its_refund_takes_that_term_back() {
    let (till, stripe) = selling("one_time");
    let own = || summary(&till.api.get(&till.license.path("")).json);
    let mut stories = [1, 2].map(|number| {
        begin(&till, json!({"plan": till.plan.uuid, "license_key": till.license.key})).ok();
        let mut story = paying(&till, &stripe, number);
        assert!(till.hear(story.buy_once(YEARLY)).is_null());
        story
    });
    assert_eq!(own(), "active Professional 2030-01-15 current");
    till.hear(stories[0].refund(0, 10_000));
    assert_eq!(own(), "active Professional 2029-01-15 current");
    till.hear(stories[1].refund(0, 10_000));
    assert_eq!(own(), "active Professional 2028-01-15 current");
}

#[test]
fn renewing_into_a_subscription_keeps_the_days_left_and_outlasts_the_old_subscriptions_end() {
    let (till, stripe) = selling("recurring");
    let mut old = till.story(1);
    let license = till.hear(old.subscribe(YEARLY));
    let renewal = json!({"plan": till.plan.uuid, "license_key": license["key"]});
    begin(&till, renewal.clone())
        .refused(409, "invalid_state")
        .mentioning("renewed by its subscription");

    till.hear(old.wait(355).cancel());
    begin(&till, renewal).ok();
    let mut new = paying(&till, &stripe, 2);
    // The invoice comes before the session.
    new.subscribe(YEARLY).events.reverse();
    till.hear(&mut new);
    assert_eq!(summary(&till.hear(old.wait(10).end())), "active Professional 2029-01-15 current");
}

#[test]
fn a_trial_is_bought_through_its_renew_link_on_any_plan() {
    let (till, stripe) = selling("one_time");
    let trial = till.api.license(&till.monthly, json!({"trial": true, "expires_at": "2027-01-20"}));
    let mut buyer = Browser::new(&till.url);
    buyer
        .submit("/portal/renew", &[("license_key", "WRONG")])
        .expect(404)
        .mentioning("No license has this key");
    buyer
        .submit("/portal/renew", &[("license_key", &trial.key)])
        .ok()
        .mentioning("Professional (3 sites)");
    begin(&till, json!({"plan": till.plan.uuid, "license_key": trial.key})).ok();
    till.hear(paying(&till, &stripe, 1).buy_once(YEARLY));
    assert_eq!(
        summary(&till.api.get(&trial.path("")).json),
        "active Professional 2028-01-15 current"
    );

    till.api.act(&trial.path("/rekey")).ok();
    get(&format!("{}{}", till.url, buyer.at)).expect(404);
}

#[test]
fn a_checkout_that_cannot_be_had_is_refused_with_its_cause() {
    let (till, _stripe) = selling("one_time");
    let unsold = till.api.plan(&till.product, json!({"name": "By invoice"}));
    let refused = |body, words| begin(&till, body).expect(422).mentioning(words);
    refused(json!({"plan": unsold.uuid, "email": "a@shop.example"}), "not on sale");
    refused(json!({"plan": till.plan.uuid, "trial": true}), "has no trial");
    refused(json!({"plan": "none\0"}), "plan");
    refused(
        json!({"plan": till.monthly.uuid, "license_key": till.license.key}),
        "cannot be renewed on this plan",
    );
    let returning = json!({"plan": till.plan.uuid, "success_url": "https://app.example/done?a=1"});
    refused(returning.clone(), "allowed origins");
    send(
        till.api
            .request(Method::PUT, "/allowed-origins")
            .json(&json!({"origins": ["https://app.example"]})),
    )
    .ok();
    // Ten in all. A body that cannot be read is refused before it counts.
    for _ in 0..6 {
        begin(&till, returning.clone()).ok();
    }
    begin(&till, returning).refused(429, "rate_limited");
}

/// Begins a checkout, and follows the link in the e-mail that it brings.
fn confirmed(shop: &Shop, smtp: &StandIn<Letter>, body: Value) -> Value {
    let links = || {
        smtp.received()
            .into_iter()
            .filter(|it| it.0.contains("/portal/confirm/"))
            .collect::<Vec<_>>()
    };
    let (before, begun) = (links().len(), begin(shop, body).ok());
    wait_until("the link", || links().len() > before);
    let link = links()[before].link("/portal/confirm/");
    get(&format!("{}{link}", shop.url)).ok();
    assert_eq!(poll(shop, &begun)["status"], "pending");
    Browser::new(&shop.url).submit(&link, &[]).ok();
    poll(shop, &begun)
}

#[test]
fn a_trial_needs_a_confirmed_address_and_is_given_once_to_a_mailbox() {
    let smtp = StandIn::smtp(0);
    let shop = smtp.shop(&[]);
    let plan = shop.api.plan(&shop.product, json!({"name": "Tried", "trial_days": 14}));
    begin(&shop, json!({"plan": plan.uuid})).refused(422, "invalid_field");
    let first = confirmed(&shop, &smtp, json!({"plan": plan.uuid, "email": "new@shop.example"}));
    assert_eq!(
        (&first["status"], &first["license"]["expires_at"]),
        (&json!("completed"), &json!("2027-01-29"))
    );
    for email in ["NEW@shop.example", "new+again@shop.example"] {
        let again =
            confirmed(&shop, &smtp, json!({"plan": plan.uuid, "email": email, "trial": true}));
        assert!(
            again["status"] == "failed"
                && again["reason"].as_str().unwrap().contains("already had a trial")
        );
    }
    let ignored = begin(&shop, json!({"plan": plan.uuid, "email": "slow@shop.example"})).ok();
    shop.clock.advance(DAY);
    assert_eq!(poll(&shop, &ignored)["status"], "failed");
}

#[test]
fn a_free_plan_gives_one_address_one_key() {
    let smtp = StandIn::smtp(0);
    let shop = smtp.shop(&[]);
    let plan = shop
        .api
        .plan(&shop.product, json!({"name": "Lite", "billing_cycle": "lifetime", "free": true}));
    let key = || {
        confirmed(&shop, &smtp, json!({"plan": plan.uuid, "email": "new@shop.example"}))["license"]
            ["key"]
            .clone()
    };
    let first = key();
    shop.visitor("https://new.example").activate(first.as_str().unwrap()).ok();
    assert_eq!(key(), first);
}
