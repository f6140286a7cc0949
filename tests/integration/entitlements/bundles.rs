use super::*;

/// A shop whose plan, and so its license, also covers a theme with one seat.
fn bundled() -> (Shop, Product) {
    let shop = Shop::open();
    let theme = shop.api.product(json!({"slug": "companion"}));
    let plan = shop.api.plan(&theme, json!({"name": "Companion", "activation_limit": 1}));
    contain(&shop, json!([plan.uuid])).ok();
    (shop, theme)
}

fn contain(shop: &Shop, plans: Value) -> Reply {
    shop.put(&format!("/plans/{}/bundle", shop.plan.uuid), json!({"plans": plans}))
}

#[test]
fn one_key_activates_and_updates_each_product_with_seats_of_its_own() {
    let (shop, companion) = bundled();
    shop.api.release(&companion, "2.0.0", "");
    let newer = shop.api.license(&shop.plan, json!({}));
    let first = shop.activated(SITE);
    for key in [&shop.license.key, &newer.key] {
        let mut site = shop.site(&companion, SITE);
        let reply = site.activate(key).ok();
        assert_eq!(reply["data"]["license"]["plan"], "Companion");
        assert_eq!(reply["data"]["license_key"], **key);
        assert!(!site.download().is_empty());
        shop.site(&companion, OTHER_SITE).activate(key).refused(403, "activation_limit_reached");
    }
    first.validate().ok();
    let stranger = shop.api.product(json!({"slug": "stranger"}));
    shop.site(&stranger, SITE).activate(&newer.key).refused(404, "license_not_found");
    let access = shop.api.get("/access?product=companion&email=buyer@example.com").ok();
    assert_eq!(json!([access["allowed"], access["source"]]), json!([true, "bundle"]));
}

#[test]
fn a_bundle_with_more_seats_has_as_many_times_more_of_each_product() {
    let (shop, _) = bundled();
    let member = || shop.api.list("/licenses?product=companion")[0]["activation_limit"].clone();
    for (own, each) in [(Some(15), Some(5)), (Some(7), Some(2)), (None, None), (Some(2), Some(1))] {
        shop.api.patch(&shop.license.path(""), json!({"activation_limit": own})).ok();
        assert_eq!(member(), json!(each));
    }
    let path = format!("/licenses/import?plan={}", shop.plan.uuid);
    send(shop.api.request(reqwest::Method::POST, &path).body("key,seats\nAAAA,30\n")).ok();
    assert_eq!(member(), 10);
}

#[test]
fn every_product_follows_what_is_done_to_the_bundles_license() {
    let (shop, companion) = bundled();
    let mut site = shop.site(&companion, SITE);
    site.activate(&shop.license.key).ok();
    let act = |action| shop.api.act(&shop.license.path(action)).ok();
    act("/suspend");
    site.validate().refused(403, "license_suspended");
    act("/reinstate");
    let renewed = act("/renew");
    assert_eq!(site.validate().ok()["data"]["license"]["expires_at"], renewed["expires_at"]);

    shop.api.patch(&shop.license.path(""), json!({"email": "heir@example.com"})).ok();
    let member = shop.api.list("/licenses?email=heir@example.com&product=companion").remove(0);
    assert_eq!(member["bundle"], shop.license.id);
    shop.api.act(&format!("/licenses/{}/suspend", member["id"])).refused(409, "invalid_state");

    let key = act("/rekey").string("/key");
    site.validate().refused(401, "invalid_token");
    site.activate(&shop.license.key).refused(404, "license_not_found");
    site.activate(&key).ok();

    contain(&shop, json!([])).ok();
    site.validate().refused(403, "license_revoked");
    contain(&shop, json!([member["plan"]])).ok();
    site.validate().ok();
    contain(&shop, json!([shop.plan.uuid])).refused(422, "invalid_field");
}
