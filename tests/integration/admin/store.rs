use serde_json::json;

use super::browser::{Browser, between};
use crate::support::{DAY, SLUG, Shop, Zip, eventually, run, tool, unzip};

fn open() -> (Shop, Browser) {
    let shop = Shop::open();
    let browser = Browser::owner(&shop);
    (shop, browser)
}

#[test]
fn a_refused_form_comes_back_as_typed_with_the_error_beside_its_field() {
    let (_shop, mut browser) = open();
    let fields = [("name", "Größe \"Pro\""), ("slug", "not a slug"), ("type", "theme")];
    let page = browser.submit("/admin/products/new", &fields).expect(422);
    assert!(between(&page, "id=\"error-slug\">", "<").starts_with("Use letters"));
    page.mentioning("value=\"Größe &#34;Pro&#34;\"").mentioning("value=\"theme\" selected");
}

#[test]
fn the_search_box_finds_a_license_by_key_last_group_address_and_site() {
    let (shop, mut browser) = open();
    shop.api.license(&shop.plan, json!({"email": "other@elsewhere.example"}));
    shop.activated("https://www.Bücher.example/shop/");
    let key = shop.license.key.to_lowercase();
    for text in [
        &key,
        &key[15..],
        "Buyer@Example.com",
        "buy",
        "example.com",
        "bücher.example",
        "https://xn--bcher-kva.example/shop",
    ] {
        browser.get(&format!("/admin/search?q={text}")).ok();
        assert_eq!(browser.at, format!("/admin/licenses/{}", shop.license.id), "{text}");
    }
    browser.get("/admin/search?q=%25").ok().mentioning("No license matches");
}

#[test]
fn a_license_page_says_why_a_site_was_refused_and_keeps_only_the_newest_twenty() {
    let (shop, mut browser) = open();
    shop.api.patch(&shop.license.path(""), json!({"activation_limit": 1})).ok();
    shop.activated("https://first.example");
    for number in (0..30).chain([29, 29]) {
        shop.clock.advance(1);
        shop.visitor(&format!("https://late-{number:02}.example"))
            .activate(&shop.license.key)
            .expect(403);
    }
    let page = eventually("the refusals are written", || {
        Some(browser.get("/admin/licenses/1")).filter(|page| page.text().contains("3 times"))
    });
    assert_eq!(page.text().matches("activation_limit_reached").count(), 20);
    page.mentioning("late-29.example").mentioning("already active on 1 of 1");
}

#[test]
fn text_from_sites_customers_and_zips_stays_text() {
    let (shop, mut browser) = open();
    let markup = "<img src=x onerror=alert(1)>";
    shop.api.patch("/customers/1", json!({"name": markup})).ok();
    shop.configure(json!({"name": markup}));
    let report = json!({"home_url": null, "instance_identifier": markup, "version": markup, "php_version": markup});
    shop.visitor("https://shop.example").activate_with(&shop.license.key, report).ok();
    browser.submit("/admin/licenses/1/notes", &[("text", markup)]).ok();
    shop.api.post(&shop.license.path("/notes"), json!({"text": "Refunded."})).expect(201);
    let notes = shop.api.list(&shop.license.path("/notes"));
    assert_eq!([&notes[0]["text"], &notes[1]["text"]], ["Refunded.", markup]);
    let release = shop.publish("1.0.0", "").string("/uuid");
    shop.api
        .patch(&format!("/releases/{release}"), json!({"changelog": markup, "title": markup}))
        .ok();

    let release = format!("/releases/{release}");
    for path in [
        "",
        "/licenses",
        "/licenses/1",
        "/customers/1",
        "/audit",
        "/products/1/integration",
        "/activations/1/free",
        &release,
    ] {
        let page = browser.get(&format!("/admin{path}")).ok().mentioning("&#60;img src=x");
        assert!(!page.text().contains("<img src=x"), "{path}");
    }
}

#[test]
fn an_upload_is_a_draft_with_its_warnings_until_it_is_published() {
    let (shop, mut browser) = open();
    let form = "/admin/products/1/releases/new";
    let refused = browser.upload(form, b"not a zip").expect(422).mentioning("value=\"beta\"");
    assert!(between(&refused, "id=\"error-file\">", "<").contains("not a zip"));

    browser.upload(form, &Zip::plugin("acme-1.2", "1.2").bytes()).ok().mentioning("repacked under");
    let (page, uuid) = (browser.at.clone(), browser.at.replace("/admin", ""));
    let state = || {
        let release = shop.api.get(&uuid);
        format!("{} {}", release.string("/status"), release.string("/channel"))
    };
    assert_eq!(state(), "draft beta");
    browser.submit(&format!("{page}/publish"), &[]).ok();
    browser.submit(&format!("{page}/promote"), &[("standard_channel", "stable")]).ok();
    browser.get(&format!("{page}/withdraw")).ok();
    assert_eq!(state(), "published stable");
    browser.submit(&format!("{page}/withdraw"), &[]).ok();
    assert_eq!(state(), "withdrawn stable");
}

