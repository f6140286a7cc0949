use super::*;

#[test]
fn the_four_kinds_arrive_in_the_signed_answers_until_the_license_lapses() {
    let shop = Shop::open();
    shop.include("pdf", "boolean", json!({}));
    shop.include("limits", "static", json!({"config": {"forms": 5}}));
    shop.include("credits", "metered", json!({"amount": 100, "period": "P1M"}));
    shop.include("workers", "pool", json!({"amount": 4}));
    shop.feature("unsold", "boolean");
    let mut expected = json!({
        "updates": true,
        "pdf": true,
        "limits": {"type": "static", "config": {"forms": 5}},
        "credits": {"type": "metered", "amount": 100, "period": "P1M", "soft_limit": false},
        "workers": {"type": "pool", "amount": 4},
    });
    let mut site = shop.visitor(SITE);
    assert_eq!(site.activate(&shop.license.key).ok()["data"]["entitlements"], expected);
    assert_eq!(site.entitlements(), expected);

    shop.api.delete(&format!("/plans/{}/entitlements/pdf", shop.plan.uuid)).expect(204);
    expected.as_object_mut().unwrap().remove("pdf");
    assert_eq!(site.entitlements(), expected);

    shop.api.act(&shop.license.path("/suspend")).ok();
    let lapsed = site.call("/validate").signed().send().refused(403, "license_suspended");
    assert_eq!(lapsed["data"]["entitlements"], json!({"updates": false}));
}

#[test]
fn terms_that_do_not_fit_the_feature_are_refused_by_field() {
    let shop = Shop::open();
    for kind in ["boolean", "static", "metered", "pool"] {
        shop.feature(kind, kind);
    }
    for (key, terms, field) in [
        ("boolean", json!({"amount": 1}), "amount"),
        ("static", json!({}), "config"),
        ("static", json!({"config": "x".repeat(5000)}), "config"),
        ("pool", json!({"period": "P1M"}), "period"),
        ("metered", json!({"amount": -1}), "amount"),
        ("metered", json!({"period": "monthly"}), "period"),
        ("metered", json!({"anchor": "soon"}), "anchor"),
        ("metered", json!({"amount": 1, "carry_overage": true}), "carry_overage"),
    ] {
        assert_eq!(shop.entitle(key, terms).refused(422, "invalid_field")["field"], field);
    }
    shop.entitle("missing", json!({})).refused(404, "not_found");
    assert!(shop.api.list(&shop.product.path("/features")).len() == 4);
    assert_eq!(shop.activated(SITE).entitlements(), json!({"updates": true}));
}

#[test]
fn a_feature_has_a_key_of_its_own_and_is_deleted_only_while_unused() {
    let shop = Shop::open();
    shop.include("pdf", "boolean", json!({}));
    let path = shop.product.path("/features");
    let create = |key| shop.api.post(&path, json!({"key": key, "name": "X", "type": "boolean"}));
    create("PDF").refused(409, "already_exists");
    create("updates").refused(422, "invalid_field");
    create("a/b").refused(422, "invalid_field");

    let pdf = format!("{path}/pdf");
    assert_eq!(shop.api.patch(&pdf, json!({"name": "Export"})).ok()["name"], "Export");
    shop.api.delete(&pdf).refused(409, "invalid_state");
    shop.api.delete(&format!("/plans/{}/entitlements/pdf", shop.plan.uuid)).expect(204);
    shop.api.delete(&pdf).expect(204);
    assert_eq!(shop.api.list(&path), [] as [Value; 0]);
}

#[test]
fn a_scheduled_override_holds_for_its_span_and_for_its_license_alone() {
    let (shop, site) = metered(json!({"amount": 10}));
    let mut neighbour = shop.visitor(OTHER_SITE);
    neighbour.activate(&shop.api.license(&shop.plan, json!({})).key).ok();
    let span = json!({"feature": "credits", "starts_at": "2027-01-16", "ends_at": "2027-01-16"});
    shop.override_with(merged(span, json!({"amount": 500}))).expect(201);

    let told = site.call("/validate").signed().send().ok();
    assert_eq!(told["data"]["entitlements_change_at"], "2027-01-16T00:00:00Z");
    for (time, amount) in [
        ("2027-01-15T23:59:59Z", 10),
        ("2027-01-16T00:00:00Z", 500),
        ("2027-01-16T23:59:59Z", 500),
        ("2027-01-17T00:00:00Z", 10),
    ] {
        shop.clock.set(time);
        assert_eq!(site.entitlements()["credits"]["amount"], amount, "{time}");
        assert_eq!(shop.balance("credits")["remaining"], amount, "{time}");
        assert_eq!(neighbour.entitlements()["credits"]["amount"], 10);
    }
}

#[test]
fn a_feature_has_at_most_one_override_at_any_instant() {
    let (shop, site) = metered(json!({"amount": 10}));
    let set = |fields| shop.override_with(merged(json!({"feature": "credits"}), fields));
    set(json!({"amount": 20})).expect(201);
    shop.clock.advance(HOUR);
    let second = set(json!({"amount": 30})).expect(201)["id"].clone();
    assert_eq!(site.entitlements()["credits"]["amount"], 30);

    let later = json!({"amount": 40, "starts_at": "2027-02-01"});
    set(later.clone()).refused(409, "already_exists");
    let third = set(merged(later, json!({"supersedes": second}))).expect(201)["id"].clone();
    set(json!({"amount": 50})).refused(409, "already_exists");
    set(json!({"ends_at": "2026-01-01"})).refused(422, "invalid_field");
    let ends = || -> Vec<Value> {
        shop.api
            .list(&shop.license.path("/overrides"))
            .iter()
            .map(|it| it["ends_at"].clone())
            .collect()
    };
    assert_eq!(ends(), [json!("2027-01-15T13:00:00Z"), json!("2027-02-01T00:00:00Z"), json!(null)]);

    shop.api.delete(&format!("/overrides/{third}")).expect(204);
    shop.api.delete(&format!("/overrides/{second}")).expect(204);
    assert_eq!(site.entitlements()["credits"]["amount"], 10);

    let span = json!({"starts_at": "2027-06-01", "ends_at": "2027-06-30"});
    let made = at_once(8, |_| set(span.clone()).status);
    assert_eq!(made.iter().filter(|status| **status == 201).count(), 1, "{made:?}");
}

#[test]
fn an_override_can_add_a_feature_or_take_one_away() {
    let (shop, site) = metered(json!({"amount": 10}));
    shop.feature("pdf", "boolean");
    shop.grant(json!({"amount": 5})).expect(201);
    shop.override_with(json!({"feature": "pdf"})).expect(201);
    shop.override_with(json!({"feature": "credits", "enabled": false})).expect(201);
    assert_eq!(site.entitlements(), json!({"updates": true, "pdf": true}));
    site.consume(1).refused(403, "not_entitled");
    assert_eq!(shop.api.list("/audit-log?action=override.created").len(), 2);
}
