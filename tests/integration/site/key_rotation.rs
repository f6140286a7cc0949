//! A product's signing keys.

use base64::prelude::*;
use serde_json::json;

use super::HOME;
use crate::support::*;

/// The product, as a copy shipped with the new key knows it.
fn rotate(shop: &Shop) -> Product {
    let key = shop.api.act(&shop.product.path("/signing-keys")).expect(201);
    let (public_key, key_id) = (key.string("/public_key"), key.string("/key_id"));
    Product { public_key, key_id, ..shop.product.clone() }
}

#[test]
fn each_product_has_its_own_key_named_by_its_hash() {
    let shop = Shop::open();
    let raw = BASE64_STANDARD.decode(&shop.product.public_key).unwrap();
    assert_eq!((raw.len(), &sha256_hex(&raw)[..16]), (32, &*shop.product.key_id));
    assert_ne!(shop.api.product(json!({"slug": "other"})).public_key, shop.product.public_key);
}

#[test]
fn after_a_rotation_old_and_new_copies_both_verify_answers_and_manifests() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    let old = shop.activated(HOME);
    let new = Site { product: rotate(&shop), ..old.clone() };
    let both = format!("{}, {}", new.product.key_id, old.product.key_id);
    for (site, trusted) in [(&old, ""), (&old, &*old.product.key_id), (&new, &both)] {
        let offer = site.call("/updates/check").header("Key-Id", trusted).signed().send_verified();
        assert_eq!(verified_manifest(&offer, &site.product)["version"], "2.0");
    }
}

#[test]
fn a_retired_key_signs_nothing_and_the_last_key_cannot_be_retired() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    let site = Site { product: rotate(&shop), ..shop.activated(HOME) };
    let retire = |id: &str| shop.api.act(&shop.product.path(&format!("/signing-keys/{id}/retire")));
    retire(&shop.product.key_id).ok();
    retire(&site.product.key_id).refused(409, "invalid_state");

    let request = site.call("/updates/check").header("Key-Id", &shop.product.key_id);
    let offer = request.signed().send_verified();
    verified_manifest(&offer, &site.product);
    assert_eq!(offer["data"]["manifest"]["signatures"].as_array().unwrap().len(), 1);
}

#[test]
fn a_manifest_changed_in_the_database_is_not_signed_by_a_rotation() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    shop.store.execute("UPDATE packages SET manifest = (SELECT key_hash FROM licenses)");
    let new = rotate(&shop);
    assert!(
        !shop.store.query("SELECT key_id AS value FROM manifest_signatures").contains(&new.key_id)
    );
}
