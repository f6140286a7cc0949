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

#[test]
fn a_limit_on_the_license_that_was_sold_leaves_its_members_their_plans_seats() {
    let (shop, companion) = bundled();
    shop.api.patch(&shop.license.path(""), json!({"activation_limit": 7})).ok();
    let reply = shop.site(&companion, SITE).activate(&shop.license.key).ok();
    assert_eq!(reply["data"]["activations"]["limit"], 1);
}
