//! The main job, from end to end.

use crate::support::*;

#[test]
fn a_site_activates_validates_and_downloads_a_signed_update_across_a_restart() {
    let mut shop = Shop::open();
    let release = shop.publish("2.0.0", "");
    let site = shop.activated("https://shop.example.com");
    shop.restart();

    let manifest = verified_manifest(&site.check("1.0.0").ok(), &shop.product);
    assert_eq!(manifest["sha256"], release["sha256"]);
    assert_eq!(manifest["sha256"], sha256_hex(&site.download()));
    site.call("/validate").signed().send_verified().ok();
}
