//! Taking sites off a withdrawn release.

use base64::prelude::*;

use super::*;

/// Asks as a client that checks instructions does.
pub fn ask(site: &Site, installed: &str, nonce: &str) -> Reply {
    let body = json!({"current_version": installed, "verifies_rollbacks": true});
    site.call("/updates/check").json(body).header("Nonce", nonce).send_verified().ok()
}

fn roll_back(shop: &Shop, path: &str) -> Reply {
    shop.api.post(&format!("{path}/withdraw"), json!({"rollback": true}))
}

#[test]
fn a_site_on_the_withdrawn_version_gets_the_last_good_one_on_an_instruction_of_its_own() {
    let shop = Shop::open();
    let site = shop.activated("https://shop.example");
    shop.publish("1.8", "");
    let good = shop.publish("1.9", "");
    shop.api.patch(&release(&shop, "1.10", ""), json!({"status": "halted"})).ok();
    shop.publish("1.11-beta", "channel=beta");
    assert_eq!(roll_back(&shop, &release(&shop, "2.0", "")).ok()["rollback"], true);

    let answer = ask(&site, "2.0", "first-nonce");
    assert_eq!(answer["data"]["update_available"], true);
    assert_eq!(verified_manifest(&answer, &shop.product)["version"], "1.9");
    let payload = BASE64_STANDARD.decode(answer.string("/data/rollback/payload")).unwrap();
    let signature = answer.string("/data/rollback/signatures/0/signature");
    assert!(verifies(&shop.product.public_key, &payload, &signature));
    let expected = json!({
        "type": "licenzo.rollback.v1", "product": shop.product.uuid, "slug": SLUG,
        "from": "2.0", "to": "1.9", "sha256": good["sha256"], "nonce": "first-nonce",
    });
    assert_eq!(serde_json::from_slice::<Value>(&payload).unwrap(), expected);
    assert_eq!(sha256_hex(&site.download()), good["sha256"]);

    for other in ["1.10", "2.1"] {
        assert_eq!(ask(&site, other, "second-nonce")["data"]["update_available"], false);
    }
}

#[test]
fn a_client_that_would_not_check_an_instruction_is_offered_no_downgrade() {
    let shop = Shop::open();
    let site = shop.activated("https://shop.example");
    shop.publish("1.9", "");
    roll_back(&shop, &release(&shop, "2.0", "")).ok();
    let check = |body| site.call("/updates/check").json(body);
    for request in [
        check(json!({"version": "2.0"})).header("Nonce", "some-nonce"),
        check(json!({"version": "2.0", "verifies_rollbacks": true})),
    ] {
        let data = &request.send().ok()["data"];
        assert!(data["sdk"].is_null() && data["rollback"].is_null(), "{data}");
    }
}

#[test]
fn a_rollback_leads_to_a_fix_once_there_is_one_and_ends_when_the_vendor_says_so() {
    let shop = Shop::open();
    let site = shop.activated("https://shop.example");
    let path = release(&shop, "2.0", "");
    roll_back(&shop, &path).refused(422, "invalid_field").mentioning("No other release");
    assert_eq!(shop.api.get(&path)["status"], "published");
    shop.publish("1.9", "");
    let instructed = || {
        let answer = ask(&site, "2.0", "some-nonce");
        answer["data"]["rollback"].is_object().then(|| answer.string("/data/latest_version"))
    };

    shop.api.act(&format!("{path}/withdraw")).ok();
    assert_eq!(instructed(), None);
    roll_back(&shop, &path).ok();
    shop.api.act(&format!("{path}/withdraw")).ok();
    assert_eq!(instructed().unwrap(), "1.9");
    shop.publish("2.0.1", "");
    assert_eq!(instructed().unwrap(), "2.0.1");
    shop.api.post(&format!("{path}/withdraw"), json!({"rollback": false})).ok();
    assert_eq!(instructed(), None);
    roll_back(&shop, &path).ok();
    assert_eq!(shop.api.act(&format!("{path}/publish")).ok()["rollback"], false);
    assert_eq!(instructed(), None);
}
