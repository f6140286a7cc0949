//! The customer portal.

use base64::prelude::*;
use serde_json::json;

use super::mails;
use super::servers::{Letter, StandIn};
use crate::admin::browser::{Browser, between};
use crate::support::*;

const BUYER: &str = "buyer@example.com";

fn link_for(shop: &Shop, smtp: &StandIn<Letter>, email: &str) -> String {
    let before = smtp.received().len();
    Browser::new(&shop.url).submit("/portal", &[("email", email)]).ok();
    smtp.wait_for(before + 1)[before].link("/portal/enter/")
}

fn signed_in(shop: &Shop, smtp: &StandIn<Letter>, email: &str) -> Browser {
    let mut browser = Browser::new(&shop.url);
    browser.submit(&link_for(shop, smtp, email), &[]).mentioning("Sign out");
    browser
}

fn post(shop: &Shop, browser: &Browser, path: &str, csrf: &str) -> Reply {
    send(
        client()
            .post(format!("{}{path}", shop.url))
            .header("Cookie", browser.cookies())
            .form(&[("csrf", csrf)]),
    )
}

#[test]
fn a_link_survives_a_mail_scanner_works_once_and_expires() {
    let smtp = StandIn::smtp(0);
    let shop = smtp.shop(&[]);
    let link = link_for(&shop, &smtp, " Buyer@Example.com ");
    let address = format!("{}{link}", shop.url);
    assert!(!get(&address).ok().text().contains(&shop.license.key));
    send(client().head(&address)).ok();
    send(client().post(&address)).expect(403);

    let mut buyer = Browser::new(&shop.url);
    buyer.submit(&link, &[]).mentioning(&shop.license.key);
    get(&address).expect(404).mentioning("has been used or has expired");

    let late = link_for(&shop, &smtp, BUYER);
    shop.clock.advance(30 * MINUTE);
    get(&format!("{}{late}", shop.url)).expect(404);

    let csrf = between(&buyer.get("/portal"), "name=\"csrf\" value=\"", "\"");
    post(&shop, &buyer, "/portal/sign-out", &csrf).expect(303);
    buyer.get("/portal/licenses/1").mentioning("E-mail me a link");
}

#[test]
fn asking_for_a_link_does_not_tell_who_is_a_customer_or_flood_a_mailbox() {
    let shop = Shop::with_args(&["--max-checkouts=100"]);
    let mut browser = Browser::new(&shop.url);
    let mut ask = |email| browser.submit("/portal", &[("email", email)]).ok().text();
    for _ in 0..7 {
        assert_eq!(ask(BUYER), ask("stranger@example.com"));
    }
    assert_eq!((mails(&shop, BUYER).len(), shop.api.list("/emails").len()), (5, 5));
}

#[test]
fn a_sign_in_ends_when_the_customers_address_changes() {
    let smtp = StandIn::smtp(0);
    let shop = smtp.shop(&[]);
    let mut buyer = signed_in(&shop, &smtp, BUYER);
    shop.api.patch("/customers/1", json!({"email": "successor@example.com"})).ok();
    buyer.get("/portal").mentioning("E-mail me a link");
}

