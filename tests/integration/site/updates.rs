//! Which release a site is offered.

use reqwest::Method;
use serde_json::{Value, json};

use super::HOME;
use crate::support::*;

fn offered(site: &Site, body: Value) -> Value {
    site.call("/updates/check").json(body).send().ok()["data"]["latest_version"].clone()
}

#[test]
fn the_manifest_states_the_package_that_is_offered() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    let site = shop.activated(HOME);
    let (offer, zip) = (site.check("1.0").ok(), site.download());
    assert_eq!(offer["data"]["sdk"]["sha256"], sha256_hex(&zip));
    assert_eq!(
        verified_manifest(&offer, &shop.product),
        json!({
            "type": "licenzo.release.v1", "product": shop.product.uuid, "slug": SLUG,
            "version": "2.0", "sha256": sha256_hex(&zip), "size": zip.len(),
            "requires": "6.0", "requires_php": "7.4",
        })
    );
}

#[test]
fn with_nothing_newer_a_check_is_short_and_the_details_are_full() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    assert_eq!(site.call("/updates/info").send().ok()["data"]["update_available"], false);
    shop.publish("2.0", "");
    for installed in ["2.0", "v2.0", "2.0.0", "10"] {
        let short = site.check(installed).ok();
        assert_eq!(short["data"]["update_available"], false);
        assert!(short["data"]["message"].is_string() && short["data"].get("sdk").is_none());
        for route in ["/updates/info", "/updates/details"] {
            let full = site.call(route).json(json!({"current_version": installed})).send().ok();
            assert_eq!(full["data"]["update_available"], false);
            assert_eq!(verified_manifest(&full, &shop.product)["version"], "2.0");
        }
    }
}

#[test]
fn versions_are_ordered_as_php_orders_them_whatever_the_order_of_upload() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    let falling =
        ["3.10", "v3.3", "3.2", "3.2-RC1", "3.1.0-1", "3.1.0", "2.8.22", "1.2.3.4", "1.0.0", "1.0"];
    for at in [4, 9, 0, 7, 2, 5, 8, 1, 6, 3] {
        shop.publish(falling[at], "");
    }
    let listed = shop.api.list(&shop.product.path("/releases"));
    assert_eq!(listed.iter().map(|release| &release["version"]).collect::<Vec<_>>(), falling);
    for (release, below) in listed.iter().zip(&falling[1..]) {
        assert_eq!(offered(&site, json!({"version": below})), release["version"]);
        shop.api.act(&format!("/releases/{}/withdraw", release["uuid"].as_str().unwrap())).ok();
    }
}

#[test]
fn a_site_hears_its_channel_and_the_more_stable_ones() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    let channels = [("stable", "1"), ("nightly", "2"), ("rc", "3"), ("beta", "4"), ("alpha", "5")];
    for (channel, version) in channels {
        shop.publish(version, &format!("channel={channel}"));
    }
    for (channel, version) in channels.into_iter().chain([("unheard-of", "1"), ("Beta", "4")]) {
        assert_eq!(offered(&site, json!({"channel": channel})), version, "{channel}");
    }
    let both =
        site.call("/updates/check").header("Channel", "rc").json(json!({"channel": "alpha"}));
    assert_eq!(both.send()["data"]["channel"], "rc", "the header wins");

    shop.publish("6", "");
    for (channel, _) in channels {
        assert_eq!(offered(&site, json!({"channel": channel})), "6", "{channel}");
    }
}

#[test]
fn a_site_is_offered_the_highest_release_that_it_can_run() {
    let shop = Shop::open();
    shop.publish("1.0", "");
    for (version, needs) in [("2.0", "Requires PHP: 8.1"), ("3.0", "Requires at least: 6.8")] {
        shop.upload(Zip::new().file("a.php", plugin_header(version, needs)).bytes()).expect(201);
    }
    let site = shop.activated(HOME);
    for (wp, php, expected) in [
        ("6.8-RC1", "7.4.33", json!("3.0")),
        ("6.7.2", "8.1.2-1ubuntu2.14", json!("2.0")),
        ("6.7.2", "8.0.30", json!("1.0")),
        ("6.10", "", json!("3.0")),
        ("5.9", "7.0", json!(null)),
    ] {
        assert_eq!(offered(&site, json!({"wp_version": wp, "php_version": php})), expected);
    }
}

