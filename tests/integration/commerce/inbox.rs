//! Events that cannot be applied when they arrive.

use std::sync::mpsc;

use serde_json::{Value, json};

use super::servers::StandIn;
use super::stories::{Dialect, YEARLY};
use super::wait_until;
use super::{SECRET, Till};
use crate::admin::browser::Browser;
use crate::support::*;

#[test]
fn an_unmapped_price_waits_through_a_restart_and_is_applied_when_the_vendor_maps_it() {
    let mut till = Till::open(Dialect::Stripe);
    let mut story = till.story(1);
    assert!(till.hear(story.subscribe(77)).is_null());
    story.refund(0, 100).events[0]["data"]["object"]["billing_details"] =
        json!({"email": "card@shop.example"});
    till.hear(&mut story);
    till.shop.restart();

    let mut owner = Browser::owner(&till);
    owner.get("/admin").mentioning("The inbox under Payments has");
    owner.get("/admin/payments").mentioning("The price price_77 or prod_1 is not mapped.");
    let fields = [("external_id", "price_77"), ("plan", &format!("plan {}", till.plan.uuid))];
    owner.submit("/admin/payments/sources/1/prices/new", &fields).ok();
    assert_eq!(till.hear(&mut story)["expires_at"], "2028-01-15");
    assert!(till.events("waiting").is_empty());
}

#[test]
fn more_waiting_events_than_one_transaction_takes_are_all_applied() {
    let till = Till::open(Dialect::LemonSqueezy);
    for number in 1..=60 {
        till.deliver(&till.story(number).buy_once(77).events[0]);
    }
    till.map(77, json!({"plan": till.plan.uuid}));
    wait_until("60 more licenses", || till.api.list("/licenses").len() == 61);
}

#[test]
fn a_signed_event_that_cannot_be_read_is_kept_with_the_reason_and_can_be_dismissed() {
    let till = Till::open(Dialect::Stripe);
    let mut story = till.story(1);
    story.email = "not an address".into();
    for body in [
        "{".to_owned(),
        json!({"type": "invoice.paid"}).to_string(),
        story.buy_once(YEARLY).events[0].to_string(),
    ] {
        assert_eq!(till.post(&body, SECRET, till.clock.now()).ok()["data"]["status"], "waiting");
    }
    for (event, cause) in
        till.events("waiting").iter().zip(["one e-mail address", "has no id", "not JSON"])
    {
        assert!(event["reason"].as_str().unwrap().contains(cause), "{event}");
        till.api.act(&format!("/payment-events/{}/dismiss", event["id"])).ok();
    }
    assert_eq!((till.events("dismissed").len(), till.api.list("/licenses").len()), (3, 1));
}

#[test]
fn no_field_of_any_event_can_bring_the_server_down() {
    fn leaves(value: &Value, at: String, found: &mut Vec<String>) {
        match value {
            Value::Object(fields) => {
                fields.iter().for_each(|(name, it)| leaves(it, format!("{at}/{name}"), found))
            }
            Value::Array(items) => {
                items.iter().enumerate().for_each(|(n, it)| leaves(it, format!("{at}/{n}"), found))
            }
            _ => found.push(at),
        }
    }
    let odd = [
        json!(i64::MAX),
        json!("8999-12-31T00:00:00Z"),
        json!("a\0b"),
        json!([{}]),
        json!(-1e300),
        json!(400_000_000),
    ];
    for dialect in Dialect::ALL {
        let till = Till::open(dialect);
        let events =
            till.story(1).subscribe(YEARLY).renew().refund(1, 10_000).end().events.split_off(0);
        for (number, event) in events.iter().enumerate() {
            let mut paths = Vec::new();
            leaves(event, String::new(), &mut paths);
            for (path, value) in paths.iter().zip(odd.iter().cycle().skip(number)).step_by(2) {
                let mut event = dialect.again(event, path.len());
                *event.pointer_mut(path).unwrap() = value.clone();
                till.deliver(&event);
            }
        }
        till.api.get("/licenses").ok();
    }
}

#[test]
fn stripe_is_asked_for_line_items_only_after_its_event_is_answered() {
    let (release, released) = mpsc::channel();
    let stripe = StandIn::http(move |_| {
        let status = released.recv().unwrap_or("500 Gone");
        (status.into(), json!({"data": [{"price": {"id": "price_12"}, "quantity": 1}]}))
    });
    let shop = Shop::with_args(&[&format!("--stripe-api={}", stripe.url())]);
    let (till, release) =
        (Till::within(shop, Dialect::Stripe, json!({"api_key": "sk_test_1"})), release);
    let mut story = till.story(1);
    story.buy_once(YEARLY).events[0]["data"]["object"]["line_items"] = Value::Null;
    assert_eq!(till.deliver(&story.events[0]), "waiting");

    release.send("503 Busy").unwrap();
    wait_until("the reason", || {
        till.events("waiting")[0]["reason"].as_str().unwrap().contains("answered 503")
    });
    release.send("200 OK").unwrap();
    wait_until("the license", || {
        till.clock.advance(5);
        till.licenses(&story.email).len() == 1
    });
    let asked = &stripe.received()[1];
    assert_eq!(asked.target, "GET /v1/checkout/sessions/cs_100/line_items?limit=100");
    assert_eq!(asked.headers["authorization"], "Bearer sk_test_1");
}

#[test]
fn a_refund_is_traced_to_its_invoice_through_stripes_api() {
    let payment = json!({"data": [{"invoice": "in_100", "payment": {"payment_intent": "pi_100"}}]});
    let stripe = StandIn::http(move |_| ("200 OK".into(), payment.clone()));
    let shop = Shop::with_args(&[&format!("--stripe-api={}", stripe.url())]);
    let till = Till::within(shop, Dialect::Stripe, json!({"api_key": "sk_test_1"}));
    let mut story = till.story(1);
    story
        .subscribe(YEARLY)
        .refund(0, 10_000)
        .events
        .retain(|it| it["type"] != "invoice_payment.paid");
    till.hear(&mut story);
    wait_until("the revocation", || till.hear(&mut story)["status"] == "revoked");
}

#[test]
fn a_paddle_sale_waits_for_its_address_until_an_api_key_is_given() {
    let paddle =
        StandIn::http(|_| ("200 OK".into(), json!({"data": {"email": "Buyer1@shop.example"}})));
    let shop = Shop::with_args(&[&format!("--paddle-api={}", paddle.url())]);
    let till = Till::within(shop, Dialect::Paddle, json!({}));
    let mut story = till.story(1);
    assert_eq!(till.deliver(&story.buy_once(YEARLY).events[1]), "waiting");
    till.api.patch(&till.path, json!({"api_key": "pdl_sdbx_1"})).ok();
    wait_until("the license", || till.licenses(&story.email).len() == 1);
    assert_eq!(paddle.received()[0].target, "GET /customers/ctm_100");
}
