use base64::prelude::*;

use super::*;

fn token(shop: &Shop, action: &str, fields: Value) -> String {
    let request = json!({
        "type": "licenzo.request.v1", "action": action, "product": shop.product.uuid,
        "fingerprint": "f1", "home_url": SITE, "nonce": uuid::Uuid::new_v4().to_string(),
    });
    BASE64_URL_SAFE_NO_PAD.encode(merged(request, fields).to_string())
}

fn activation(shop: &Shop) -> String {
    token(shop, "activate", json!({"license_key": shop.license.key}))
}

fn exchange(shop: &Shop, token: &str) -> Reply {
    shop.api.post("/offline-requests", json!({"token": token}))
}

/// The payload of the answer's file, which the product's key must have signed.
#[track_caller]
fn verified(shop: &Shop, reply: Reply) -> Value {
    let file: Value = serde_json::from_str(&reply.ok().string("/license_file")).unwrap();
    let payload = BASE64_STANDARD.decode(file["payload"].as_str().unwrap()).unwrap();
    let signature = file["signatures"][0]["signature"].as_str().unwrap();
    assert!(verifies(&shop.product.public_key, &payload, signature));
    serde_json::from_slice(&payload).unwrap()
}

#[test]
fn a_request_token_is_exchanged_for_a_signed_file_then_refreshed_then_deactivated() {
    let shop = Shop::open();
    shop.change_plan(json!({"offline_days": 200}));
    shop.include("pdf", "boolean", json!({}));
    let request = activation(&shop);
    let file = verified(&shop, exchange(&shop, &request));
    assert_eq!(
        json!([file["type"], file["product"], file["fingerprint"], file["expires_at"]]),
        json!(["licenzo.license.v1", shop.product.uuid, "f1", "2027-08-03T12:00:00Z"])
    );
    assert_eq!(file["data"]["entitlements"]["pdf"], true);
    let wrapped = format!(" {}\r\n{}\n", &request[..70], &request[70..]);
    assert_eq!(verified(&shop, exchange(&shop, &wrapped)), file);
    assert_eq!(shop.seats_used(), 1);

    let proof = json!({"activation_token": file["data"]["activation_token"]});
    let site =
        Site { token: proof["activation_token"].as_str().unwrap().into(), ..shop.visitor(SITE) };
    site.call("/deactivate").header("Fingerprint", "f1").send().refused(401, "signature_required");
    let elsewhere = merged(proof.clone(), json!({"fingerprint": "f2"}));
    exchange(&shop, &token(&shop, "refresh", elsewhere)).refused(422, "invalid_field");

    shop.clock.advance(190 * DAY);
    let refreshed = verified(&shop, exchange(&shop, &token(&shop, "refresh", proof.clone())));
    assert_eq!(refreshed["expires_at"], "2028-01-16T00:00:00Z", "no later than the license");

    shop.api.act(&shop.license.path("/revoke")).ok();
    exchange(&shop, &token(&shop, "refresh", proof.clone())).refused(403, "license_revoked");
    exchange(&shop, &token(&shop, "deactivate", proof.clone())).ok();
    assert_eq!(shop.seats_used(), 0);
    exchange(&shop, &token(&shop, "refresh", proof)).refused(422, "invalid_field");
}

#[test]
fn a_refused_request_takes_no_seat() {
    let shop = Shop::open();
    exchange(&shop, &activation(&shop)).refused(403, "not_entitled");
    shop.change_plan(json!({"offline_days": 30}));
    exchange(&shop, &activation(&shop)[..90]).refused(422, "invalid_field");
    exchange(&shop, &token(&shop, "activate", json!({"license_key": "AAAA-BBBB"})))
        .refused(404, "license_not_found");
    assert_eq!(shop.seats_used(), 0);
}

#[test]
fn a_file_holds_a_floating_seat_for_as_long_as_it_lasts() {
    let shop = Shop::open();
    shop.change_plan(json!({"offline_days": 2, "activation_limit": 1, "lease_seconds": 600}));
    exchange(&shop, &activation(&shop)).ok();
    shop.clock.advance(2 * DAY - 1);
    shop.visitor(OTHER_SITE).activate(&shop.license.key).refused(403, "activation_limit_reached");
    shop.clock.advance(1);
    shop.activated(OTHER_SITE);
}
