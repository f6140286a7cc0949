use std::io::{BufRead, BufReader, Lines};
use std::time::{Duration, Instant};

use reqwest::blocking::Response;

use super::*;

/// A node's first looks for changes wake streams whatever has happened, and would hide a miss.
const PAST_THE_FIRST_LOOKS: Duration = Duration::from_millis(800);

struct Stream {
    lines: Lines<BufReader<Response>>,
    /// Of the last event.
    signature: Option<String>,
}

impl Stream {
    /// It has been read up to its first event.
    #[track_caller]
    fn of(page: &Page) -> Self {
        let mut stream = Self::from(page.request(Method::GET, "/customer/stream"));
        assert_eq!(stream.next(), page.entitlements());
        stream
    }

    fn from(request: RequestBuilder) -> Self {
        let response = request.send().unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Self { lines: BufReader::new(response).lines(), signature: None }
    }

    /// The next event's text, or `None` at the end.
    #[track_caller]
    fn text(&mut self) -> Option<String> {
        let deadline = Instant::now() + Duration::from_secs(30);
        for line in self.lines.by_ref().map(Result::unwrap) {
            assert!(Instant::now() < deadline, "no event came");
            match line.split_once(": ") {
                Some(("data", text)) => return Some(text.to_owned()),
                Some(("signature", signature)) => self.signature = Some(signature.to_owned()),
                _ => {}
            }
        }
        None
    }

    #[track_caller]
    fn next(&mut self) -> Value {
        serde_json::from_str::<Value>(&self.text().unwrap()).unwrap()["data"].take()
    }

    #[track_caller]
    fn remaining(&mut self, feature: &str) -> Value {
        self.next()["features"][feature]["balance"]["remaining"].take()
    }
}

#[test]
fn each_kind_of_change_is_pushed_and_nothing_else_is() {
    let shop = shop_with(&[]);
    let mut stream = Stream::of(&Page::of(&shop, json!({})));
    let act = |route: &str, body| shop.api.post(&shop.license.path(route), body);

    // The first look wakes every stream, so only later changes show that each is noticed.
    for left in [9, 8] {
        act("/features/credits/consume", json!({})).ok();
        assert_eq!(stream.remaining("credits"), left);
    }
    act("/grants", json!({"feature": "credits", "amount": 100})).expect(201);
    assert_eq!(stream.remaining("credits"), 108);
    act("/overrides", json!({"feature": "pdf"})).expect(201);
    assert_eq!(stream.next()["features"]["pdf"]["allowed"], true);
    entitle(&shop, "workers", json!({"amount": 7}));
    assert_eq!(stream.remaining("workers"), 7);

    shop.publish("2.0", "");
    shop.api.license(&shop.plan, json!({"email": "other@example.com"}));
    act("/notes", json!({"text": "No change of access."})).expect(201);
    std::thread::sleep(Duration::from_millis(600));
    shop.api.patch(&shop.license.path(""), json!({"billing": "past_due"})).ok();
    assert_eq!(stream.next()["product"]["status"], "past_due");
    act("/revoke", json!({})).ok();
    assert_eq!(stream.next()["product"]["allowed"], false);
}

#[test]
fn a_first_purchase_and_a_transfer_reach_everyone_concerned() {
    let shop = shop_with(&[]);
    let open = |fields| Stream::of(&Page::of(&shop, fields));
    let mut former = open(json!({}));
    let mut by_email = open(json!({"email": "heir@example.com"}));
    let mut by_id = open(json!({"email": null, "external_id": "user-7"}));
    entitle(&shop, "pdf", json!({}));
    former.next();

    shop.api.license(&shop.plan, json!({"email": "new@example.com", "external_id": "user-7"}));
    assert_eq!(by_id.next()["product"]["allowed"], true);
    shop.api.patch(&shop.license.path(""), json!({"email": "heir@example.com"})).ok();
    assert_eq!(by_email.next()["product"]["allowed"], true);
    assert_eq!(former.next()["product"]["reason"], "no_entitlement");
    shop.api.license(&shop.plan, json!({}));
    assert_eq!(former.next()["product"]["allowed"], true);
}

#[test]
fn an_imported_license_is_pushed() {
    let shop = shop_with(&[]);
    let mut stream = Stream::of(&Page::of(&shop, json!({"email": "moved@example.com"})));
    std::thread::sleep(PAST_THE_FIRST_LOOKS);
    let import =
        shop.api.request(Method::POST, &format!("/licenses/import?plan={}", shop.plan.uuid));
    assert_eq!(send(import.body("key,email\nOLD-KEY-0001,moved@example.com\n"))["created"], 1);
    assert_eq!(stream.next()["product"]["allowed"], true);
}

