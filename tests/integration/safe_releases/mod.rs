//! Crash reports, events, rollouts, halts, rollbacks, the release key and messages.

mod admin;
mod crashes;
mod events;
mod halts;
mod messages;
mod release_key;
mod rollbacks;
mod rollouts;

use serde_json::{Value, json};

use crate::support::*;

fn fatal(version: &str) -> Value {
    json!({
        "level": "fatal",
        "message": "Call to undefined function total()",
        "version": version,
        "frames": [{"file": "src/Pdf.php", "line": 12, "function": "render"}],
    })
}

/// Sends a batch to `/errors` or `/events`, and returns the receipt.
#[track_caller]
fn report(site: &Site, kind: &str, items: Value) -> Value {
    site.call(&format!("/{kind}")).json(json!({kind: items})).send().ok()["data"].clone()
}

/// The path of a new release in the management API.
#[track_caller]
fn release(shop: &Shop, version: &str, query: &str) -> String {
    format!("/releases/{}", shop.publish(version, query).string("/uuid"))
}

/// A site of a new customer, which runs `version`.
#[track_caller]
fn customer(shop: &Shop, name: &str, version: &str, license: Value) -> Site {
    let fields = merged(json!({"email": format!("{name}@example.com")}), license);
    let mut site = shop.visitor(&format!("https://{name}.example"));
    site.activate_with(&shop.api.license(&shop.plan, fields).key, json!({"version": version})).ok();
    site
}

/// The version that a site is offered.
#[track_caller]
fn offered(site: &Site, installed: &str) -> Option<String> {
    site.check(installed).ok()["data"]["latest_version"].as_str().map(String::from)
}

#[track_caller]
fn await_field(shop: &Shop, path: &str, field: &str, value: Value) {
    eventually(&format!("{field} is {value}"), || {
        (shop.api.get(path)[field] == value).then_some(())
    });
}

fn audited(shop: &Shop, action: &str) -> Vec<Value> {
    shop.api.list(&format!("/audit-log?action={action}"))
}
