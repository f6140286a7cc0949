//! Coming from another server: importing and exporting licenses, and serving its clients.

mod composer;
mod edd;
mod export;
mod files;
mod import;
mod interruptions;
mod pages;
mod puc;

use reqwest::Method;
use serde_json::{Value, json};

use crate::admin::browser::{Browser, between};
use crate::support::*;

/// A product with one yearly plan of three seats, and no license yet.
struct Vendor {
    app: TestApp,
    product: Product,
    plan: Plan,
}

impl Vendor {
    fn new() -> Self {
        Self::within(TestApp::start())
    }

    fn within(app: TestApp) -> Self {
        let product = app.api.product(json!({}));
        let plan = app.api.plan(&product, json!({}));
        Self { app, product, plan }
    }

    /// Into the plan. `query` has further options.
    fn import(&self, query: &str, file: impl Into<Vec<u8>>) -> Reply {
        import(&self.app.api, &format!("plan={}&{query}", self.plan.uuid), file)
    }

    /// These fields of every license, oldest first.
    fn licenses(&self, fields: &[&str]) -> Value {
        let all = self.app.api.list("/licenses?sort=oldest");
        all.iter()
            .map(|it| Value::from_iter(fields.iter().map(|field| it[field].clone())))
            .collect()
    }

    fn export(&self) -> String {
        self.app.api.get("/licenses/export").ok().text()
    }
}

fn import(api: &Api, query: &str, file: impl Into<Vec<u8>>) -> Reply {
    send(api.request(Method::POST, &format!("/licenses/import?{query}")).body(file.into()))
}

fn tally(reply: Reply) -> [i64; 2] {
    let reply = reply.ok();
    ["created", "skipped"].map(|field| reply[field].as_i64().unwrap())
}

fn count(store: &TestStore, table: &str) -> usize {
    store.query(&format!("SELECT CAST(count(*) AS TEXT) AS value FROM {table}"))[0].parse().unwrap()
}

/// Each row has a customer and a site of its own.
fn many(rows: usize) -> String {
    let row = |n| format!("KEY-{n:06},buyer{n}@example.com,2099-03-19,shop{n}.example\n");
    "key,email,expires,sites\n".to_owned() + &(0..rows).map(row).collect::<String>()
}

/// The zip at the end of a package link.
fn follow(link: &str) -> Vec<u8> {
    get(get(link).expect(302).header("location")).ok().bytes
}