#[test]
fn a_bundle_that_changes_hands_takes_its_members_along() {
    let shop = shop_with(&[]);
    let suite = shop.api.plan(&shop.api.product(json!({"slug": "suite"})), json!({}));
    put(&shop, &format!("/plans/{}/bundle", suite.uuid), json!({"plans": [shop.plan.uuid]})).ok();
    let sold = shop.api.license(&suite, json!({"email": "agency@example.com"}));
    let mut stream = Stream::of(&Page::of(&shop, json!({"email": "agency@example.com"})));
    entitle(&shop, "pdf", json!({}));
    assert_eq!(stream.next()["product"]["source"], "bundle");
    std::thread::sleep(PAST_THE_FIRST_LOOKS);
    shop.api.patch(&sold.path(""), json!({"email": "client@example.com"})).ok();
    assert_eq!(stream.next()["product"]["allowed"], false);
}

#[test]
fn what_time_alone_changes_is_pushed_and_the_stream_ends_with_its_token() {
    let shop = shop_with(&[]);
    shop.clock.set("2027-01-15T23:30:00Z");
    let at = |minute: u32| format!("2027-01-15T23:{minute}:00Z");
    let act = |route: &str, body| shop.api.post(&shop.license.path(route), body).expect(201);
    shop.api.patch(&shop.license.path(""), json!({"expires_at": "2027-01-15"})).ok();
    shop.api.patch(&format!("/plans/{}", shop.plan.uuid), json!({"lease_seconds": 900})).ok();
    act("/overrides", json!({"feature": "pdf", "starts_at": at(35), "ends_at": at(40)}));
    act("/grants", json!({"feature": "credits", "amount": 5, "effective_at": at(50)}));
    shop.activated("https://shop.example").call("/features/workers/checkout").send().ok();
    let mut stream = Stream::of(&Page::of(&shop, json!({"expires_in": 3600})));

    shop.clock.set(&at(35));
    assert_eq!(stream.next()["features"]["pdf"]["allowed"], true);
    shop.clock.set(&at(40));
    assert_eq!(stream.next()["features"]["pdf"], Value::Null);
    shop.clock.set(&at(45));
    assert_eq!(stream.remaining("workers"), 3);
    shop.clock.set(&at(50));
    assert_eq!(stream.remaining("credits"), 15);
    shop.clock.set("2027-01-16T00:00:00Z");
    assert_eq!(stream.next()["product"]["reason"], "expired");
    shop.clock.set("2027-01-16T00:30:00Z");
    assert_eq!(stream.text(), None);
}

#[test]
fn with_a_nonce_each_event_is_signed() {
    let shop = shop_with(&[]);
    let request = Page::of(&shop, json!({})).request(Method::GET, "/customer/stream");
    let mut stream = Stream::from(request.header("X-Licenzo-Nonce", "a-nonce-of-ours"));
    for _ in 0..2 {
        let hash = sha256_hex(stream.text().unwrap().as_bytes());
        let message = format!("licenzo.response.v1\na-nonce-of-ours\n200\n{hash}");
        let signature = stream.signature.take().unwrap();
        assert!(verifies(&shop.product.public_key, message.as_bytes(), &signature[3..]));
        entitle(&shop, "pdf", json!({}));
    }
}

#[test]
fn a_full_node_refuses_a_stream_until_one_ends_and_stops_without_waiting_for_them() {
    let mut shop = shop_with(&["--max-streams=1"]);
    let mut first = Stream::of(&Page::of(&shop, json!({"expires_in": 5})));
    let page = Page::of(&shop, json!({}));
    let refusal = send(page.request(Method::GET, "/customer/stream"));
    assert_eq!(refusal.refused(429, "rate_limited").header("Retry-After"), "60");
    send(
        Page { token: "lzc_wrong".into(), ..page.clone() }.request(Method::GET, "/customer/stream"),
    )
    .refused(401, "invalid_token");

    shop.clock.advance(5);
    assert_eq!(first.text(), None);
    let mut second = Stream::of(&page);
    shop.stop();
    // A stream that the server had given up waiting for would be cut, not ended.
    assert_eq!(second.text(), None);
}

/// On SQLite, which takes one server, that is another process's write to the same database.
#[test]
fn a_change_that_was_made_elsewhere_is_pushed() {
    let shop = shop_with(&[]);
    let mut stream = Stream::of(&Page::of(&shop, json!({})));
    entitle(&shop, "pdf", json!({}));
    stream.next();
    if shop.store.database_url().is_some() {
        let args = [shop.store_args(), vec!["--listen=127.0.0.1:0".into()]].concat();
        let node = licenzo_server::Server::start(&args, shop.clock.for_server()).unwrap();
        let api = Api::new(&format!("http://{}", node.address()), &shop.api.token);
        api.act(&shop.license.path("/suspend")).ok();
    } else {
        shop.store.execute(
            "UPDATE licenses SET state = 'suspended';
             INSERT INTO audit_log (at, actor, action, subject_type, subject_id, details)
             VALUES (0, 'system', 'license.suspended', 'license', 1, '{}')",
        );
    }
    assert_eq!(stream.next()["product"]["allowed"], false);
}
