//! The admin's pages for all of this.

use super::*;
use crate::admin::browser::Browser;

#[test]
fn what_a_site_reports_stays_text_on_every_page() {
    let shop = Shop::open();
    let (path, mut browser) = (release(&shop, "1.0", ""), Browser::owner(&shop));
    let (site, text) = (shop.activated("https://shop.example"), "\"><img src=x>");
    let error = json!({
        "message": text, "type": text, "version": "1.0", "tags": {text: text},
        "context": {text: text}, "frames": [{"file": text, "function": text}],
        "breadcrumbs": [{"message": text, "category": text, "timestamp": 1e300}],
    });
    report(&site, "errors", json!([merged(error.clone(), json!({"version": text})), error]));
    report(
        &site,
        "events",
        json!([{"id": "1", "name": "x", "version": text, "properties": {text: 1}}]),
    );

    for page in
        ["/products/1/crashes", "/crashes/1", "/crashes/1?before=2", "/products/1/events", &path]
    {
        let html = browser.get(&format!("/admin{page}")).ok().mentioning("img src=x").text();
        assert!(!html.contains("<img src=x"), "{page}");
    }
}

#[test]
fn the_forms_take_a_release_from_a_rollout_through_a_halt_to_a_rollback() {
    let shop = Shop::open();
    shop.publish("1.0", "");
    let (path, mut browser) = (release(&shop, "2.0", "status=draft"), Browser::owner(&shop));
    let form = |action: &str| format!("/admin{path}/{action}");

    let rollout = [("rollout_percent", "10"), ("rollout_steps", "50%, 100%")];
    browser.submit(&form("publish"), &rollout).ok().mentioning("widens to 50% on 16 Jan at 12:00");
    browser
        .submit(&form("rollout"), &[("rollout_steps", "9, 5")])
        .mentioning("error-rollout_steps");
    browser.submit(&form("halt"), &[]).ok().mentioning("no further site gets it");
    browser.get("/admin").ok().mentioning("Invoice Builder Pro 2.0");
    browser.submit(&form("resume"), &[]).ok();
    assert!(!browser.get("/admin").text().contains("Halted"));
    browser.submit(&form("withdraw"), &[("rollback", "on")]).ok();
    assert_eq!(shop.api.get(&path)["rollback"], true);

    let policy =
        [("min_customers", "9"), ("min_ratio", "3"), ("ignored_plans", "professional\r\n")];
    browser.submit("/admin/products/1/halt-policy", &policy).ok();
    let expected = json!({
        "enabled": false, "min_customers": 9, "min_ratio": 3, "count_trials": false,
        "ignored_plans": [shop.plan.uuid],
    });
    assert_eq!(shop.api.get(&shop.product.path("/halt-policy")).json, expected);

    let message = [("text", "Please update."), ("max_version", "1.0")];
    browser.submit("/admin/products/1/messages/new", &message).ok().mentioning("Up to 1.0");
    browser.submit("/admin/messages/1/delete", &[]).ok().mentioning("No messages");
}
