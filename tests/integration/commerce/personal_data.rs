//! Exporting and erasing a customer.

use serde_json::json;

use super::Till;
use super::servers::StandIn;
use super::stories::{Dialect, YEARLY};
use crate::support::*;

/// Every row of every table, as text.
fn everything(shop: &Shop) -> String {
    let store = &shop.store;
    let queries = match store.database_url() {
        Some(_) => store.query(
            "SELECT format('SELECT t::text AS value FROM %I t', tablename) AS value FROM pg_tables
             WHERE schemaname = current_schema()",
        ),
        None => store.query(
            "SELECT 'SELECT quote(\"' || c.name || '\") AS value FROM ' || t.name AS value
             FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'",
        ),
    };
    queries.iter().flat_map(|query| store.query(query)).collect::<Vec<_>>().join("\n")
}

#[test]
fn what_is_exported_is_gone_from_every_table_once_erased_and_the_key_still_works() {
    let receiver = StandIn::http(|_| ("200 OK".into(), json!({})));
    let shop = Shop::with_args(&["--webhook-private-ranges=127.0.0.1"]);
    shop.api.post("/webhook-endpoints", json!({"url": receiver.url()})).expect(201);
    let till = Till::within(shop, Dialect::Paddle, json!({}));
    let mut story = till.story(1);
    story.email = "traceable@shop.example".into();
    let license = till.hear(story.subscribe(YEARLY));
    let (key, customer) =
        (license["key"].as_str().unwrap(), format!("/customers/{}", license["customer"]));
    let own = |rest: &str| format!("/licenses/{}{rest}", license["id"]);
    till.api.patch(&customer, json!({"name": "Traceable Ltd", "external_id": "traceable-1"})).ok();
    till.api.post(&own("/notes"), json!({"text": "Traceable rang."})).expect(201);
    till.api
        .post(
            &till.product.path("/features"),
            json!({"key": "scans", "name": "Scans", "type": "metered"}),
        )
        .expect(201);
    till.api.post(&own("/grants"), json!({"feature": "scans", "amount": 5})).expect(201);
    let mut site = till.visitor("https://traceable.example");
    site.activate(key).ok();
    site.call("/features/scans/consume").json(json!({"amount": 1})).signed().send().ok();
    let event = json!({"id": "event-0001", "name": "traceable.opened"});
    site.call("/events").json(json!({"events": [event]})).signed().send().ok();
    site.call("/errors")
        .json(json!({"errors": [{"message": "traceable broke"}]}))
        .signed()
        .send()
        .ok();
    let neighbour = till.activated("https://neighbour.example");
    receiver.wait_for(4);

    let export = till.api.get(&format!("{customer}/export")).ok();
    for part in [
        key,
        "traceable@shop.example",
        "https://traceable.example",
        "Traceable rang.",
        "sub_100",
        "traceable.opened",
        "traceable broke",
        "license_key",
    ] {
        assert!(export.text().contains(part), "no {part} in {export:?}");
    }
    assert!(!export.text().contains("neighbour") && everything(&till).contains("traceable"));

    till.api.act(&format!("{customer}/erase")).ok();
    let left = everything(&till).to_lowercase();
    assert_eq!(left.lines().filter(|row| row.contains("traceable")).collect::<Vec<_>>(), [""; 0]);
    neighbour.validate().ok();
    till.visitor("https://anew.example").activate(key).ok();
    till.hear(story.refund(0, 10_000));
    assert_eq!(till.api.get(&own(""))["status"], "revoked");
}

#[test]
fn a_former_address_and_the_events_that_bought_nothing_go_too() {
    let till = Till::open(Dialect::Stripe);
    let mut story = till.story(1);
    (story.email, story.metadata) =
        ("traceable@shop.example".into(), json!({"licenzo_checkout": "a"}));
    let customer = format!("/customers/{}", till.hear(story.buy_once(YEARLY))["customer"]);
    till.hear(story.tell("checkout.session.expired", story.session()));
    till.api.patch(&customer, json!({"email": "moved@shop.example"})).ok();

    let export = till.api.get(&format!("{customer}/export")).ok();
    assert_eq!(export["emails"][0]["recipient"], "traceable@shop.example");
    assert_eq!(export["payment_events"][0]["type"], "checkout.session.completed");
    till.api.act(&format!("{customer}/erase")).ok();
    assert!(!everything(&till).contains("traceable") && till.events("applied").is_empty());
}

#[test]
fn an_erasure_waits_for_a_payment_that_it_would_lose() {
    let till = Till::open(Dialect::Stripe);
    let mut story = till.story(1);
    story.email = "buyer@example.com".into();
    till.hear(story.buy_once(40));
    till.api.act("/customers/1/erase").refused(409, "invalid_state").mentioning("inbox");
    till.map(40, json!({"plan": till.plan.uuid}));
    till.api.act("/customers/1/erase").ok();
    assert_eq!(till.api.list("/licenses").len(), 2);
}
