use super::*;

fn ask(shop: &Shop, query: &str) -> Reply {
    shop.api.get(&format!("/access?product={SLUG}&{query}"))
}

fn buyer(shop: &Shop, query: &str) -> Reply {
    ask(shop, &format!("email=Buyer@example.com&{query}")).ok()
}

#[test]
fn a_customer_is_found_by_address_external_id_or_id() {
    let shop = Shop::open();
    let id = shop.api.get(&shop.license.path(""))["customer"].clone();
    shop.api.patch(&format!("/customers/{id}"), json!({"external_id": "u1"})).ok();
    for who in ["email=buyer@example.com", "external_id=u1", &format!("customer={id}")] {
        assert_eq!(
            ask(&shop, who).ok().json,
            json!({
                "allowed": true, "reason": null, "product": SLUG, "feature": null,
                "license": shop.license.id, "status": "active", "source": "subscription",
                "expires_at": "2028-01-16T00:00:00Z", "verification": "verified",
                "trial_used": false, "balance": null,
            })
        );
    }
    for who in ["email=nobody@example.com", "external_id=u2", "customer=99"] {
        assert_eq!(ask(&shop, who).ok()["reason"], "no_customer");
    }
    for wrong in ["", "customer=1&external_id=u1", "customer=1&feature=x", "customer=1&amount=0"] {
        ask(&shop, wrong).refused(422, "invalid_field");
    }
}

#[test]
fn the_status_follows_the_license_and_a_trial_is_remembered() {
    let shop = Shop::open();
    let after = |changes| {
        shop.api.patch(&shop.license.path(""), changes).ok();
        buyer(&shop, "")
    };
    assert_eq!(after(json!({"trial": true}))["status"], "trialing");
    assert_eq!(after(json!({"trial": false, "billing": "past_due"}))["status"], "past_due");
    assert_eq!(after(json!({"billing": "canceled"}))["status"], "canceled");
    assert_eq!(after(json!({"provisional": true}))["verification"], "provisional");

    shop.api.act(&shop.license.path("/renew")).ok();
    let renewed = buyer(&shop, "");
    let facts = json!([renewed["status"], renewed["verification"], renewed["trial_used"]]);
    assert_eq!(facts, json!(["active", "verified", true]));

    let lifetime = shop.api.plan(&shop.product, json!({"billing_cycle": "lifetime"}));
    let bought = after(json!({"plan": lifetime.uuid}));
    let facts = json!([bought["status"], bought["source"], bought["expires_at"]]);
    assert_eq!(facts, json!(["purchased", "purchase", null]));
}

#[test]
fn a_refusal_gives_the_nearest_reason() {
    let (shop, _) = metered(json!({"amount": 3}));
    shop.feature("unsold", "boolean");
    shop.api.license(&shop.plan, json!({"expires_at": "2020-01-01"}));
    assert_eq!(buyer(&shop, "feature=credits&amount=3")["balance"]["remaining"], 3);
    assert_eq!(buyer(&shop, "feature=credits&amount=4")["reason"], "insufficient_balance");
    assert_eq!(buyer(&shop, "feature=unsold")["reason"], "no_entitlement");

    let listed = shop.api.list("/entitlements?email=buyer@example.com");
    let listed: Vec<_> = listed.iter().map(|it| json!([it["feature"], it["allowed"]])).collect();
    assert_eq!(listed, [json!([null, true]), json!(["credits", true])]);

    shop.api.act(&shop.license.path("/revoke")).ok();
    let lapsed = buyer(&shop, "feature=credits");
    assert_eq!(json!([lapsed["allowed"], lapsed["reason"]]), json!([false, "expired"]));
}

#[test]
fn a_back_end_draws_on_each_of_a_customers_licenses_and_a_retry_on_none() {
    let (shop, _) = metered(json!({"amount": 3, "period": "P1M"}));
    let second = shop.api.license(&shop.plan, json!({}));
    let consume = |key: &str| {
        let who = json!({"product": SLUG, "feature": "credits", "email": "buyer@example.com"});
        shop.api.post("/access/consume", merged(who, json!({"amount": 3, "idempotency_key": key})))
    };
    for reply in at_once(6, |_| consume("a")) {
        assert_eq!(reply.ok()["license"], shop.license.id);
    }
    assert_eq!(consume("b").ok()["license"], second.id);
    consume("c").refused(403, "insufficient_balance");

    let usage = format!("/access/usage?product={SLUG}&feature=credits&email=buyer@example.com");
    assert_eq!(
        shop.api.list(&usage).iter().map(|it| it["used"].clone()).collect::<Vec<_>>(),
        [3, 3]
    );
}
