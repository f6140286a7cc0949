//! What features cost validate, and what a long ledger costs a consume.

use std::time::{Duration, Instant};

use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use crate::load::{self, Mode};
use crate::process::Process;
use crate::shop::{Shop, answer};
use crate::{median, polls};

const LEDGER_ROWS: [usize; 2] = [1000, 1_000_000];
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

/// Creates the features, and returns what puts them on the plan (`PUT`) or takes them off.
pub fn define<'a>(shop: &'a Shop, server: &'a Process) -> impl Fn(&str) + 'a {
    let plans = answer(shop.api(server, "GET /products/invoices/plans"));
    let plan = plans["data"][0]["uuid"].as_str().unwrap().to_owned();
    if answer(shop.api(server, "GET /products/invoices/features"))["data"][0].is_null() {
        for (key, kind, _) in features() {
            let feature = json!({"key": key, "name": key, "type": kind});
            answer(shop.api(server, "POST /products/invoices/features").json(&feature));
        }
    }
    move |method| {
        for (key, _, terms) in features() {
            let request = shop.api(server, &format!("{method} /plans/{plan}/entitlements/{key}"));
            answer(if method == "PUT" { request.json(&terms) } else { request });
        }
    }
}

pub fn validate(shop: &Shop, round: Duration) {
    shop.require_signing(false);
    let server = shop.serve();
    let (entitle, requests) =
        (define(shop, &server), polls::prepare(shop, "/validate", false, round));
    let rate_after = |method| {
        entitle(method);
        load::run(server.address, &requests, Mode::Repeating, move |elapsed| elapsed > round).rate
    };
    let kept = median((0..3 * polls::ROUNDS).map(|_| rate_after("PUT") / rate_after("DELETE")));
    println!("\nWith five features on the plan, `/validate` keeps {kept:.2} of its rate.");
    entitle("PUT");
    polls::heading();
    polls::compare(shop, &server, "`/validate`, five features", ("/validate", false), round);
    entitle("DELETE");
}

/// Two SQLite stores that differ only in their ledgers, called in turn.
pub fn ledger() {
    let stores = LEDGER_ROWS.map(|rows| {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let mut shop = Shop::open(folder.path(), None);
        shop.grow_to(1);
        let server = shop.serve();
        define(&shop, &server)("PUT");
        shop.fixture.consume(1, "credits", rows).unwrap();
        shop.fixture.settle().unwrap();
        (server, shop, folder)
    });
    let time = |request: RequestBuilder| {
        let started = Instant::now();
        assert!(answer(request)["remaining"].is_i64());
        started.elapsed().as_secs_f64() * 1000.0
    };
    println!("\n| Call | ms at 1,000 ledger rows | At 1,000,000 | Times |\n|---|--:|--:|--:|");
    for call in ["POST /licenses/1/features/credits/consume", "GET /licenses/1/features/credits"] {
        let requests = stores.each_ref().map(|(server, shop, _)| shop.api(server, call));
        let send = |number: usize| {
            let body = json!({"amount": 1, "idempotency_key": number.to_string()});
            let copies = requests.each_ref().map(|request| request.try_clone().unwrap());
            copies.map(|copy| time(if call.starts_with("POST") { copy.json(&body) } else { copy }))
        };
        let pairs: Vec<[f64; 2]> = (0..CALLS).map(send).collect();
        let [short, long] = [0, 1].map(|store| median(pairs.iter().map(|pair| pair[store])));
        println!("| `{call}` | {short:.2} | {long:.2} | {:.2} |", long / short);
    }
}
