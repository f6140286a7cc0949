//! Features, metering, pools, access, bundles, floating seats and offline licenses.

mod access;
mod bundles;
mod features;
mod floating;
mod metering;
#[cfg(feature = "postgres")]
mod nodes;
mod offline;
mod pools;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

const SITE: &str = "https://shop.example.com";
const OTHER_SITE: &str = "https://other.example.com";

impl Shop {
    #[track_caller]
    fn put(&self, path: &str, body: Value) -> Reply {
        send(self.api.request(Method::PUT, path).json(&body))
    }

    #[track_caller]
    fn feature(&self, key: &str, kind: &str) {
        let feature = json!({"key": key, "name": key, "type": kind});
        self.api.post(&self.product.path("/features"), feature).expect(201);
    }

    fn entitle(&self, key: &str, terms: Value) -> Reply {
        self.put(&format!("/plans/{}/entitlements/{key}", self.plan.uuid), terms)
    }

    /// Creates a feature and includes it in the shop's plan.
    #[track_caller]
    fn include(&self, key: &str, kind: &str, terms: Value) {
        self.feature(key, kind);
        self.entitle(key, terms).ok();
    }

    #[track_caller]
    fn change_plan(&self, changes: Value) {
        self.api.patch(&format!("/plans/{}", self.plan.uuid), changes).ok();
    }

    #[track_caller]
    fn balance(&self, key: &str) -> Reply {
        self.api.get(&self.license.path(&format!("/features/{key}"))).ok()
    }

    /// Of the feature `credits`.
    fn grant(&self, fields: Value) -> Reply {
        self.api.post(&self.license.path("/grants"), merged(json!({"feature": "credits"}), fields))
    }

    fn override_with(&self, fields: Value) -> Reply {
        self.api.post(&self.license.path("/overrides"), fields)
    }
}

/// A shop whose plan has the metered feature `credits`, and a site of it.
fn metered(terms: Value) -> (Shop, Site) {
    let shop = Shop::open();
    shop.include("credits", "metered", terms);
    let site = shop.activated(SITE);
    (shop, site)
}

impl Site {
    fn draw(&self, route: &str, body: Value) -> Reply {
        self.call(&format!("/features/{route}")).json(body).signed().send_verified()
    }

    fn consume(&self, amount: i64) -> Reply {
        self.draw("credits/consume", json!({"amount": amount}))
    }

    #[track_caller]
    fn entitlements(&self) -> Value {
        self.call("/validate").signed().send_verified().ok()["data"]["entitlements"].clone()
    }
}

/// Runs `count` tasks at once.
fn at_once<T: Send>(count: usize, task: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let start = std::sync::Barrier::new(count);
    let task = |number| {
        start.wait();
        task(number)
    };
    std::thread::scope(|scope| {
        let tasks: Vec<_> = (0..count).map(|number| scope.spawn(move || task(number))).collect();
        tasks.into_iter().map(|task| task.join().unwrap()).collect()
    })
}