#[test]
fn publishing_promoting_and_withdrawing_reach_sites_at_once() {
    let shop = Shop::open();
    shop.publish("1.0", "");
    let site = shop.activated(HOME);
    let path =
        format!("/releases/{}", shop.publish("2.0", "status=draft&channel=beta").string("/uuid"));
    let offers = || ["stable", "beta"].map(|channel| offered(&site, json!({"channel": channel})));
    assert_eq!(offers(), ["1.0", "1.0"]);
    shop.api.act(&format!("{path}/publish")).ok();
    assert_eq!(offers(), ["1.0", "2.0"]);
    shop.api.patch(&path, json!({"channel": "stable"})).ok();
    assert_eq!(offers(), ["2.0", "2.0"]);
    shop.api.act(&format!("{path}/withdraw")).ok();
    assert_eq!(offers(), ["1.0", "1.0"]);
}

#[test]
fn each_plan_gets_its_own_package_and_none_of_another_plans() {
    let shop = Shop::open();
    shop.publish("1.0", "");
    let agency = shop.api.plan(&shop.product, json!({"name": "Agency"}));
    let (basic_site, mut agency_site) = (shop.activated(HOME), shop.visitor(HOME));
    agency_site.activate(&shop.api.license(&agency, json!({})).key).ok();
    let zip =
        |plan: &Plan| Zip::plugin(SLUG, "2.0").file(&format!("{SLUG}/{}", plan.id), "").bytes();
    let upload = |plan: &Plan| {
        shop.api.upload(&shop.product.path(&format!("/releases?plan={}", plan.uuid)), zip(plan))
    };

    let release = upload(&agency).expect(201).string("/uuid");
    assert_eq!(offered(&basic_site, json!({})), "1.0");
    let own_link = basic_site.package_url();
    let base = own_link.split_once('?').unwrap().0;
    let link =
        |plan: &Plan| format!("{base}?release={release}&lid={}&vid={}", shop.license.id, plan.id);
    get(&link(&agency)).refused(403, "not_entitled");
    get(&link(&shop.plan)).refused(404, "not_found");

    assert_eq!(upload(&shop.plan).expect(201)["uuid"], release);
    upload(&agency).refused(409, "already_exists");
    for (site, plan) in [(&basic_site, &shop.plan), (&agency_site, &agency)] {
        assert_eq!(site.download(), zip(plan));
        let manifest = verified_manifest(&site.check("1.0"), &shop.product);
        assert_eq!(manifest["sha256"], sha256_hex(&zip(plan)));
    }
}

#[test]
fn icons_and_banners_are_offered_and_served() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    let site = shop.activated(HOME);
    let path = |slot| shop.product.path(&format!("/artwork/{slot}"));
    let put =
        |slot, image: &[u8]| send(shop.api.request(Method::PUT, &path(slot)).body(image.to_vec()));
    put("icon-1x", b"<html>").refused(422, "invalid_field");
    for (slot, field, image, kind) in [
        ("icon-2x", "icons/2x", &b"\x89PNG\r\n\x1a\n"[..], "image/png"),
        ("icon-svg", "icons/svg", b"<svg xmlns='http://www.w3.org/2000/svg'/>", "image/svg+xml"),
        ("banner-low", "banners/low", b"\xff\xd8\xff\xe0", "image/jpeg"),
    ] {
        put(slot, image).ok();
        let served = get(&site.check("1.0").string(&format!("/data/sdk/{field}"))).ok();
        assert_eq!((&served.bytes[..], served.header("Content-Type")), (image, kind));
        assert!(served.header("Content-Security-Policy").contains("sandbox"));
        shop.api.delete(&path(slot)).expect(204);
    }
    assert_eq!(site.check("1.0")["data"]["sdk"]["icons"], json!({}));
}
