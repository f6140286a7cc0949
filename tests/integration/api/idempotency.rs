//! `Idempotency-Key`.

use reqwest::Method;
use serde_json::json;

use crate::support::*;

fn post(api: &Api, path: &str, key: &str, body: impl Into<Vec<u8>>) -> Reply {
    send(api.request(Method::POST, path).header("Idempotency-Key", key).body(body.into()))
}

#[test]
fn a_request_repeated_at_once_and_after_a_restart_issues_one_license() {
    let mut shop = Shop::open();
    let body = json!({"plan": shop.plan.uuid, "email": "new@example.com"}).to_string();
    let issue = |shop: &Shop| post(&shop.api, "/licenses", "order-1", &*body).expect(201);
    let answers = std::thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| issue(&shop))).map(|copy| copy.join().unwrap())
    });
    shop.restart();
    let later = issue(&shop);
    assert!(answers.iter().all(|answer| answer.bytes == later.bytes));
    assert_eq!(later.header("Idempotent-Replayed"), "true");
    assert_eq!(shop.api.list("/licenses?email=new@example.com").len(), 1);
}

#[test]
fn a_repeated_renewal_or_upload_happens_once() {
    let shop = Shop::open();
    let zip = Zip::plugin(SLUG, "1.0").bytes();
    for _ in 0..2 {
        let renewed = post(&shop.api, &shop.license.path("/renew"), "payment", "").ok();
        assert_eq!(renewed["expires_at"], "2029-01-15");
        post(&shop.api, "/releases", "build", zip.clone()).expect(201);
    }
}

#[test]
fn a_key_belongs_to_one_request_of_one_token_and_a_refusal_does_not_use_it() {
    let shop = Shop::open();
    let create = |api, email| post(api, "/customers", "k", json!({"email": email}).to_string());
    create(&shop.api, "no address").expect(422);
    create(&shop.api, "a@example.com").expect(201);
    create(&shop.api, "b@example.com").refused(422, "idempotency_key_reused");
    post(&shop.api, &shop.license.path("/revoke"), "k", "").refused(422, "idempotency_key_reused");
    create(&shop.api_with("all"), "b@example.com").expect(201);
}
