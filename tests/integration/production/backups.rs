//! `backup` and `restore`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use serde_json::json;

use super::rig::*;
use crate::support::*;

const ANOTHER_KEY: &str = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=";

fn backed_up(shop: &Shop, extra: &[&str]) -> (PathBuf, String) {
    let file = shop.store.scratch("backup.zip");
    let said = run(command("backup", &shop.store).arg(&file).args(extra));
    (file, said)
}

/// Backs up under writes, restores into `target`, and checks all that was handed out before.
pub fn check_round_trip(source: (TestStore, &[&str]), target: (TestStore, &[&str])) {
    let shop = Shop::within(TestApp::on(source.0, source.1));
    let zip = large_plugin("1.0.0", 1);
    shop.upload(zip.clone()).expect(201);
    set_icon(&shop.api, &shop.product, b"GIF89a icon");
    let site = shop.activated("https://shop.example.com");
    let offer = site.check("0.1").ok();

    let done = AtomicBool::new(false);
    let file = shop.store.scratch("backup.zip");
    let output = std::thread::scope(|scope| {
        scope.spawn(|| {
            for number in (0..200).take_while(|_| !done.load(SeqCst)) {
                let license =
                    shop.api.license(&shop.plan, json!({"email": format!("{number}@example.com")}));
                shop.visitor("https://busy.example.com").activate(&license.key).ok();
            }
        });
        let output = command("backup", &shop.store).arg(&file).args(source.1).output();
        done.store(true, SeqCst);
        output.unwrap()
    });
    assert!(output.status.success(), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stdout).contains("master key is IN this backup"));
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    run(command("restore", &target.0).arg(&file).args(target.1));
    let restored = TestApp::on(target.0, target.1);
    let (site, api) = (at(&restored.url, &site), Api::new(&restored.url, &shop.api.token));
    let old_link = |pointer| get(&offer.string(pointer).replace(&shop.url, &restored.url));
    assert!(get(old_link("/data/sdk/package").expect(302).header("Location")).ok().bytes == zip);
    let icon = format!("{}{ROOT}/artwork/{}.gif", restored.url, sha256_hex(b"GIF89a icon"));
    assert_eq!(get(&icon).ok().bytes, b"GIF89a icon");
    assert_eq!(verified_manifest(&site.check("0.1"), &shop.product)["sha256"], sha256_hex(&zip));
    site.call("/validate").signed().send_verified().ok();
    restored.site(&shop.product, "https://new.example.com").activate(&shop.license.key).ok();
    for license in api.list("/licenses") {
        let stored = api.get(&format!("/licenses/{}", license["id"])).ok();
        assert_eq!(stored["seats_used"], stored["activations"].as_array().unwrap().len());
    }
    api.license(&shop.plan, json!({}));
    api.release(&shop.product, "1.1.0", "");
}

#[test]
fn after_a_backup_under_writes_and_a_restore_old_tokens_links_and_signatures_work() {
    check_round_trip((TestStore::new(), &[]), (TestStore::new(), &[]));
}

#[test]
fn a_backup_does_not_wait_for_a_writer() {
    use diesel::connection::SimpleConnection;

    let shop = Shop::within(TestApp::on(TestStore::sqlite(), &[]));
    let mut writer = shop.store.open_sqlite();
    writer.batch_execute("BEGIN IMMEDIATE; DELETE FROM licenses").unwrap();
    assert!(backed_up(&shop, &[]).1.contains("Licenses: 1."));
}

#[test]
fn a_backup_without_the_master_key_says_so_and_restores_only_with_the_right_one() {
    let (shop, target) = (Shop::open(), TestStore::new());
    let (file, said) = backed_up(&shop, &["--without-master-key"]);
    assert!(said.contains("master key is NOT in this backup"));
    assert_eq!(unzip(&fs::read(&file).unwrap()).into_keys().collect::<Vec<_>>(), ["licenzo.db"]);

    let key = shop.data_dir().join("master.key");
    let restore = || {
        let mut restore = command("restore", &target);
        restore.arg(&file);
        restore
    };
    fails(&mut restore(), "does not hold the master key");
    fails(restore().env("LICENZO_MASTER_KEY", ANOTHER_KEY), "wrong master key");
    assert!(run(restore().env("LICENZO_MASTER_KEY_FILE", key)).contains("Licenses: 1."));
}

#[test]
fn a_key_from_the_environment_stays_out_of_the_backup() {
    let shop = Shop::open();
    let key = fs::read_to_string(shop.data_dir().join("master.key")).unwrap();
    let (file, said) = backed_up(&shop, &["--master-key", key.trim()]);
    assert!(said.contains("NOT in this backup"));
    assert!(!unzip(&fs::read(file).unwrap()).contains_key("master.key"));
}

#[test]
fn neither_command_replaces_anything() {
    let mut shop = Shop::open();
    let (file, _) = backed_up(&shop, &[]);
    let later = shop.api.license(&shop.plan, json!({}));
    fails(command("backup", &shop.store).arg(&file), "exists already");
    shop.stop();
    fails(command("restore", &shop.store).arg(&file), "empty");
    shop.restart();
    shop.api.get(&later.path("")).ok();
}

#[test]
fn a_damaged_backup_is_refused_and_leaves_room_for_a_sound_one() {
    let (shop, target) = (Shop::open(), TestStore::new());
    shop.upload(large_plugin("1.0.0", 1)).expect(201);
    let (file, _) = backed_up(&shop, &[]);
    let (sound, spoiled) = (fs::read(&file).unwrap(), shop.store.scratch("spoiled.zip"));
    let flipped = |at: usize| [&sound[..at], &[!sound[at]], &sound[at + 1..]].concat();
    let cut_short = sound[..sound.len() - 100].to_vec();
    for bytes in [
        Vec::new(),
        cut_short,
        flipped(5000),
        flipped(sound.len() - 9000),
        Zip::plugin(SLUG, "1").bytes(),
    ] {
        fs::write(&spoiled, bytes).unwrap();
        fails(command("restore", &target).arg(&spoiled), "damaged or cut short");
    }
    run(command("restore", &target).arg(&file));
    run(&mut command("doctor", &target));
}

#[test]
fn lost_packages_are_named_and_all_else_is_still_backed_up() {
    let (shop, target) = (Shop::open(), TestStore::new());
    let path = |release: Reply| stored_file(&shop.store, &release.string("/sha256"));
    shop.publish("1.0.0", "");
    fs::remove_file(path(shop.publish("2.0.0", ""))).unwrap();
    fs::write(path(shop.publish("3.0.0", "")), vec![0; 1 << 20]).unwrap();

    let file = shop.store.scratch("backup.zip");
    fails(command("backup", &shop.store).arg(&file), "is damaged");
    fails(command("restore", &target).arg(&file), &format!("{SLUG} 2.0.0"));
    assert_eq!(files_in(&target.data_dir().join("files")), 1);
    let restored = TestApp::on(target, &[]);
    restored.site(&shop.product, "https://shop.example.com").activate(&shop.license.key).ok();
}
