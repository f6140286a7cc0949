use super::*;

#[test]
fn two_hundred_consumes_at_once_of_a_balance_of_fifty_give_fifty_successes() {
    let (shop, site) = metered(json!({"amount": 30, "period": "P1M"}));
    shop.grant(json!({"amount": 20, "kind": "purchased"})).expect(201);
    let replies = at_once(200, |_| site.consume(1));
    let (served, refused): (Vec<_>, Vec<_>) = replies.into_iter().partition(|it| it.status == 200);
    let mut left: Vec<_> =
        served.iter().map(|it| it["data"]["remaining"].as_i64().unwrap()).collect();
    left.sort_unstable();
    assert_eq!(left, Vec::from_iter(0..50));
    for reply in refused {
        reply.refused(403, "insufficient_balance");
    }
    assert_eq!(shop.balance("credits")["used"], 50);
}

#[test]
fn a_retry_is_charged_once_and_a_key_serves_one_request() {
    let (mut shop, site) = metered(json!({"amount": 50}));
    shop.include("other", "metered", json!({}));
    let order = json!({"amount": 5, "idempotency_key": "order-1"});
    let replies = at_once(10, |_| site.draw("credits/consume", order.clone()).ok());
    assert!(replies.iter().all(|reply| reply["data"]["remaining"] == 45));
    assert_eq!(replies.iter().filter(|reply| reply["data"]["replayed"] == false).count(), 1);

    shop.restart();
    shop.clock.advance(40 * DAY);
    site.draw("credits/consume", order.clone()).ok();
    site.draw("other/consume", order.clone()).refused(422, "idempotency_key_reused");
    site.draw("credits/consume", merged(order.clone(), json!({"amount": 6})))
        .refused(422, "idempotency_key_reused");
    assert_eq!(shop.balance("credits")["remaining"], 45);

    let neighbour = shop.activated(OTHER_SITE);
    assert_eq!(neighbour.draw("credits/consume", order).ok()["data"]["remaining"], 40);
}

#[test]
fn a_bad_request_is_explained_and_changes_no_balance() {
    let (shop, site) = metered(json!({"amount": 50}));
    shop.include("limits", "static", json!({"config": 1}));
    shop.feature("unsold", "metered");
    let by_vendor = shop.license.path("/features/credits/consume");
    let amounts = json!([0, -1, 1.5, 1e30, u64::MAX, 1_000_000_000_001_i64, "", "two", [], false]);
    for amount in amounts.as_array().unwrap() {
        let body = json!({"amount": amount});
        site.draw("credits/consume", body.clone())
            .refused(400, "invalid_request")
            .mentioning("amount");
        assert_eq!(shop.api.post(&by_vendor, body.clone()).expect(422)["field"], "amount");
        assert_eq!(shop.grant(body).expect(422)["field"], "amount");
    }
    let form = |text| {
        let call = site.call("/features/credits/consume");
        call.body("application/x-www-form-urlencoded", text).signed().send()
    };
    form("amount[]=3").refused(400, "invalid_request");
    form("idempotency_key=").refused(400, "invalid_request").mentioning("idempotency_key");
    site.draw("missing/consume", json!({})).refused(404, "not_found").mentioning("missing");
    site.draw("a%00b/consume", json!({})).refused(404, "not_found");
    site.draw("unsold/consume", json!({})).refused(403, "not_entitled");
    site.draw("limits/consume", json!({})).refused(400, "invalid_request");
    site.draw("credits/checkout", json!({})).refused(400, "invalid_request");
    site.consume(51).refused(403, "insufficient_balance");
    assert_eq!(shop.api.list(&shop.license.path("/features/credits/ledger")), [] as [Value; 0]);

    assert_eq!(form("amount=3").ok()["data"]["remaining"], 47);
    assert_eq!(form("").ok()["data"]["remaining"], 46);
    shop.api.act(&shop.license.path("/revoke")).ok();
    site.consume(1).refused(403, "license_revoked");
}

#[test]
fn the_allowance_burns_first_then_bonus_then_purchased_credits() {
    let (shop, site) = metered(json!({"amount": 10, "period": "P1M"}));
    shop.grant(json!({"amount": 10, "kind": "purchased"})).expect(201);
    let bonus = shop.grant(json!({"amount": 10, "kind": "bonus"})).expect(201)["id"].clone();
    let left = || -> Vec<Value> {
        shop.api
            .list(&shop.license.path("/grants"))
            .iter()
            .map(|it| it["remaining"].clone())
            .collect()
    };
    site.consume(14).ok();
    assert_eq!(left(), [6, 10]);
    shop.clock.set("2027-02-15T12:00:00Z");
    assert_eq!(site.draw("credits/balance", json!({})).ok()["data"]["remaining"], 26);

    shop.api.act(&format!("/grants/{bonus}/void")).ok();
    shop.api.act(&format!("/grants/{bonus}/void")).refused(409, "invalid_state");
    assert_eq!(site.consume(13).ok()["data"]["remaining"], 7);
    assert_eq!(left(), [0, 7]);
}

#[test]
fn a_grant_expires_as_periods_end_and_works_without_a_plan() {
    let shop = Shop::open();
    shop.feature("credits", "metered");
    shop.clock.set("2027-01-31T00:00:00Z");
    let grant = shop.grant(json!({"amount": 9, "expires_after": "P1M"})).expect(201);
    assert_eq!(grant["expires_at"], "2027-02-28T00:00:00Z");
    for wrong in [
        json!({"expires_at": "2027-01-01"}),
        json!({"effective_at": "2020-01-01"}),
        json!({"priority": 256}),
        json!({"recurrence": "PT1S"}),
    ] {
        let field = wrong.as_object().unwrap().keys().next().unwrap().clone();
        assert_eq!(shop.grant(merged(wrong, json!({"amount": 1}))).expect(422)["field"], field);
    }
    let distant = json!({"amount": 1, "effective_at": "8999-01-01", "expires_after": "P9Y"});
    assert_eq!(shop.grant(distant).expect(422)["field"], "expires_after");
    let site = shop.activated(SITE);
    assert_eq!(site.consume(1).ok()["data"]["source"], "grant");
    shop.clock.set("2027-02-28T00:00:00Z");
    site.consume(1).refused(403, "insufficient_balance");
}

