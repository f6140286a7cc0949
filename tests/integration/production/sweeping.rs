//! Stored files that no row refers to are removed, after a week.

use std::fs::File;
use std::time::UNIX_EPOCH;

use super::rig::*;
use crate::support::*;

/// Moves the clock, and waits until the sweep has run and is due again in six hours.
fn sweep_after(shop: &Shop, seconds: i64) {
    shop.clock.advance(seconds);
    let next = shop.clock.now() + 6 * HOUR;
    let done =
        format!("SELECT kind AS value FROM jobs WHERE kind = 'sweep_files' AND run_at = {next}");
    eventually("the sweep has run", || shop.store.query(&done).pop());
}

fn deleted_draft(shop: &Shop, version: &str) -> String {
    let draft = shop.publish(version, "status=draft");
    shop.api.delete(&format!("/releases/{}", draft.string("/uuid"))).expect(204);
    draft.string("/sha256")
}

pub fn check_sweep(shop: &Shop, is_stored: impl Fn(&str) -> bool) {
    sweep_after(shop, 0);
    let withdrawn = shop.publish("1.0.0", "");
    shop.api.act(&format!("/releases/{}/withdraw", withdrawn.string("/uuid"))).ok();
    let (deleted, uploaded_again) = (deleted_draft(shop, "2.0.0"), deleted_draft(shop, "3.0.0"));
    set_icon(&shop.api, &shop.product, b"GIF89a old");
    set_icon(&shop.api, &shop.product, b"GIF89a new");
    let unused = [deleted, sha256_hex(b"GIF89a old")];
    let used = [withdrawn.string("/sha256"), uploaded_again, sha256_hex(b"GIF89a new")];

    sweep_after(shop, DAY);
    sweep_after(shop, 6 * DAY);
    assert!(unused.iter().chain(&used).all(|sha256| is_stored(sha256)));
    shop.publish("3.0.0", "");
    sweep_after(shop, DAY);
    assert!(used.iter().all(|sha256| is_stored(sha256)));
    assert!(!unused.iter().any(|sha256| is_stored(sha256)));
}

#[test]
fn a_file_goes_once_it_has_been_unused_for_a_week() {
    let shop = Shop::open();
    check_sweep(&shop, |sha256| stored_file(&shop.store, sha256).exists());
}

#[test]
fn a_file_that_was_in_use_again_between_two_sweeps_gets_a_new_week() {
    let shop = Shop::open();
    sweep_after(&shop, 0);
    shop.publish("1.0.0", "");
    let file = stored_file(&shop.store, &deleted_draft(&shop, "2.0.0"));
    File::open(&file).unwrap().set_modified(UNIX_EPOCH).unwrap();
    sweep_after(&shop, DAY);
    deleted_draft(&shop, "2.0.0");
    sweep_after(&shop, 7 * DAY);
    assert!(file.exists());
}

#[test]
fn an_empty_database_sweeps_nothing_from_a_folder_that_has_files() {
    let shop = Shop::open();
    let file = stored_file(&shop.store, &"0".repeat(64));
    File::create(&file).unwrap();
    for seconds in [0, DAY, 30 * DAY] {
        sweep_after(&shop, seconds);
    }
    assert!(file.exists());
}
