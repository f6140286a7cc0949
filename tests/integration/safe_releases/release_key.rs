//! `release keygen`, `release publish --sign-with` and `release roll-back`.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use base64::prelude::*;

use super::rollbacks::ask;
use super::*;
use crate::commands::complaint;

/// The file, and the public half.
fn keygen(shop: &Shop) -> (PathBuf, String) {
    let file = shop.store.scratch("release.key");
    let public = run(binary().args(["release", "keygen"]).arg(&file));
    (file, public.trim().to_owned())
}

fn command(shop: &Shop, verb: &str) -> Command {
    let mut command = binary();
    let token = shop.store.token("releases:write");
    command.args(["release", verb, "--url", &shop.url, "--token", &token]);
    command
}

fn publish(shop: &Shop, zip: Zip, key: &PathBuf) -> Command {
    let file = shop.store.scratch("upload.zip");
    std::fs::write(&file, zip.bytes()).unwrap();
    let mut command = command(shop, "publish");
    command.arg(file).arg("--sign-with").arg(key);
    command
}

#[test]
fn the_key_signs_the_bytes_that_sites_get_however_the_zip_was_packed() {
    let shop = Shop::open();
    let (site, (key, public)) = (shop.activated("https://shop.example"), keygen(&shop));
    let plain = |version| Zip::plugin(SLUG, version);
    let zips = [
        plain("1.1"),
        plain("1.2").renamed(|name| name.replacen(SLUG, &format!("{SLUG}-main"), 1)),
        plain("1.3").file("__MACOSX/._x", "x").file(&format!("{SLUG}/größe/ä.txt"), "x"),
        plain("1.4").renamed(|name| name.replace('/', "\\")),
    ];
    for zip in zips {
        run(publish(&shop, zip, &key).args(["--product", SLUG]));
        let answer = site.check("1.0").ok();
        let payload = BASE64_STANDARD.decode(answer.string("/data/manifest/payload")).unwrap();
        assert!(verifies(
            &public,
            &payload,
            &answer.string("/data/manifest/signatures/1/signature")
        ));
        assert_eq!(
            verified_manifest(&answer, &shop.product)["sha256"],
            sha256_hex(&site.download())
        );
    }
    assert_eq!(shop.api.list(&shop.product.path("/releases"))[0]["release_key"], public);
    shop.publish("1.5", "").mentioning("has not signed this package");
}

#[test]
fn the_server_has_no_say_in_which_product_a_zip_is_signed_as() {
    let shop = Shop::open();
    let header = plugin_header("9.0", &format!("Text Domain: {SLUG}"));
    let add_on = Zip::new().file("add-on/add-on.php", header);
    assert!(complaint(&mut publish(&shop, add_on, &keygen(&shop).0)).contains("--product"));
    assert!(shop.api.list(&shop.product.path("/releases")).is_empty());
}

#[test]
fn a_key_file_is_private_never_replaced_and_not_confused_with_its_public_half() {
    let shop = Shop::open();
    let (key, public) = keygen(&shop);
    let secret = std::fs::read_to_string(&key).unwrap();
    assert_eq!(key.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(complaint(binary().args(["release", "keygen"]).arg(&key)).contains("exists"));

    std::fs::write(&key, &public).unwrap();
    let refusal = complaint(&mut publish(&shop, Zip::plugin(SLUG, "1.1"), &key));
    assert!(refusal.contains("not a secret release key"), "{refusal}");
    std::fs::write(&key, format!("\u{feff}{}\r\n", secret.trim())).unwrap();
    let printed = run(publish(&shop, Zip::plugin(SLUG, "1.1"), &key).args(["--rollout", "10%"]));
    assert!(printed.contains("to 10% of sites"), "{printed}");
}

#[test]
fn a_signature_of_anything_else_stores_nothing() {
    let shop = Shop::open();
    let (site, (key, public)) = (shop.activated("https://shop.example"), keygen(&shop));
    run(&mut publish(&shop, Zip::plugin(SLUG, "1.1"), &key));
    let signature = site.check("1.0").string("/data/manifest/signatures/1/signature");
    let both = [("release_key", &public), ("release_signature", &signature)];
    for query in [&both[..], &both[..1], &both[1..]] {
        let query = serde_urlencoded::to_string(query).unwrap();
        let path = shop.product.path(&format!("/releases?{query}"));
        shop.api.upload(&path, Zip::plugin(SLUG, "1.2").bytes()).refused(422, "invalid_field");
    }
    assert_eq!(shop.api.list(&shop.product.path("/releases")).len(), 1);
}

#[test]
fn a_rollback_order_names_both_versions_and_fits_no_other_release() {
    let shop = Shop::open();
    // The command dates the order by the system's clock.
    shop.clock.set(&jiff::Timestamp::now().to_string());
    let (site, (key, public)) = (shop.activated("https://shop.example"), keygen(&shop));
    for version in ["1.9", "2.0"] {
        run(&mut publish(&shop, Zip::plugin(SLUG, version), &key));
    }
    let roll_back = |to: Option<&str>| {
        let mut command = command(&shop, "roll-back");
        command.args(["--product", SLUG, "--from", "2.0"]);
        to.map(|to| command.args(["--to", to, "--sign-with"]).arg(&key));
        command
    };
    assert!(complaint(&mut roll_back(Some("1.9.5"))).contains("the last good release is 1.9"));
    let unsigned = roll_back(None).output().unwrap();
    assert!(String::from_utf8_lossy(&unsigned.stderr).contains(&public), "{unsigned:?}");
    assert!(ask(&site, "2.0", "some-nonce")["data"]["rollback"]["order"].is_null());

    run(&mut roll_back(Some("1.9")));
    let answer = ask(&site, "2.0", "some-nonce");
    let payload = BASE64_STANDARD.decode(answer.string("/data/rollback/order/payload")).unwrap();
    assert!(verifies(&public, &payload, &answer.string("/data/rollback/order/signature")));
    let order: Value = serde_json::from_slice(&payload).unwrap();
    assert_eq!([&order["from"], &order["to"], &order["slug"]], ["2.0", "1.9", SLUG]);

    let withdraw = format!("{}/withdraw", release(&shop, "2.1", ""));
    let body = json!({"rollback": true, "order": answer["data"]["rollback"]["order"]});
    shop.api.post(&withdraw, body).refused(422, "invalid_field").mentioning("another release");
}
