//! What a site hears as its license lapses, and what the vendor hears of the site.

use serde_json::json;

use super::HOME;
use crate::support::*;

#[test]
fn a_license_is_valid_through_the_last_second_of_its_last_day() {
    let shop = Shop::open();
    shop.api.patch(&shop.license.path(""), json!({"expires_at": "2027-03-19"})).ok();
    let site = shop.activated(HOME);
    shop.clock.set("2027-03-19T23:59:59Z");
    site.validate().ok();
    shop.clock.advance(1);
    site.validate().refused(403, "license_expired");
    shop.api.act(&shop.license.path("/renew")).ok();
    site.validate().ok();
}

#[test]
fn a_lapsed_site_hears_why_and_of_new_releases_but_gets_no_package() {
    for (action, code, status) in [
        (None, "license_expired", "expired"),
        (Some("/suspend"), "license_suspended", "suspended"),
        (Some("/revoke"), "license_revoked", "suspended"),
    ] {
        let shop = Shop::open();
        shop.configure(json!({"renew_url": "https://vendor.example/renew"}));
        shop.publish("2.0", "");
        let site = shop.activated(HOME);
        let link = site.package_url();
        match action {
            Some(action) => drop(shop.api.act(&shop.license.path(action)).ok()),
            None => shop.clock.advance(400 * DAY),
        }

        let verdict = site.validate().refused(403, code);
        assert_eq!(verdict["data"]["entitlements"]["updates"], false);
        let offers = ["/updates/check", "/updates/info"].map(|route| site.call(route).send().ok());
        for reply in offers.iter().chain([&verdict]) {
            assert_eq!(reply["data"]["license"]["status"], status);
            assert_eq!(reply["data"]["renew_url"], "https://vendor.example/renew");
        }
        for offer in &offers {
            assert_eq!(offer["data"]["latest_version"], "2.0");
            assert_eq!(offer["data"]["sdk"]["package"], "");
        }
        get(&link).refused(403, code);
        shop.visitor("new.example").activate(&shop.license.key).refused(403, code);
        site.deactivate().ok();
    }
}

#[test]
fn a_trial_gets_updates_until_its_days_are_over() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    let plan = shop.api.plan(&shop.product, json!({"trial_days": 14}));
    let mut site = shop.visitor(HOME);
    let reply = site.activate(&shop.api.license(&plan, json!({"trial": true})).key).ok();
    assert_eq!(reply["data"]["license"]["status"], "trial");
    assert_eq!(reply["data"]["license"]["expires_at"], "2027-01-29");
    site.download();
    shop.clock.advance(15 * DAY);
    site.validate().refused(403, "license_expired");
}

#[test]
fn last_contact_is_written_behind_at_most_once_a_minute() {
    let mut shop = Shop::open();
    let site = shop.activated(HOME);
    let seen = |shop: &Shop| shop.api.list(&shop.license.path("/activations")).remove(0);
    shop.clock.advance(59);
    site.validate().ok();
    shop.restart();
    assert_eq!(seen(&shop)["last_seen_at"], "2027-01-15T12:00:00Z");

    shop.clock.advance(1);
    site.call("/validate").json(json!({"php_version": "8.3.1", "locale": "de\0_DE"})).send().ok();
    let fresh = || Some(seen(&shop)).filter(|row| row["last_seen_at"] == "2027-01-15T12:01:00Z");
    assert_eq!(eventually("the contact is written", fresh)["php_version"], "8.3.1");
}

#[test]
fn validation_and_update_checks_do_not_wait_for_a_writer() {
    use diesel::connection::SimpleConnection;
    let shop = Shop::within(TestApp::on(TestStore::sqlite(), &[]));
    shop.publish("2.0", "");
    let site = shop.activated(HOME);
    let mut writer = shop.store.open_sqlite();
    writer.batch_execute("BEGIN IMMEDIATE").unwrap();
    shop.clock.advance(HOUR);
    site.call("/validate").signed().send().ok();
    site.call("/updates/check").signed().send().ok();
}

#[test]
fn the_vendor_sees_why_a_site_was_refused() {
    let shop = Shop::open();
    let moved = Site { fingerprint: "f".repeat(32), ..shop.activated(HOME) };
    moved.validate().expect(403);
    let refusal =
        eventually("it is written", || shop.api.list(&shop.license.path("/refusals")).pop());
    assert_eq!([&refusal["site"], &refusal["code"]], ["shop.example", "fingerprint_mismatch"]);
}
