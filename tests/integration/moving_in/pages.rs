//! Importing in the admin UI.

use super::*;

/// Presses a button of the import's page.
fn press(browser: &mut Browser, action: &str) -> Reply {
    browser.submit(&format!("/admin/licenses/imports/1/{action}"), &[])
}

#[test]
fn a_file_is_checked_settled_and_confirmed_before_anything_changes() {
    let vendor = Vendor::new();
    let mut browser = Browser::owner(&vendor.app);
    let file = b"Code;Product;Expires\nAAAA-1;<b>Old</b>;03/04/2027\nBBBB-2;Gallery;03/04/2027\n";
    browser.upload("/admin/licenses/imports/new", file).ok().mentioning("No column is headed");
    press(&mut browser, "confirm?revision=1").expect(409);

    let options = "/admin/licenses/imports/1/options";
    let page = browser.submit(options, &[("revision", "1"), ("column-key", "1")]).ok();
    assert!(!page.mentioning("not clear which plan").text().contains("<b>"));
    let settled = [
        ("revision", "2"),
        ("column-key", "1"),
        ("date_order", "day-first"),
        ("group-0", &vendor.plan.uuid),
        ("group-1", "skip"),
    ];
    let page = browser
        .submit(options, &settled)
        .mentioning("Would create 1 license")
        .mentioning("3 Apr 2027");
    assert_eq!(between(&page, "/confirm?revision=", "\""), "3");
    press(&mut browser, "confirm?revision=2").expect(409).mentioning("options have changed");
    assert_eq!(count(&vendor.app.store, "licenses"), 0);

    for _double_click in 0..2 {
        press(&mut browser, "confirm?revision=3").ok().mentioning("Created 1 license");
    }
    press(&mut browser, "discard").expect(409);
    browser.get("/admin/licenses/export.csv?q=AAAA-1").ok().mentioning("AAAA-1,key-");
}

#[test]
fn a_large_file_is_checked_and_imported_in_the_background() {
    let vendor = Vendor::new();
    let mut browser = Browser::owner(&vendor.app);
    let row = |n| format!("KEY-{n},{SLUG},{}\n", "x".repeat(500));
    let file = "key,product,remark\n".to_owned() + &(0..600).map(row).collect::<String>();
    browser.upload("/admin/licenses/imports/new", file.as_bytes()).ok();
    let shows = |browser: &mut Browser, words| {
        eventually(words, || {
            browser.get("/admin/licenses/imports/1").text().contains(words).then_some(())
        })
    };
    shows(&mut browser, "Would create 600 licenses");
    press(&mut browser, "confirm?revision=1").ok();
    shows(&mut browser, "Created 600 licenses");
}

#[test]
fn an_upload_that_no_one_confirms_is_removed_after_a_day() {
    let vendor = Vendor::new();
    Browser::owner(&vendor.app).upload("/admin/licenses/imports/new", b"key\nAAAA\n").ok();
    assert_eq!(count(&vendor.app.store, "import_chunks"), 1);
    vendor.app.clock.advance(DAY + 1);
    eventually("it is removed", || (count(&vendor.app.store, "import_chunks") == 0).then_some(()));
}

#[test]
fn other_clients_are_turned_on_in_the_products_settings() {
    let vendor = Vendor::new();
    let (mut browser, form) = (Browser::owner(&vendor.app), "/admin/products/1/clients");
    browser
        .submit(form, &[("edd_price_ids", "Gold = 1")])
        .expect(422)
        .mentioning("error-edd_price_ids");
    let fields =
        [("edd_item_id", "42"), ("edd_price_ids", "Professional = 0"), ("puc_enabled", "on")];
    browser.submit(form, &fields).ok().mentioning("Item ID 42").mentioning("action=get_metadata");
    let product = vendor.app.api.get(&vendor.product.path(""));
    assert_eq!(product["edd_price_ids"], json!({vendor.plan.uuid: 0}));
}