#[test]
fn a_customer_frees_a_seat_sees_usage_and_downloads_what_is_published() {
    let smtp = StandIn::smtp(0);
    let shop = smtp.shop(&[]);
    shop.api.patch("/storefront", json!({"name": "<b>Tools</b>", "colour": "FA0"})).ok();
    let [old, withdrawn, draft, internal, _] = [
        ("1.0.0", ""),
        ("1.1.0", ""),
        ("1.3.0", "status=draft"),
        ("1.4.0", "channel=internal"),
        ("1.2.0", ""),
    ]
    .map(|(version, query)| shop.publish(version, query).string("/uuid"));
    shop.api.act(&format!("/releases/{withdrawn}/withdraw")).ok();
    shop.api
        .post(
            &shop.product.path("/features"),
            json!({"key": "scans", "name": "Scans", "type": "metered"}),
        )
        .expect(201);
    shop.api
        .post(&shop.license.path("/grants"), json!({"feature": "scans", "amount": 1500}))
        .expect(201);
    let site = shop.activated("https://dead.example");
    shop.configure(json!({"composer_name": "acme/invoices"}));

    let mut buyer = signed_in(&shop, &smtp, BUYER);
    let page = buyer
        .get("/portal/licenses/1")
        .mentioning("dead.example")
        .mentioning("1,500")
        .mentioning("composer require acme/invoices")
        .mentioning("/brand/ffaa00.css");
    assert!(!["<b>", "1.1.0", "1.3.0"].iter().any(|text| page.text().contains(text)));
    assert!(
        !unzip(&buyer.get(&format!("/portal/licenses/1/releases/{old}")).ok().bytes).is_empty()
    );
    for uuid in [&withdrawn, &draft, &internal] {
        buyer.get(&format!("/portal/licenses/1/releases/{uuid}")).expect(404);
    }
    post(&shop, &buyer, "/portal/sites/1/free", "forged").expect(403);
    buyer.submit("/portal/sites/1/free", &[]).mentioning("its seat is free");
    site.validate().refused(401, "invalid_token");

    shop.api.act(&shop.license.path("/revoke")).ok();
    buyer.get(&format!("/portal/licenses/1/releases/{old}")).expect(403);
}

fn offline_token(shop: &Shop, key: &str) -> String {
    let request = json!({
        "type": "licenzo.request.v1", "action": "activate", "product": shop.product.uuid, "license_key": key,
        "fingerprint": "f".repeat(32), "nonce": "n".repeat(32), "home_url": "https://intranet.example",
    });
    BASE64_URL_SAFE_NO_PAD.encode(request.to_string())
}

#[test]
fn an_offline_token_is_exchanged_and_its_seat_cannot_just_be_freed() {
    let smtp = StandIn::smtp(0);
    let shop = smtp.shop(&[]);
    shop.api.patch(&format!("/plans/{}", shop.plan.uuid), json!({"offline_days": 30})).ok();
    let mut buyer = signed_in(&shop, &smtp, BUYER);
    buyer
        .submit("/portal/licenses/1/offline", &[("token", "half")])
        .mentioning("not a whole request token");
    buyer
        .submit(
            "/portal/licenses/1/offline",
            &[("token", &offline_token(&shop, &shop.license.key))],
        )
        .ok()
        .mentioning("signatures");
    buyer.submit("/portal/sites/1/free", &[]).expect(409);
    assert_eq!(shop.seats_used(), 1);
}

#[test]
fn one_customer_can_neither_see_nor_change_what_is_anothers() {
    let smtp = StandIn::smtp(0);
    let shop = smtp.shop(&[]);
    shop.api.patch(&format!("/plans/{}", shop.plan.uuid), json!({"offline_days": 30})).ok();
    let release = shop.publish("1.0.0", "").string("/uuid");
    shop.activated("https://theirs.example");
    shop.api.license(&shop.plan, json!({"email": "other@example.com"}));
    let mut other = signed_in(&shop, &smtp, "other@example.com");
    assert!(!other.get("/portal").text().contains(&shop.license.key));

    let download = format!("/licenses/N/releases/{release}");
    for path in
        ["/licenses/N", "/licenses/N/renew", "/licenses/N/offline", &download, "/sites/N/free"]
    {
        let [theirs, nobodys] = ["1", "99"]
            .map(|id| other.get(&format!("/portal{}", path.replace('N', id))).expect(404).text());
        assert_eq!(theirs, nobodys);
        assert_eq!(
            get(&format!("{}/portal{}", shop.url, path.replace('N', "1")))
                .expect(303)
                .header("Location"),
            "/portal"
        );
    }
    other.submit("/portal/sites/1/free", &[]).expect(404);
    for key in [&shop.license.key, "NO-SUCH-KEY"] {
        other
            .submit("/portal/licenses/2/offline", &[("token", &offline_token(&shop, key))])
            .mentioning("not for a license of yours");
    }
    assert_eq!(shop.seats_used(), 1);
}
