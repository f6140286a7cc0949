//! Bad input is refused with its field named, and changes nothing.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

/// Each of `wrong` is one field, laid over a body that is right.
fn assert_refused(shop: &Shop, path: &str, right: Value, wrong: Value) {
    let rows = shop.api.list("/audit-log").len();
    for fields in wrong.as_array().unwrap() {
        let reply = shop.api.post(path, merged(right.clone(), fields.clone()));
        let reply = reply.refused(422, "invalid_field");
        assert_eq!(reply["field"], **fields.as_object().unwrap().keys().next().unwrap());
        assert_eq!(reply.header("Content-Type"), "application/problem+json");
    }
    assert_eq!(shop.api.list("/audit-log").len(), rows);
    shop.api.post(path, right).expect(201);
}

#[test]
fn a_wrong_field_of_a_product_is_named() {
    let wrong = json!([
        {"name": " "}, {"name": "a\u{0}"}, {"name": "n".repeat(201)}, {"name": 7},
        {"slug": "../a"}, {"slug": "two words"}, {"slug": null}, {"type": "widget"},
        {"uuid": "123"}, {"renew_url": "javascript:alert(1)"}, {"colour": "red"},
    ]);
    let right = json!({"name": "Größe 表", "slug": "new", "type": "theme"});
    assert_refused(&Shop::open(), "/products", right, wrong);
}

#[test]
fn a_wrong_field_of_a_plan_is_named_and_zero_seats_are_not_unlimited() {
    let shop = Shop::open();
    let wrong = json!([
        {"activation_limit": 0}, {"activation_limit": -1}, {"activation_limit": 1.5},
        {"activation_limit": 4_294_967_297_i64}, {"activation_limt": 1},
        {"billing_cycle": "often"}, {"trial_days": -1}, {"packages": ["two words"]},
    ]);
    let right = json!({"name": "Solo", "billing_cycle": "monthly"});
    assert_refused(&shop, &shop.product.path("/plans"), right, wrong);
}

#[test]
fn a_wrong_field_of_a_license_is_named() {
    let shop = Shop::open();
    let wrong = json!([
        {"plan": "unknown"}, {"email": "buyer"}, {"email": "a@example.com, b@example.com"},
        {"key": "---"}, {"expires_at": "03/04/2027"}, {"expires_at": "2027-02-30"},
        {"expires_at": "0000-00-00"}, {"expires_at": 1_800_000_000}, {"trial": true},
        {"activation_limit": 0}, {"expires": "2027-01-01"},
    ]);
    let right = json!({"plan": shop.plan.uuid, "email": "new@example.com"});
    assert_refused(&shop, "/licenses", right, wrong);
}

#[test]
fn what_is_taken_is_a_conflict() {
    let shop = Shop::open();
    let product = |fields| merged(json!({"name": "A", "slug": "a", "type": "app"}), fields);
    let key = shop.license.key.to_lowercase().replace('-', "");
    for (path, body, field) in [
        ("/products", product(json!({"slug": SLUG})), "slug"),
        ("/products", product(json!({"uuid": shop.product.uuid.to_uppercase()})), "uuid"),
        ("/customers", json!({"email": " Buyer@Example.com"}), "email"),
        ("/licenses", json!({"plan": shop.plan.uuid, "email": "a@example.com", "key": key}), "key"),
    ] {
        assert_eq!(shop.api.post(path, body).refused(409, "already_exists")["field"], field);
    }
}

#[test]
fn a_misspelt_parameter_does_not_publish_on_stable() {
    let shop = Shop::open();
    for (query, field) in
        [("chanel=beta", "chanel"), ("channel=a+b", "channel"), ("status=x", "status")]
    {
        let reply =
            shop.api.upload(&format!("/releases?{query}"), Zip::plugin(SLUG, "1.0").bytes());
        assert_eq!(reply.refused(422, "invalid_field")["field"], field);
    }
    assert!(shop.api.list(&shop.product.path("/releases")).is_empty());
}

#[test]
fn a_call_that_takes_no_fields_refuses_one_rather_than_ignoring_it() {
    let shop = Shop::open();
    let reply = shop.api.post(&shop.license.path("/suspend"), json!({"until": "2027-02-01"}));
    assert_eq!(reply.refused(422, "invalid_field")["field"], "until");
    assert_eq!(shop.api.get(&shop.license.path(""))["status"], "active");
    for empty in [json!({}), json!([]), json!(null)] {
        shop.api.post(&shop.license.path("/suspend"), empty).ok();
    }
}

#[test]
fn a_body_is_a_json_object_as_any_shell_saves_it() {
    let shop = Shop::open();
    let post = |body: Vec<u8>| send(shop.api.request(Method::POST, "/customers").body(body));
    for broken in [&b"{"[..], b"[1]", b"email=a@example.com", b"{\"email\":\"\xff\"}"] {
        post(broken.into()).refused(400, "invalid_request");
    }
    post("\u{feff}{\"email\":\"a@example.com\"}\r\n".into()).expect(201);
    let utf_16 = "\u{feff}{\"email\":\"b@example.com\"}".encode_utf16().flat_map(u16::to_le_bytes);
    post(utf_16.collect()).expect(201);
}

#[test]
fn an_unknown_record_route_or_method_is_a_problem_too() {
    let shop = Shop::open();
    for path in
        ["/licenses/99", "/licenses/x", "/licenses/99999999999999999999", "/plans/%00", "/no"]
    {
        shop.api.get(path).refused(404, "not_found");
    }
    assert_eq!(shop.api.delete("/licenses").expect(405).header("Allow"), "GET, POST");
}
