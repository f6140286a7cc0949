//! A signed request works once, whatever happens to the server in between.

use super::rig::*;
use crate::support::*;

fn signed(site: &Site, route: &str, timestamp: i64, nonce: &str) -> Reply {
    site.call(route).signed_as(route, timestamp, nonce).send()
}

#[test]
fn a_deactivation_cannot_be_replayed_after_a_crash() {
    let mut node = Node::start(TestStore::new(), &[]);
    let site = node.activated("https://shop.example.com");
    let sent_at = site.now();
    signed(&site, "/deactivate", sent_at, "only-once").ok();
    let back_again = node.activated("https://shop.example.com");
    node.crash();
    node.start_again();

    let url = &node.server.url;
    signed(&at(url, &site), "/deactivate", sent_at, "only-once").refused(401, "invalid_token");
    let with_new_token = Site { token: back_again.token.clone(), ..at(url, &site) };
    signed(&with_new_token, "/deactivate", sent_at, "only-once").refused(401, "invalid_signature");
    at(url, &back_again).validate().ok();
}

#[test]
fn no_signed_request_can_be_replayed_after_clean_restarts() {
    let mut node = Node::start(TestStore::new(), &[]);
    let site = node.activated("https://shop.example.com");
    let sent_at = site.now();
    signed(&site, "/validate", sent_at, "only-once").ok();
    for _ in 0..2 {
        assert!(node.server.stop().success());
        node.start_again();
        let site = at(&node.server.url, &site);
        signed(&site, "/validate", sent_at, "only-once").refused(401, "nonce_reused");
        site.call("/validate").signed().send().ok();
    }
}

#[test]
fn a_full_nonce_memory_refuses_without_a_verdict_and_forgets_nothing() {
    let limits = ["--max-nonces=256", "--max-site-requests=1000"];
    let shop = Shop::within(TestApp::on(TestStore::sqlite(), &limits));
    let site = shop.activated("https://shop.example.com");
    let sent_at = site.now();
    let send = |number: &u32| signed(&site, "/validate", sent_at, &format!("nonce-{number:04}"));

    let (spent, turned_away): (Vec<_>, Vec<_>) = (0..300).partition(|n| send(n).status == 200);
    assert!((1..=256).contains(&spent.len()));
    for number in &turned_away {
        send(number).refused(503, "unavailable");
    }
    for number in &spent {
        send(number).refused(401, "nonce_reused");
    }

    shop.clock.advance(8 * MINUTE);
    site.call("/validate").signed().send().ok();
    send(&spent[0]).refused(401, "timestamp_out_of_range");
}
