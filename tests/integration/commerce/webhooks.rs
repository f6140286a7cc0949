//! Outgoing webhooks.

use std::net::TcpListener;

use base64::prelude::*;
use serde_json::{Value, json};

use super::hmac;
use super::servers::{Request, StandIn};
use super::wait_until;
use crate::support::*;

const LOOPBACK: &str = "--webhook-private-ranges=127.0.0.1";

/// Answers with these statuses in turn, and then with 200.
fn receiver(statuses: Vec<String>) -> StandIn<Request> {
    let mut statuses = statuses.into_iter();
    StandIn::http(move |_| (statuses.next().unwrap_or("200 OK".into()), json!({})))
}

fn endpoint(shop: &Shop, body: Value) -> Reply {
    shop.api.post("/webhook-endpoints", body)
}

/// The newest delivery, once it has had this many attempts.
#[track_caller]
fn after_attempts(shop: &Shop, count: usize) -> Value {
    let newest =
        || shop.api.list("/webhook-endpoints/1/deliveries").into_iter().next().unwrap_or_default();
    wait_until("an attempt", || {
        newest()["attempts"].as_array().is_some_and(|all| all.len() >= count)
    });
    newest()
}

#[test]
fn each_endpoint_gets_signed_events_of_its_topics_and_no_key() {
    let (all, some) = (receiver(vec![]), receiver(vec![]));
    let shop = Shop::with_args(&[LOOPBACK]);
    let secret = endpoint(&shop, json!({"url": all.url()})).expect(201).string("/secret");
    endpoint(&shop, json!({"url": some.url(), "topics": ["release"]})).expect(201);
    shop.activated("https://buyer.example").deactivate().ok();
    shop.api
        .post(
            &shop.product.path("/features"),
            json!({"key": "scans", "name": "Scans", "type": "metered"}),
        )
        .expect(201);
    shop.api
        .post(&shop.license.path("/grants"), json!({"feature": "scans", "amount": 5}))
        .expect(201);
    shop.api.act(&shop.license.path("/revoke")).ok();
    shop.publish("1.0.0", "");

    let (key, mut received) = (BASE64_STANDARD.decode(&secret[6..]).unwrap(), all.wait_for(5));
    received.sort_by_key(|request| request.json()["type"].to_string());
    let types: Vec<_> = received.iter().map(|request| request.json()["type"].clone()).collect();
    assert_eq!(
        types,
        [
            "activation.created",
            "activation.ended",
            "entitlement.granted",
            "license.revoked",
            "release.published"
        ]
    );
    for Request { headers, body, .. } in &received {
        let signed = format!("{}.{}.{body}", headers["webhook-id"], headers["webhook-timestamp"]);
        assert_eq!(
            headers["webhook-signature"],
            format!("v1,{}", BASE64_STANDARD.encode(hmac(&key, &signed)))
        );
        assert!(!body.contains(&shop.license.key));
    }
    assert_eq!(received[0].json()["data"]["details"]["site"], "buyer.example");
    assert_eq!(received[3].json()["data"]["customer"]["email"], "buyer@example.com");
    assert_eq!(some.wait_for(1)[0].json()["data"]["release"]["version"], "1.0.0");
}

