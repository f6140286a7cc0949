//! Bodies, routes and the envelope.

use serde_json::json;

use super::HOME;
use crate::support::*;

const JSON: &str = "application/json";
const FORM: &str = "application/x-www-form-urlencoded";

#[test]
fn a_body_is_json_or_a_form_whatever_it_is_labelled() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    for (kind, body, version) in [
        (JSON, r#"{"current_version":"1.2","unknown":{"a":[1]}}"#, "1.2"),
        (FORM, r#"{"installed_version":"1.2"}"#, "1.2"),
        ("application/json; charset=utf-8", "\u{feff} {\"version\": 2.10}\r\n", "2.10"),
        (FORM, "current_version=1.2%2Bb&a%5Bb%5D=1", "1.2+b"),
        (JSON, r#"{"current_version":false,"version":"1.2"}"#, "1.2"),
        (JSON, "[]", ""),
        (JSON, "", ""),
    ] {
        let reply = site.call("/updates/check").body(kind, body).send().ok();
        assert_eq!(reply["data"]["current_version"], version, "{body}");
    }
}

#[test]
fn a_broken_body_is_a_400_and_takes_no_seat() {
    let shop = Shop::open();
    let site = shop.visitor(HOME);
    let long = json!({"home_url": format!("{HOME}/{}", "a".repeat(5000))}).to_string();
    let deep = "[".repeat(20_000);
    for (body, named) in [
        ("{\"home_url\":", "JSON"),
        ("[1]", "JSON"),
        ("7", "JSON"),
        (&deep, "JSON"),
        (r#"{"home_url":["a.example"]}"#, "home_url"),
        (r#"{"home_url":"not an address"}"#, "home_url"),
        (r#"{"site_url":"javascript://x"}"#, "site_url"),
        (r#"{"instance_identifier":"a\u0000b"}"#, "instance_identifier"),
        (&long, "home_url"),
    ] {
        let reply = site.activation(&shop.license.key).body(JSON, body).send();
        reply.refused(400, "invalid_request").mentioning(named);
    }
    assert_eq!(shop.seats_used(), 0);
}

#[test]
fn a_missing_header_is_named() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    for name in ["License-Key", "Product", "Fingerprint"] {
        let reply = site.activation(&shop.license.key).without(name).send();
        reply.refused(400, "invalid_request").mentioning(name);
    }
    for route in ["/validate", "/deactivate", "/updates/check", "/updates/info"] {
        for name in ["Activation-Token", "Fingerprint"] {
            site.call(route).without(name).send().refused(400, "invalid_request").mentioning(name);
        }
    }
}

#[test]
fn a_trailing_slash_changes_nothing() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    let site = shop.activated(HOME);
    for route in ["/validate", "/updates/check", "/updates/info", "/updates/details"] {
        assert_eq!(site.call(&format!("{route}/")).send().ok().json, site.call(route).send().json);
    }
    get(&site.package_url().replace('?', "/?")).expect(302);
    site.call("/deactivate/").signed().send().ok();
}

#[test]
fn every_answer_is_uncached_json_with_its_own_request_id() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    let mut ids = std::collections::HashSet::new();
    for reply in [
        site.validate().ok(),
        site.call("/nothing").send().refused(404, "not_found"),
        get(&format!("{}{ROOT}/validate", shop.url)).refused(404, "not_found"),
        get(&format!("{}{ROOT}", shop.url)).refused(404, "not_found"),
        get(&format!("{}{ROOT}/updates/download/%ff%00?release=%00&lid=1&vid=1", shop.url)),
        site.call("/validate").header("Activation-Token", "x").send().expect(401),
    ] {
        assert!(reply.status < 500 && reply["message"].is_string(), "{reply:?}");
        assert_eq!(reply["success"], reply.status == 200);
        assert!(reply.status == 200 || reply["status"] == reply.status);
        assert_eq!(
            [reply.header("Content-Type"), reply.header("Cache-Control")],
            [JSON, "no-store"]
        );
        assert!(ids.insert(reply.header("X-Request-Id").to_owned()) && !ids.contains(""));
    }
}

#[test]
fn a_fault_of_ours_is_a_5xx_that_tells_nothing_and_changes_nothing() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    shop.store.execute("ALTER TABLE activations RENAME TO mislaid");
    for reply in [site.validate(), site.check("1"), site.activation(&shop.license.key).send()] {
        assert!([500, 503].contains(&reply.status), "{reply:?}");
        assert!(reply["code"].is_string() && !reply.text().contains("activations"), "{reply:?}");
    }
    shop.store.execute("ALTER TABLE mislaid RENAME TO activations");
    site.validate().ok();
}

#[test]
fn links_come_from_the_public_url_and_its_prefix_may_reach_us_or_not() {
    const PUBLIC: &str = "https://vendor.example/store";
    let shop = Shop::with_args(&["--public-url", "https://vendor.example/store/"]);
    let release = shop.publish("2.0", "");
    let site = shop.activated(HOME);
    for base in [shop.url.clone(), format!("{}/store", shop.url)] {
        let site = Site { url: base.clone(), ..site.clone() };
        let check = site.call("/updates/check").plain_header("Host", "elsewhere.example");
        let path = format!("/store{ROOT}/updates/check");
        let offer = check.signed_as(&path, site.now(), &sha256_hex(base.as_bytes())).send().ok();
        let proxied = |link: &str| get(&format!("{base}{}", link.strip_prefix(PUBLIC).unwrap()));
        let redirect = proxied(&offer.string("/data/sdk/package")).expect(302);
        assert_eq!(release["sha256"], sha256_hex(&proxied(redirect.header("Location")).ok().bytes));
        Api::new(&base, &shop.api.token).get("/products").ok();
    }
}
