//! The site's HMAC on its requests, and our Ed25519 signature on the answers.

use serde_json::json;

use super::HOME;
use crate::support::*;

#[test]
fn the_path_is_signed_in_full_or_as_the_route_alone() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    let signed =
        |path: &str, nonce| site.call("/validate").signed_as(path, site.now(), nonce).send();
    signed("/wp-json/licenzo/v1/validate", "nonce-001").ok();
    signed("/validate", "nonce-002").ok();
    signed("/deactivate", "nonce-003").refused(401, "invalid_signature");
}

#[test]
fn a_request_changed_after_signing_is_refused_and_spends_no_nonce() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    let request = || site.call("/validate").json(json!({"a": 1}));
    let genuine = request().signed();
    for changed in [
        genuine.clone().body("application/json", r#"{"a": 1}"#),
        genuine.clone().header("Timestamp", (site.now() + 1).to_string()),
        genuine.clone().header("Nonce", "another-nonce"),
        genuine.clone().header("Signature", "v1="),
        genuine.clone().header("Signature", "v2=AAAA"),
        genuine.clone().without("Timestamp"),
        genuine.clone().without("Nonce"),
    ] {
        changed.send().refused(401, "invalid_signature");
    }
    genuine.send().ok();
}

#[test]
fn a_replay_is_refused_for_as_long_as_its_timestamp_holds_even_after_a_restart() {
    let mut shop = Shop::open();
    let site = shop.activated(HOME);
    let request = site.call("/validate").signed_at(site.now() + 300);
    request.send().ok();
    request.send().refused(401, "nonce_reused");
    shop.restart();
    shop.clock.advance(600);
    request.send().refused(401, "nonce_reused");
    shop.clock.advance(1);
    request.send().refused(401, "timestamp_out_of_range");
}

#[test]
fn of_many_copies_of_a_request_sent_at_once_one_passes() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    let request = site.call("/validate").signed();
    let mut statuses = std::thread::scope(|scope| {
        [(); 6].map(|()| scope.spawn(|| request.send().status)).map(|copy| copy.join().unwrap())
    });
    statuses.sort();
    assert_eq!(statuses, [200, 401, 401, 401, 401, 401]);
}

#[test]
fn a_nonce_is_8_to_128_plain_characters_and_is_spent_per_activation() {
    let shop = Shop::open();
    for site in ["a.example", "b.example"].map(|home_url| shop.activated(home_url)) {
        let send =
            |nonce: &str| site.call("/validate").signed_as("/validate", site.now(), nonce).send();
        send("aZ9+/=_-").ok();
        send(&"n".repeat(128)).ok();
        for wrong in ["1234567", &"n".repeat(129), "with space"] {
            send(wrong).refused(400, "invalid_request").mentioning("X-Licenzo-Nonce");
        }
    }
}

#[test]
fn a_clock_more_than_300_seconds_off_is_told_the_time() {
    let shop = Shop::open();
    let site = shop.activated(HOME);
    let now = site.now();
    for timestamp in [now - 300, now + 300] {
        site.call("/validate").signed_at(timestamp).send().ok();
    }
    for timestamp in [now - 301, now + 301, now * 1000, i64::MIN, i64::MAX] {
        let reply = site.call("/validate").signed_at(timestamp).send_verified();
        assert_eq!(reply.refused(401, "timestamp_out_of_range")["server_time"], now);
    }
}

#[test]
fn a_site_that_has_signed_once_must_always_sign() {
    let mut shop = Shop::open();
    let site = shop.activated(HOME);
    site.validate().ok();
    site.call("/validate").signed().send().ok();
    site.validate().refused(401, "signature_required");
    shop.restart();
    site.deactivate().refused(401, "signature_required");
}

#[test]
fn a_site_that_says_it_signs_must_sign_from_the_start() {
    let shop = Shop::open();
    let mut site = shop.visitor(HOME);
    site.activate_with(&shop.license.key, json!({"signs_requests": true})).ok();
    site.validate().refused(401, "signature_required");
}

#[test]
fn a_product_can_require_signatures_or_ignore_them() {
    let shop = Shop::open();
    shop.configure(json!({"request_signing": "required"}));
    let site = shop.activated(HOME);
    site.check("1.0").refused(401, "signature_required");
    site.call("/validate").signed().send().ok();

    shop.configure(json!({"request_signing": "off"}));
    Site { secret: "its own".into(), ..site.clone() }.call("/validate").signed().send().ok();
    site.validate().ok();
}

#[test]
fn every_answer_to_a_nonce_is_signed_refusals_included() {
    let shop = Shop::open();
    let site = shop.visitor(HOME);
    let activate = |key: &str| site.activation(key).header("Nonce", "12345678").send_verified();
    activate("WRONG-KEY").refused(404, "license_not_found");
    activate(&shop.license.key).ok();

    let site = shop.activated(HOME);
    assert_eq!(site.validate().header("X-Licenzo-Response-Signature"), "");
    site.call("/updates/check").signed().send_verified().ok();
    site.call("/validate").signed().header("Fingerprint", "moved").send_verified().expect(403);
    site.call("/validate").body("application/json", "{").signed().send_verified().expect(400);
    shop.api.act(&shop.license.path("/revoke")).ok();
    site.call("/validate").signed().send_verified().refused(403, "license_revoked");
    site.call("/deactivate").signed().send_verified().ok();
    site.call("/validate").signed().send_verified().refused(401, "invalid_token");
}

#[test]
fn a_bound_nonce_gets_no_signed_answer_to_any_other_request() {
    let shop = Shop::open();
    let (site, other) = (shop.activated(HOME), shop.activated("other.example"));
    let bound = |route: &str, credential: &str, channel: &str| {
        let request = [route, credential, &site.fingerprint, channel, &sha256_hex(b"{}")];
        format!("rb1-0123abcd-{}", &sha256_hex(request.join("\n").as_bytes())[..32])
    };
    let nonce = bound("/validate", &site.token, "beta");
    let request =
        |route| site.call(route).json(json!({})).header("Channel", "beta").header("Nonce", &nonce);
    for foreign in [
        request("/updates/check"),
        request("/validate").header("Activation-Token", &other.token),
        request("/validate").header("Fingerprint", &other.fingerprint),
        request("/validate").without("Channel"),
        request("/validate").json(json!({"version": "9"})),
    ] {
        let reply = foreign.send().refused(400, "invalid_request");
        assert_eq!(reply.header("X-Licenzo-Response-Signature"), "");
    }
    request("/validate").signed_as("/validate", site.now(), &nonce).send_verified().ok();

    let nonce = bound("/activate", &shop.license.key, "");
    let activation = |key| site.activation(key).json(json!({})).header("Nonce", &nonce);
    activation("ANOTHER-KEY").send().refused(400, "invalid_request");
    activation(&shop.license.key).send_verified().ok();
}

#[test]
#[ignore = "needs php; scripts/test runs it"]
fn php_signs_a_request_that_we_accept_and_accepts_our_signatures() {
    let shop = Shop::open();
    let release = shop.publish("2.0", "");
    let site = shop.activated(HOME);
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/integration/site/client.php");
    let printed = run(tool("php")
        .args([script, &shop.url, &site.token, &site.fingerprint, &site.secret])
        .args([&site.now().to_string(), &shop.product.public_key]));
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&printed).unwrap(),
        json!({"answer": true, "manifest": true, "altered": false, "sha256": release["sha256"]})
    );
}
