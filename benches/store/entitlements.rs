//! What features cost validate, and what a long ledger costs a consume.

use std::time::{Duration, Instant};

use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use crate::load::{self, Mode};
use crate::process::Process;
use crate::shop::{Shop, answer};
use crate::{median, polls};

const CALLS: usize = 200;

fn features() -> [(&'static str, &'static str, Value); 5] {
    [
        ("pdf", "boolean", json!({})),
        ("api", "boolean", json!({})),
        ("limits", "static", json!({"config": {"forms": 25}})),
        ("credits", "metered", json!({"amount": 1_000_000_000_000_i64, "period": "P1M"})),
        ("workers", "pool", json!({"amount": 4})),
    ]
}

pub fn measure(shop: &Shop, round: Duration) {
    shop.require_signing(false);
    let server = shop.serve();
    let api = |call: String| shop.api(&server, &call);
    let plans = answer(api("GET /products/invoices/plans".into()));
    let plan = plans["data"][0]["uuid"].as_str().unwrap();
    for (key, kind, _) in features() {
        answer(
            api("POST /products/invoices/features".into())
                .json(&json!({"key": key, "name": key, "type": kind})),
        );
    }
    let entitle = |method: &str| {
        for (key, _, terms) in features() {
            let request = api(format!("{method} /plans/{plan}/entitlements/{key}"));
            answer(if method == "PUT" { request.json(&terms) } else { request });
        }
    };
    let requests = polls::prepare(shop, "/validate", false, round);
    let rate = || {
        load::run(server.address, &requests, Mode::Repeating, move |elapsed| elapsed > round).rate
    };
    rate();
    let kept = median((0..polls::ROUNDS).map(|_| {
        let without = rate();
        entitle("PUT");
        let with = rate();
        entitle("DELETE");
        with / without
    }));
    println!("\nWith five features on the plan, `/validate` keeps {kept:.2} of its rate.\n");

    entitle("PUT");
    println!("| Ledger rows | Consume ms | Balance ms |\n|--:|--:|--:|");
    ledger(shop, &server, 1000, 1000);
    ledger(shop, &server, 1_000_000 - 1000 - CALLS, 1_000_000);
    polls::heading();
    polls::compare(
        shop,
        &server,
        "`/validate`, token only, five features",
        ("/validate", false),
        round,
    );
}

fn ledger(shop: &Shop, server: &Process, more_rows: usize, total: usize) {
    shop.fixture.consume(1, "credits", more_rows).unwrap();
    shop.fixture.settle().unwrap();
    let consume = shop.api(server, "POST /licenses/1/features/credits/consume");
    let balance = shop.api(server, "GET /licenses/1/features/credits");
    let time = |request: RequestBuilder| {
        let started = Instant::now();
        assert!(answer(request)["remaining"].is_i64());
        started.elapsed().as_secs_f64() * 1000.0
    };
    let consumed = median((0..CALLS).map(|call| {
        let body = json!({"amount": 1, "idempotency_key": format!("{total}-{call}")});
        time(consume.try_clone().unwrap().json(&body))
    }));
    let read = median((0..CALLS).map(|_| time(balance.try_clone().unwrap())));
    println!("| {total} | {consumed:.2} | {read:.2} |");
}