#[test]
fn a_renewal_that_is_sent_twice_adds_one_term() {
    let (shop, mut browser) = open();
    for _ in 0..2 {
        browser.submit("/admin/licenses/1/renew", &[("once", "the same form")]).ok();
    }
    assert_eq!(shop.api.get(&shop.license.path(""))["expires_at"], "2029-01-15");
}

#[test]
fn bulk_issue_and_bulk_actions_do_all_of_their_work_or_none() {
    let (shop, mut browser) = open();
    let count = |status| shop.api.list(&format!("/licenses?status={status}")).len();
    let mut issue = |emails| {
        browser.submit(
            "/admin/licenses/bulk-issue",
            &[("plan", &shop.plan.uuid), ("emails", emails), ("each", "2")],
        )
    };
    issue("a@example.com\nb@example.com\noops").expect(422).mentioning("Line 3");
    assert_eq!(count("active"), 1);
    issue("a@example.com\r\n=b@example.com")
        .ok()
        .mentioning("4 licenses issued")
        .mentioning("&#39;=b@example.com\t");

    let ids: Vec<_> =
        shop.api.list("/licenses").iter().map(|license| format!("&id={}", license["id"])).collect();
    browser.submit(&format!("/admin/licenses/bulk?action=revoke{}", ids[0]), &[]).ok();
    browser
        .submit(&format!("/admin/licenses/bulk?action=suspend{}", ids.concat()), &[])
        .expect(409);
    browser.submit(&format!("/admin/licenses/bulk?action=suspend{}", ids[1..3].concat()), &[]).ok();
    assert_eq!(["active", "suspended", "revoked"].map(count), [2, 2, 1]);
}

#[test]
fn the_dashboard_counts_sites_licenses_and_versions() {
    let (shop, mut browser) = open();
    shop.activated("https://gone-quiet.example");
    shop.clock.advance(31 * DAY);
    shop.api.license(&shop.plan, json!({"expires_at": "2027-02-20"}));
    for (host, php) in [("a", "8.2.7-1ubuntu"), ("b", "8.2.30")] {
        shop.visitor(&format!("https://{host}.example"))
            .activate_with(&shop.license.key, json!({"php_version": php}))
            .ok();
    }
    browser.sign_in(super::browser::PASSWORD);
    let page =
        browser.get("/admin").ok().mentioning("<strong>2</strong> called in the last 30 days");
    let page = page
        .mentioning("<strong>1</strong> in the last 30 days")
        .mentioning("<title>20 Feb 2027: 1</title>");
    assert!(between(&page, "title=\"8.2\"", "</li>").contains("100%"));
}

#[test]
#[ignore = "needs php; scripts/test runs it"]
fn the_snippet_is_valid_php_whatever_the_name_and_the_sdk_zip_has_its_loader() {
    let (shop, mut browser) = open();
    shop.configure(json!({"name": "O'Brien\\ ?> $x"}));
    let page = browser.get("/admin/products/1/integration").ok().mentioning(&shop.product.uuid);
    let entities = [("&#39;", "'"), ("&#62;", ">"), ("&#38;", "&")];
    let snippet = entities
        .iter()
        .fold(between(&page, "<pre tabindex=\"0\">", "</pre>"), |text, (from, to)| {
            text.replace(from, to)
        });
    assert!(
        snippet.contains(&shop.product.public_key)
            && snippet.contains(&shop.url)
            && snippet.contains(SLUG)
    );
    let file = shop.data_dir().join("snippet.php");
    std::fs::write(&file, format!("<?php\n{snippet}")).unwrap();
    assert!(run(tool("php").arg("-l").arg(&file)).starts_with("No syntax errors"));

    let sdk = unzip(&browser.get("/admin/licenzo-wp-sdk.zip").ok().bytes);
    assert!(
        sdk.contains_key("licenzo-wp-sdk/start.php")
            && sdk.contains_key("licenzo-wp-sdk/src/Licenzo.php")
    );
    assert!(!sdk.keys().any(|name| name.contains("examples")));
}

#[test]
fn an_edit_form_does_not_undo_a_renewal_that_came_in_while_it_was_open() {
    let (shop, mut browser) = open();
    let (form, expiry) =
        ("/admin/licenses/1/edit", || shop.api.get("/licenses/1").string("/expires_at"));
    let opened =
        |browser: &mut Browser| between(&browser.get(form), "name=\"shown\" value=\"", "\"");
    let save = |browser: &mut Browser, shown: &str| {
        let fields = [
            ("plan", &*shop.plan.uuid),
            ("email", "buyer@example.com"),
            ("expires_at", "2028-01-15"),
        ];
        browser.submit(form, &[&fields[..], &[("shown", shown)]].concat())
    };
    let before = opened(&mut browser);
    shop.api.act("/licenses/1/renew").ok();
    save(&mut browser, &before).expect(409).mentioning("changed while you were editing");
    assert_eq!(expiry(), "2029-01-15");
    let after = opened(&mut browser);
    save(&mut browser, &after).ok();
    assert_eq!(expiry(), "2028-01-15");
}
