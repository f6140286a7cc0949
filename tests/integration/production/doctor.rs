//! `doctor`. Addresses are numbers here, so that nothing is looked up.

use std::fs;

use super::rig::*;
use crate::support::*;

#[test]
fn a_sound_store_passes_while_it_is_served() {
    let shop = Shop::open();
    shop.publish("1.0.0", "");
    let said = run(&mut command("doctor", &shop.store));
    assert!(said.contains("matches its hash. Files: 1") && !said.contains("PROBLEM"), "{said}");
    assert!(said.contains("No public URL is set"));
}

#[test]
fn a_folder_without_a_store_is_named_and_left_alone() {
    let store = TestStore::sqlite();
    assert!(run(&mut command("doctor", &store)).contains("no store here yet"));
    assert!(!store.data_dir().exists());
}

#[test]
fn it_finds_a_missing_and_a_damaged_package() {
    let shop = Shop::open();
    let path = |release: Reply| stored_file(&shop.store, &release.string("/sha256"));
    fs::remove_file(path(shop.publish("1.0.0", ""))).unwrap();
    let damaged = path(shop.publish("2.0.0", ""));
    let mut bytes = fs::read(&damaged).unwrap();
    bytes[100] ^= 1;
    fs::write(damaged, bytes).unwrap();
    for finding in [
        format!("missing: the package of {SLUG} 1.0.0"),
        format!("damaged: the package of {SLUG} 2.0.0"),
    ] {
        fails(&mut command("doctor", &shop.store), &finding);
    }
}

#[test]
fn it_finds_a_package_that_was_swapped_in_the_database() {
    let shop = Shop::open();
    shop.publish("1.0.0", "");
    let other = shop.publish("2.0.0", "").string("/sha256");
    shop.store.execute(&format!("UPDATE packages SET sha256 = '{other}'"));
    fails(&mut command("doctor", &shop.store), "1.0.0 has no valid signature");
}

#[test]
fn it_finds_a_wrong_or_missing_master_key_and_makes_no_new_one() {
    let shop = Shop::open();
    let key = shop.data_dir().join("master.key");
    fs::write(&key, "00".repeat(32)).unwrap();
    fails(&mut command("doctor", &shop.store), "wrong master key");
    fs::remove_file(&key).unwrap();
    fails(&mut command("doctor", &shop.store), "master key is missing");
    assert!(!key.exists());
}

#[test]
fn it_finds_a_public_url_that_wordpress_would_not_download_from() {
    let store = TestStore::sqlite();
    for (url, cause) in [
        ("http://127.0.0.1:8080", "private or reserved"),
        ("https://127.0.0.1:8443", "port is 8443"),
        ("https://[::1]", "no IPv4 address"),
    ] {
        fails(command("doctor", &store).args(["--public-url", url]), cause);
    }
}
