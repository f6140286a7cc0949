use super::*;

fn pooled() -> (Shop, Site, Site) {
    let shop = Shop::open();
    shop.include("workers", "pool", json!({"amount": 5}));
    let sites = (shop.activated(SITE), shop.activated(OTHER_SITE));
    (shop, sites.0, sites.1)
}

fn take(site: &Site, amount: i64) -> Reply {
    site.draw("workers/checkout", json!({"amount": amount}))
}

fn give(site: &Site, amount: i64) -> Reply {
    site.draw("workers/return", json!({"amount": amount}))
}

#[test]
fn sites_and_the_vendor_share_a_pool_and_return_only_their_own() {
    let (shop, site, other) = pooled();
    let by_vendor =
        |verb: &str| shop.api.act(&shop.license.path(&format!("/features/workers/{verb}")));
    assert_eq!(take(&site, 3).ok()["data"]["remaining"], 2);
    take(&other, 3).refused(403, "insufficient_balance");
    give(&other, 1).refused(400, "invalid_request").mentioning("only 0");
    give(&site, 4).refused(400, "invalid_request").mentioning("only 3");
    by_vendor("return").refused(422, "invalid_field");
    assert_eq!(by_vendor("checkout").ok()["remaining"], 1);

    shop.api.act(&shop.license.path("/suspend")).ok();
    take(&site, 1).refused(403, "license_suspended");
    let retried = json!({"amount": 1, "idempotency_key": 7});
    for _ in 0..2 {
        let reply = site.draw("workers/return", retried.clone()).ok();
        assert_eq!(json!([reply["data"]["held"], reply["data"]["remaining"]]), json!([2, 2]));
    }
}

#[test]
fn units_come_back_however_an_activation_ends() {
    let (shop, mut site, _) = pooled();
    let ends: [&dyn Fn(&Site); 3] = [
        &|site| drop(site.call("/deactivate").signed().send().ok()),
        &|site| {
            let id = site.call("/validate").signed().send().ok()["data"]["activation_id"].clone();
            shop.api.delete(&format!("/activations/{id}")).expect(204);
        },
        &|site| drop(site.clone().activate(&shop.license.key).ok()),
    ];
    for end in ends {
        assert_eq!(take(&site, 5).ok()["data"]["held"], 5);
        end(&site);
        assert_eq!(shop.balance("workers")["remaining"], 5);
        site.activate(&shop.license.key).ok();
        assert_eq!(shop.balance("workers")["remaining"], 5);
    }
    take(&site, 1).ok();
    let ledger = shop.api.list(&shop.license.path("/features/workers/ledger"));
    assert_eq!(ledger.iter().filter(|entry| entry["event"]["type"] == "return").count(), 3);
}

#[test]
fn units_come_back_when_a_lease_lapses() {
    let (shop, site, other) = pooled();
    shop.change_plan(json!({"lease_seconds": 600}));
    take(&site, 5).ok();
    shop.clock.advance(600);
    take(&other, 2).ok();
    site.entitlements();
    assert_eq!(shop.balance("workers")["used"], 2);
}

#[test]
fn a_pool_is_never_overdrawn() {
    let (_shop, site, other) = pooled();
    let statuses = at_once(30, |number| take([&site, &other][number % 2], 1).status);
    assert_eq!(statuses.iter().filter(|status| **status == 200).count(), 5);
}
