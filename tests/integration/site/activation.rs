//! Keys, tokens and fingerprints.

use serde_json::json;

use super::HOME;
use crate::support::*;

#[test]
fn an_activation_tells_the_site_its_license_seats_and_add_ons() {
    let shop = Shop::open();
    let terms =
        json!({"name": "Agency", "activation_limit": 5, "support_months": 6, "packages": ["pdf"]});
    let license = shop.api.license(&shop.api.plan(&shop.product, terms), json!({}));
    let mut site = shop.visitor(HOME);

    let reply = site.activate(&license.key).ok();
    let mut data = reply["data"].clone();
    assert_eq!(reply["message"], "License activated");
    assert_eq!(data["license_key"], license.key);
    assert_eq!(
        data["license"],
        json!({"status": "active", "plan": "Agency", "expires_at": "2028-01-15", "is_lifetime": false})
    );
    assert_eq!(data["activations"], json!({"used": 1, "limit": 5}));
    assert_eq!(data["support_end_date"], "2027-07-15");
    assert_eq!(data["entitlements"]["updates"], true);
    assert_eq!(data["packages"], json!({"pdf": {"status": "active", "updates": true}}));

    data.as_object_mut().unwrap().remove("installation");
    assert_eq!(site.validate().ok()["data"], data, "validation has the same data, less the secret");
}

#[test]
fn lifetime_and_one_time_plans_never_expire_and_unlimited_seats_show_as_zero() {
    let shop = Shop::open();
    for cycle in ["lifetime", "onetime"] {
        let terms = json!({"billing_cycle": cycle, "activation_limit": null});
        let license = shop.api.license(&shop.api.plan(&shop.product, terms), json!({}));
        let data = shop.visitor(HOME).activate(&license.key).ok()["data"].clone();
        assert_eq!(data["license"]["is_lifetime"], true);
        assert_eq!(data["license"].get("expires_at"), Some(&json!(null)));
        assert_eq!(data.get("support_end_date"), Some(&json!(null)));
        assert_eq!(data["activations"], json!({"used": 1, "limit": 0}));
        assert_eq!(data["packages"], json!({}));
    }
}

#[test]
fn a_key_works_however_it_was_pasted() {
    let shop = Shop::open();
    let key = &shop.license.key;
    let full_width = key.chars().map(|c| char::from_u32(c as u32 + 0xfee0).unwrap());
    for pasted in [
        key.to_lowercase(),
        key.replace('-', ""),
        key.replace('-', " - "),
        key.replace('-', "\u{2013}"),
        key.replace('-', "\u{2011}\u{ad}"),
        format!("\u{feff}\u{a0}{key}\u{200b}\t"),
        format!("\u{202a}“{key}”.\u{202c}"),
        format!("**`{key}`**"),
        format!("Your license key: {key}"),
        format!("ライセンスキー：{key}"),
        full_width.collect(),
    ] {
        assert_eq!(shop.visitor(HOME).activate(&pasted).ok()["data"]["license_key"], **key);
    }
    let latin_1 = [b"\xa0", key.as_bytes(), b"\xa0"].concat();
    shop.visitor(HOME).activation(key).header("License-Key", latin_1).send().ok();
}

#[test]
fn an_imported_key_keeps_its_form() {
    let shop = Shop::open();
    for key in ["00123", "5f4dcc3b5aa765d61d8327deb882cf99", "sk_Ab+9/x=", "pro:7781", "Ключ-2027"]
    {
        let license = shop.api.license(&shop.plan, json!({"key": key}));
        assert_eq!(license.key, key);
        assert_eq!(shop.visitor(HOME).activate(key).ok()["data"]["license_key"], key);
    }
}

#[test]
fn an_unknown_key_an_unknown_product_and_another_products_key_get_one_answer() {
    let shop = Shop::open();
    let other = shop.api.product(json!({"slug": "other"}));
    let (site, key) = (shop.visitor(HOME), &shop.license.key);
    let first = site.activation("AAAA-BBBB-CCCC-DDDD").send().refused(404, "license_not_found");
    for product in [&*other.uuid, "a1b2c3d4-e5f6-7890-abcd-ef1234567890", SLUG, "?"] {
        let reply = site.activation(key).header("Product", product).send().expect(404);
        assert_eq!(reply.bytes, first.bytes);
    }
    assert_eq!(shop.seats_used(), 0);
}

#[test]
fn the_uuid_of_shipped_copies_is_kept_and_matches_in_either_case() {
    let app = TestApp::start();
    let product = app.api.product(json!({"uuid": "A1B2C3D4-E5F6-7890-ABCD-EF1234567890"}));
    let license = app.api.license(&app.api.plan(&product, json!({})), json!({}));
    assert_eq!(product.uuid, "a1b2c3d4-e5f6-7890-abcd-ef1234567890");
    let site = app.site(&product, HOME);
    site.activation(&license.key).header("Product", product.uuid.to_uppercase()).send().ok();
}

#[test]
fn activating_again_binds_the_new_fingerprint_and_ends_the_old_token_secret_and_link() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    let old = shop.activated(HOME);
    let link = old.package_url();
    let new = shop.activated("http://shop.example/");

    old.validate().refused(401, "invalid_token");
    get(&link).expect(401);
    let stale = Site { secret: old.secret, ..new.clone() };
    stale.call("/validate").signed().send().refused(401, "invalid_signature");
    assert_eq!(new.call("/validate").signed().send().ok()["data"]["activations"]["used"], 1);
}

#[test]
fn a_token_is_refused_from_another_fingerprint_on_every_route() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    let clone = Site { fingerprint: "f".repeat(32), ..site.clone() };
    for route in ["/validate", "/deactivate", "/updates/check", "/updates/info"] {
        clone.call(route).send().refused(403, "fingerprint_mismatch");
    }
    site.validate().ok();
}

#[test]
fn a_token_with_any_character_changed_or_from_another_store_is_refused() {
    let shop = Shop::with_args(&["--max-guesses=1000"]);
    let site = shop.activated(HOME);
    let altered = (0..site.token.len()).map(|at| {
        let other = if &site.token[at..=at] == "7" { "3" } else { "7" };
        [&site.token[..at], other, &site.token[at + 1..]].concat()
    });
    let foreign = Shop::open().activated(HOME).token;
    for token in altered.chain([foreign, site.token[1..].into(), "é".repeat(40), ".".into()]) {
        Site { token, ..site.clone() }.validate().refused(401, "invalid_token");
    }
}

#[test]
fn deactivating_frees_the_seat_and_ends_the_token_for_good() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    assert_eq!(
        site.deactivate().ok().json,
        json!({"success": true, "message": "License deactivated"})
    );
    site.deactivate().refused(401, "invalid_token");
    assert_eq!(shop.seats_used(), 0);

    shop.activated(HOME);
    site.validate().refused(401, "invalid_token");
}