#[test]
fn a_delivery_is_retried_under_one_id_follows_no_redirect_and_can_be_replayed() {
    let elsewhere = receiver(vec![]);
    let redirect = format!("307 Moved\r\nLocation: {}", elsewhere.url());
    let receiver = receiver(vec![redirect, "429 Slow\r\nRetry-After: 7200".into()]);
    let shop = Shop::with_args(&[LOOPBACK]);
    endpoint(&shop, json!({"url": receiver.url()})).expect(201);
    shop.api.act(&shop.license.path("/suspend")).ok();
    assert_eq!(after_attempts(&shop, 1)["status"], "pending");
    for (count, step) in [(2, 5), (3, 50 * MINUTE)] {
        wait_until("a retry", || {
            let job = "SELECT CAST(attempts AS TEXT) AS value FROM jobs WHERE kind = 'webhook:1'";
            shop.clock.advance(if shop.store.query(job) == [(count - 1).to_string()] {
                step
            } else {
                0
            });
            receiver.received().len() == count
        });
    }
    let delivery = after_attempts(&shop, 3);
    let attempts = delivery["attempts"].as_array().unwrap();
    assert_eq!(attempts.iter().map(|it| it["status"].clone()).collect::<Vec<_>>(), [307, 429, 200]);
    assert_eq!(delivery["status"], "delivered");

    shop.api.act(&format!("/webhook-deliveries/{}/replay", delivery["id"])).ok();
    let received = receiver.wait_for(4);
    let sent_at =
        |index: usize| received[index].headers["webhook-timestamp"].parse::<i64>().unwrap();
    assert!(sent_at(2) - sent_at(1) >= 7200);
    assert!(received.iter().all(
        |it| it.headers["webhook-id"] == delivery["message_id"] && it.body == received[0].body
    ));
    assert!(elsewhere.received().is_empty());
}

#[test]
fn an_endpoint_does_not_wait_behind_the_backlog_of_a_silent_one() {
    let (receiver, shop) = (receiver(vec![]), Shop::with_args(&[LOOPBACK]));
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    endpoint(&shop, json!({"url": format!("http://{}", silent.local_addr().unwrap())})).expect(201);
    for _ in 0..40 {
        shop.api.act(&shop.license.path("/suspend")).ok();
        shop.api.act(&shop.license.path("/reinstate")).ok();
    }
    endpoint(&shop, json!({"url": receiver.url(), "topics": ["release"]})).expect(201);
    shop.publish("1.0.0", "");

    assert_eq!(receiver.wait_for(1)[0].json()["type"], "release.published");
    let backlog = shop.api.list("/webhook-endpoints/1/deliveries");
    assert!(backlog.iter().filter(|it| it["attempts"] == json!([])).count() >= 40);

    shop.api.delete("/webhook-endpoints/1").expect(204);
    assert!(shop.store.query("SELECT kind AS value FROM jobs WHERE kind = 'webhook:1'").is_empty());
}

#[test]
fn an_endpoint_that_is_gone_is_turned_off() {
    let receiver = receiver(vec!["410 Gone".into()]);
    let shop = Shop::with_args(&[LOOPBACK]);
    endpoint(&shop, json!({"url": receiver.url()})).expect(201);
    shop.api.act(&shop.license.path("/suspend")).ok();
    assert_eq!(after_attempts(&shop, 1)["status"], "failed");
    assert_eq!(shop.api.get("/webhook-endpoints/1")["enabled"], false);
}

#[test]
fn a_private_address_is_reached_only_while_the_operator_allows_it() {
    let (receiver, mut shop) = (receiver(vec![]), Shop::open());
    let port = receiver.address.port();
    for host in ["127.0.0.1", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]"] {
        endpoint(&shop, json!({"url": format!("http://{host}:{port}/")}))
            .refused(422, "invalid_field");
    }
    // A name is judged by what it resolves to at each attempt.
    endpoint(&shop, json!({"url": format!("http://localhost:{port}/")})).expect(201);
    shop.api.act(&shop.license.path("/suspend")).ok();
    let refusal = |shop: &Shop, count: usize| {
        after_attempts(shop, count)["attempts"][count - 1]["error"].to_string()
    };
    assert!(refusal(&shop, 1).contains("not a public address"), "{}", refusal(&shop, 1));

    shop.restart_with(&[LOOPBACK]);
    shop.api.patch("/webhook-endpoints/1", json!({"url": receiver.url()})).ok();
    shop.restart_with(&[]);
    shop.clock.advance(5);
    assert!(refusal(&shop, 2).contains("not a public address") && receiver.received().is_empty());

    shop.restart_with(&[LOOPBACK]);
    shop.api.act("/webhook-deliveries/1/replay").ok();
    assert_eq!(after_attempts(&shop, 3)["status"], "delivered");
}