#[test]
fn a_soft_limit_counts_overage_which_a_later_upgrade_does_not_erase() {
    let terms = json!({"amount": 10, "period": "P1M", "anchor": "2027-01-01", "soft_limit": true});
    let (shop, site) = metered(terms.clone());
    assert_eq!(site.consume(25).ok()["data"]["overage"], 15);
    shop.clock.set("2027-03-10T00:00:00Z");
    shop.entitle("credits", merged(terms, json!({"amount": 100}))).ok();

    let path = shop.license.path("/features/credits/usage");
    let before = shop.api.list(&path);
    site.consume(4).ok();
    let periods = shop.api.list(&path);
    assert_eq!(before[1..], periods[1..]);
    let figures = |it: &Value| json!([it["starts_at"], it["ends_at"], it["used"], it["overage"]]);
    assert_eq!(
        periods.iter().map(figures).collect::<Vec<_>>(),
        [
            json!(["2027-03-01T00:00:00Z", "2027-04-01T00:00:00Z", 4, 0]),
            json!(["2027-01-15T12:00:00Z", "2027-02-01T00:00:00Z", 25, 15]),
        ]
    );
}

#[test]
fn moving_to_another_plan_keeps_the_usage_and_the_credits() {
    let (shop, site) = metered(json!({"amount": 10, "period": "P1M"}));
    shop.grant(json!({"amount": 5, "kind": "purchased"})).expect(201);
    site.consume(8).ok();
    let larger = shop.api.plan(&shop.product, json!({"name": "Agency"}));
    let terms = json!({"amount": 100, "period": "P1M"});
    shop.put(&format!("/plans/{}/entitlements/credits", larger.uuid), terms).ok();
    shop.api.patch(&shop.license.path(""), json!({"plan": larger.uuid})).ok();
    assert_eq!(shop.balance("credits")["remaining"], 97);
}

#[test]
fn a_manual_reset_refills_and_moves_the_anchor_unless_told_not_to() {
    let (shop, site) = metered(json!({"amount": 10, "period": "P1M"}));
    let reset = |how| shop.api.post(&shop.license.path("/features/credits/reset"), how).ok();
    site.consume(10).ok();
    shop.clock.advance(DAY);
    let kept = reset(json!({"retain_anchor": true}));
    assert_eq!(json!([kept["remaining"], kept["resets_at"]]), json!([10, "2027-02-15T12:00:00Z"]));
    assert_eq!(reset(json!({}))["resets_at"], "2027-02-16T12:00:00Z");
}

#[test]
fn a_rate_limit_says_when_to_try_again() {
    let (shop, site) = metered(json!({"amount": 2, "period": "PT1M"}));
    site.consume(2).ok();
    shop.clock.advance(45);
    assert_eq!(site.consume(1).refused(403, "insufficient_balance").header("Retry-After"), "15");
    shop.clock.advance(15);
    site.consume(2).ok();
}

#[test]
fn unlimited_and_boolean_features_only_record() {
    let (shop, site) = metered(json!({"amount": null}));
    shop.include("pdf", "boolean", json!({}));
    shop.grant(json!({"amount": 5})).expect(201);
    for key in ["credits", "pdf"] {
        let reply = site.draw(&format!("{key}/consume"), json!({"amount": 1000})).ok();
        assert_eq!(json!([reply["data"]["remaining"], reply["data"]["used"]]), json!([null, 1000]));
    }
    assert_eq!(shop.api.list(&shop.license.path("/grants"))[0]["remaining"], 5);
}

#[test]
fn a_consume_cannot_be_replayed_after_a_crash_even_if_it_was_refused() {
    let (mut shop, site) = metered(json!({"amount": 5}));
    let request = |amount| site.call("/features/credits/consume").json(json!({"amount": amount}));
    let (served, refused) = (request(1).signed(), request(9).signed());
    served.send().ok();
    refused.send().refused(403, "insufficient_balance");
    shop.grant(json!({"amount": 100})).expect(201);

    // What a crash loses: the saved memory on SQLite, the unlogged table on PostgreSQL.
    shop.stop();
    match shop.store.database_url() {
        Some(_) => shop.store.execute("DELETE FROM spent_nonces"),
        None => std::fs::remove_file(shop.data_dir().join("nonces.bin")).unwrap(),
    }
    shop.restart();
    served.send().refused(401, "nonce_reused");
    refused.send().refused(401, "nonce_reused");
    assert_eq!(shop.balance("credits")["used"], 1);
}

#[test]
fn the_signature_and_a_bound_nonce_both_name_the_feature() {
    let (shop, site) = metered(json!({"amount": 5}));
    shop.include("other", "metered", json!({}));
    let route = "/features/credits/consume";
    let request = [route, &site.token, &site.fingerprint, "", &sha256_hex(b"")].join("\n");
    let nonce = format!("rb1-0123456789-{}", &sha256_hex(request.as_bytes())[..32]);
    let elsewhere = || site.call("/features/other/consume");
    elsewhere()
        .signed_as(route, site.now(), "plain-nonce")
        .send()
        .refused(401, "invalid_signature");
    elsewhere().header("Nonce", &nonce).send().refused(400, "invalid_request");
    site.call(route).signed_as(route, site.now(), &nonce).send_verified().ok();
}
