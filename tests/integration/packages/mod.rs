//! What becomes of an uploaded zip.

mod archivers;
mod layout;
mod readme;
mod refusals;

use crate::support::*;

/// The package of an accepted upload, as it is served.
#[track_caller]
fn stored(shop: &Shop, release: &Reply) -> Vec<u8> {
    let zip = shop.api.get(&format!("/releases/{}/package", release.string("/uuid"))).ok().bytes;
    assert_eq!(release["sha256"], sha256_hex(&zip));
    zip
}

/// Uploads a draft and deletes it again, so that its version stays free.
#[track_caller]
fn inspect(shop: &Shop, zip: Vec<u8>) -> (Reply, Vec<u8>) {
    let release = shop.api.upload(&shop.product.path("/releases?status=draft"), zip).expect(201);
    let package = stored(shop, &release);
    shop.api.delete(&format!("/releases/{}", release.string("/uuid"))).expect(204);
    (release, package)
}

#[track_caller]
fn assert_warns(release: &Reply, words: &str) {
    assert!(release["warnings"].to_string().contains(words), "no warning of {words}: {release:?}");
}

fn inside(name: &str) -> String {
    format!("{SLUG}/{name}")
}
