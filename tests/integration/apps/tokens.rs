use super::*;

#[test]
fn a_token_shows_its_own_customers_access_to_its_own_product_and_no_key() {
    let shop = shop_with(&[]);
    let other_product = shop.api.product(json!({"slug": "other"}));
    shop.api.license(&shop.api.plan(&other_product, json!({})), json!({"email": "b@example.com"}));

    let own = Page::of(&shop, json!({})).entitlements();
    assert_eq!((&own["product"]["allowed"], &own["plan"]), (&json!(true), &json!("Professional")));
    let features: Vec<_> = own["features"].as_object().unwrap().keys().collect();
    assert_eq!(features, ["credits", "limits", "workers"]);
    assert_eq!(own["features"]["limits"]["balance"]["config"], json!({"max_forms": 25}));
    assert!(!own.to_string().contains(&shop.license.key));

    let other = Page::of(&shop, json!({"email": "b@example.com"}));
    assert_eq!(other.entitlements()["product"]["reason"], "no_entitlement");
    other.draw("credits/consume", json!({})).refused(403, "not_entitled");
}

#[test]
fn a_token_opens_nothing_else_and_ends_on_time() {
    let shop = shop_with(&[]);
    let page = Page::of(&shop, json!({"expires_in": 60}));
    let ask = |token: &str| {
        Page { token: token.into(), ..page.clone() }.post("/customer/entitlements", json!({}))
    };
    Api::new(&shop.url, &page.token).get("/licenses").refused(401, "invalid_token");
    let cut_short = &page.token[..page.token.len() - 4];
    let of_another_store = Page::of(&Shop::open(), json!({})).token;
    for wrong in ["", "lzc_", cut_short, &shop.api.token, &of_another_store] {
        ask(wrong).refused(401, "invalid_token");
    }
    shop.clock.advance(59);
    ask(&page.token).ok();
    shop.clock.advance(1);
    ask(&page.token).refused(401, "invalid_token").mentioning("expired");
}

#[test]
fn a_request_for_a_token_is_refused_by_its_field() {
    let shop = Shop::open();
    for (fields, field) in [
        (json!({"expires_in": 3601}), "expires_in"),
        (json!({"expires_in": 0}), "expires_in"),
        (json!({"product": "nothing"}), "product"),
        (json!({"email": "not an address"}), "email"),
        (json!({"external_id": "as well"}), "email"),
        (json!({"email": null}), "email"),
        (json!({"email": null, "customer": 999}), "customer"),
    ] {
        assert_eq!(mint(&shop, fields).refused(422, "invalid_field")["field"], field);
    }
}

#[test]
fn someone_who_has_yet_to_buy_gets_a_token_that_works_once_they_have() {
    let shop = shop_with(&[]);
    let page = Page::of(&shop, json!({"email": "New@Example.com"}));
    assert_eq!(page.entitlements()["product"]["reason"], "no_customer");
    assert_eq!(shop.api.list("/customers").len(), 1);
    shop.api.license(&shop.plan, json!({"email": "new@example.com"}));
    assert_eq!(page.entitlements()["product"]["allowed"], true);
}

#[test]
fn a_live_check_gives_the_reason_and_withholds_a_lapsed_value() {
    let shop = shop_with(&[]);
    let check = |body| Page::of(&shop, json!({})).post("/customer/access", body);
    let reason = |body| check(body).ok()["data"]["reason"].clone();
    assert_eq!(reason(json!({"feature": "credits", "amount": 10})), Value::Null);
    assert_eq!(reason(json!({"feature": "credits", "amount": 11})), "insufficient_balance");
    assert_eq!(reason(json!({"feature": "pdf"})), "no_entitlement");
    check(json!({"feature": "nothing"})).refused(404, "not_found");
    check(json!({"feature": "a\u{0}b"})).refused(404, "not_found");
    for wrong in [json!({"amount": -1}), json!({"featur": "pdf"}), json!("pdf")] {
        check(wrong).refused(400, "invalid_request");
    }
    shop.clock.advance(400 * DAY);
    assert_eq!(reason(json!({})), "expired");
    assert!(!check(json!({"feature": "limits"})).ok().text().contains("max_forms"));
    assert!(!Page::of(&shop, json!({})).entitlements().to_string().contains("max_forms"));
}

#[test]
fn a_page_shares_neither_units_nor_idempotency_keys_with_the_back_end() {
    let shop = shop_with(&[]);
    let page = Page::of(&shop, json!({}));
    let back_end = |verb: &str, fields| {
        let named = json!({"product": SLUG, "email": "buyer@example.com"});
        shop.api.post(&format!("/access/{verb}"), merged(named, fields))
    };
    let once = json!({"amount": 2, "idempotency_key": "job-1"});
    page.draw("credits/consume", once.clone()).ok();
    assert_eq!(page.draw("credits/consume", once.clone()).ok()["data"]["replayed"], true);
    assert_eq!(back_end("consume", merged(once, json!({"feature": "credits"})))["remaining"], 6);

    back_end("checkout", json!({"feature": "workers", "amount": 2})).ok();
    page.draw("workers/return", json!({})).refused(400, "invalid_request");
    assert_eq!(page.draw("workers/checkout", json!({})).ok()["data"]["held"], 1);
    page.draw("workers/checkout", json!({})).refused(403, "insufficient_balance");
    assert_eq!(page.entitlements()["features"]["workers"]["balance"]["held"], 1);
    assert_eq!(page.draw("workers/return", json!({})).ok()["data"]["used"], 2);
}

#[test]
fn a_page_reports_as_its_customer_and_erases_only_what_pages_sent() {
    let shop = Shop::open();
    let batch = |name| json!({"events": [{"id": "event-0001", "name": name}]});
    let stored = || {
        let events = shop.api.list(&shop.product.path("/insights/events"));
        events.iter().map(|event| event["name"].clone()).collect::<Vec<_>>()
    };
    let page = Page::of(&shop, json!({}));
    let site = shop.activated("https://shop.example");
    // A host may add credentials of its own to a site's requests.
    let of_site = site.call("/events").json(batch("site"));
    of_site.plain_header("Authorization", "Bearer of-a-proxy").send().ok();
    page.post("/events", batch("page")).ok();
    assert_eq!(page.post("/errors", json!({"errors": [{"message": "No"}]}))["data"]["accepted"], 1);

    let stranger = Page::of(&shop, json!({"email": "stranger@example.com"}));
    stranger.post("/events", batch("stranger")).refused(403, "not_entitled");
    stranger.post("/forget", json!({})).ok();
    assert_eq!(stored(), ["page", "site"]);
    page.post("/forget", json!({})).ok();
    assert_eq!(stored(), ["site"]);
}

#[test]
fn a_read_only_token_spends_nothing() {
    let shop = shop_with(&[]);
    let page = Page::of(&shop, json!({"read_only": true}));
    page.draw("credits/consume", json!({})).refused(403, "forbidden");
    assert_eq!(page.entitlements()["features"]["credits"]["balance"]["remaining"], 10);
}

#[test]
fn requests_are_limited_per_customer_however_many_tokens_they_get() {
    let shop = Shop::with_args(&["--max-site-requests=2"]);
    let ask = |fields| Page::of(&shop, fields).post("/customer/entitlements", json!({}));
    ask(json!({})).ok();
    ask(json!({"email": null, "customer": 1})).ok();
    assert_eq!(ask(json!({})).refused(429, "rate_limited").header("Retry-After"), "60");
    ask(json!({"email": "other@example.com"})).ok();
}
