//! Folders, main files and headers.

use serde_json::json;

use super::{assert_warns, inside, inspect, stored};
use crate::support::*;

#[test]
fn a_zip_that_is_right_is_served_byte_for_byte_without_a_warning() {
    let shop = Shop::open();
    let zip = Zip::plugin(SLUG, "1.0").file(&inside("languages/"), "").file(&inside("Größe"), "");
    let (release, package) = inspect(&shop, zip.bytes());
    assert_eq!((package, &release["warnings"]), (zip.bytes(), &json!([])));
}

#[test]
fn a_zip_with_another_folder_or_none_is_repacked_under_the_slug() {
    let shop = Shop::open();
    let right = Zip::plugin(SLUG, "1.2.0").file(&inside("inc/größe.php"), "<?php");
    for folder in ["", "./", "acme-1.2.0/", "build/dist/acme/", "Invoice-Builder-Pro/", "插件 (1)/"]
    {
        let zip = right.clone().renamed(|name| name.replacen(&inside(""), folder, 1));
        let (release, package) = inspect(&shop, zip.bytes());
        assert_eq!(unzip(&package), unzip(&right.bytes()), "{folder}");
        assert_warns(&release, "repacked");
    }
    let (_, package) =
        inspect(&shop, right.clone().renamed(|name| name.replace('/', "\\")).bytes());
    assert_eq!(unzip(&package), unzip(&right.bytes()));
}

#[test]
fn what_systems_leave_behind_is_dropped_with_a_warning() {
    let shop = Shop::open();
    let right = Zip::plugin(SLUG, "1.0").file(&inside(".htaccess"), "deny from all");
    let within = [".DS_Store", "._readme.txt", "img/Thumbs.db", ".git/config"].map(inside);
    for litter in ["__MACOSX/a/._a.php", ".DS_Store"].map(String::from).iter().chain(&within) {
        let (release, package) = inspect(&shop, right.clone().file(litter, "x").bytes());
        assert_eq!(unzip(&package), unzip(&right.bytes()));
        assert_warns(&release, litter);
    }
}

#[test]
fn the_main_file_is_found_by_its_header_and_a_new_name_is_warned_of() {
    let shop = Shop::open();
    shop.publish("1.0", "");
    let zip = Zip::new()
        .file(&inside("index.php"), "<?php // Silence.")
        .file(&inside("vendor/lib/lib.php"), plugin_header("9.9", ""))
        .file(&inside("loader.php"), plugin_header("1.1", "").replace('\n', "\r"));
    let release = shop.upload(zip.bytes()).expect(201);
    assert_eq!([&release["version"], &release["main_file"]], ["1.1", "loader.php"]);
    assert_warns(&release, "switch the plugin off");
    let offer = shop.activated("shop.example").check("1.0");
    assert_eq!(offer["data"]["sdk"]["plugin"], inside("loader.php"));
}

#[test]
fn doubtful_headers_are_accepted_with_a_warning() {
    let shop = Shop::open();
    for (version, more, warning) in [
        ("1.0", "", "Update URI"),
        ("v1.0", "", "leading v"),
        ("1.0-beta1", "", "pre-release"),
        ("1.1", "", "Stable tag"),
        ("1.0", "Requires PHP: latest", "Requires PHP"),
        ("1.0", "Requires at least: 6.4.0", "6.4.0"),
    ] {
        let main = inside(&format!("{SLUG}.php"));
        let zip = Zip::plugin(SLUG, "1.0").file(&main, plugin_header(version, more));
        assert_warns(&inspect(&shop, zip.bytes()).0, warning);
    }
}

#[test]
fn a_theme_is_read_from_its_stylesheet_and_a_plugin_is_no_theme() {
    let shop = Shop::open();
    let path = shop.api.product(json!({"slug": "ledger", "type": "theme"})).path("/releases");
    let upload = |zip: Zip| shop.api.upload(&path, zip.bytes());
    upload(Zip::plugin("ledger", "1.0")).refused(422, "invalid_package").mentioning("plugin");
    upload(Zip::theme("ledger", "1.0").without("ledger/index.php")).expect(422);
    shop.upload(Zip::theme(SLUG, "1.0").bytes()).expect(422).mentioning("theme");

    assert_eq!(upload(Zip::theme("ledger", "1.0")).expect(201)["requires_php"], "7.4");
    let blocks = Zip::theme("ledger", "1.1").without("ledger/index.php");
    upload(blocks.file("ledger/templates/index.html", "")).expect(201);
    upload(Zip::new().file("style.css", "/* Theme Name: A\nTemplate: b\nVersion: 1.2 */"))
        .expect(201);
}

#[test]
fn an_app_states_its_version_and_is_stored_as_it_came() {
    let shop = Shop::open();
    let app = shop.api.product(json!({"slug": "desk", "type": "app"}));
    let zip = Zip::new().file("desk.exe", "MZ").bytes();
    assert_eq!(
        shop.api.upload(&app.path("/releases"), zip.clone()).expect(422)["field"],
        "version"
    );
    let release = shop.api.upload(&app.path("/releases?version=4.1"), zip.clone()).expect(201);
    assert_eq!(stored(&shop, &release), zip);
}
