//! EDD Software Licensing's protocol. The requests are those that its three clients send.

use super::*;

const SITE: &str = "https://shop.example";

fn shop(extra: &[&str]) -> Shop {
    let shop = Shop::with_args(extra);
    shop.configure(json!({"edd_item_id": 42, "edd_price_ids": {&shop.plan.uuid: 2}}));
    shop
}

/// As the classic updaters: a form, with the action in it.
fn post(shop: &Shop, action: &str, fields: Value) -> Reply {
    let usual =
        json!({"edd_action": action, "license": shop.license.key, "item_id": 42, "url": SITE});
    let request = client().post(format!("{}/", shop.url)).form(&merged(usual, fields));
    send(request.header("User-Agent", "WordPress/6.8; https://agent.example"))
}

fn ask(shop: &Shop, action: &str, fields: Value) -> Reply {
    post(shop, action, fields).ok()
}

fn pick(reply: &Reply, fields: &[&str]) -> Value {
    fields.iter().map(|field| reply[*field].clone()).collect()
}

fn verdict(shop: &Shop, action: &str, fields: Value) -> Value {
    pick(&ask(shop, action, fields), &["success", "license", "error"])
}

fn package(shop: &Shop, fields: Value) -> String {
    ask(shop, "get_version", fields).string("/package")
}

#[test]
fn a_site_activates_checks_and_deactivates() {
    let shop = shop(&[]);
    assert_eq!(verdict(&shop, "check_license", json!({})), json!([true, "inactive", null]));
    for _again in 0..2 {
        let mut answer = ask(&shop, "activate_license", json!({})).json;
        assert_eq!(answer["checksum"].take().as_str().unwrap().len(), 32);
        let expected = json!({
            "success": true, "license": "valid", "item_id": 42, "item_name": "Invoice Builder Pro",
            "checksum": null, "expires": "2028-01-15 23:59:59", "payment_id": 0, "price_id": "2",
            "customer_name": "", "customer_email": "buyer@example.com",
            "license_limit": 3, "site_count": 1, "activations_left": 2,
        });
        assert_eq!(answer, expected);
    }
    assert_eq!(
        ask(&shop, "activate_license", json!({"url": "http://shop.test"}))["is_local"],
        true
    );
    let check = |url| ask(&shop, "check_license", json!({"url": url}))["license"].clone();
    let urls =
        ["http://www.shop.example/", "https%3A%2F%2Fshop.example", "https://other.example", ""];
    assert_eq!(urls.map(check), ["valid", "valid", "site_inactive", "site_inactive"]);

    let left = ask(&shop, "deactivate_license", json!({}));
    assert_eq!(
        pick(&left, &["success", "license", "expires"]),
        json!([true, "deactivated", 1831593599])
    );
    assert_eq!(verdict(&shop, "deactivate_license", json!({})), json!([false, "failed", null]));
    assert_eq!(shop.seats_used(), 0);
}

#[test]
fn each_refusal_has_the_word_that_clients_know() {
    let shop = shop(&[]);
    let other = shop.api.plan(&shop.api.product(json!({"slug": "other"})), json!({}));
    let key = |plan, fields| json!({"license": shop.api.license(plan, fields).key});
    let revoked = shop.api.license(&shop.plan, json!({}));
    shop.api.act(&revoked.path("/revoke")).ok();
    for (fields, error, check) in [
        (json!({"license": "WRONG"}), "missing", json!([false, "invalid", null])),
        (json!({"license": revoked.key}), "disabled", json!([true, "disabled", null])),
        (
            key(&shop.plan, json!({"expires_at": "2020-01-01"})),
            "expired",
            json!([true, "expired", null]),
        ),
        (key(&other, json!({})), "invalid_item_id", json!([true, "invalid_item_id", null])),
        (json!({"item_id": 7}), "invalid_item_id", json!([false, "invalid_item_id", null])),
        (
            json!({"item_id": 0, "item_name": "Other"}),
            "item_name_mismatch",
            json!([false, "item_name_mismatch", null]),
        ),
        (json!({"url": "not a://site"}), "missing_url", json!([true, "inactive", null])),
    ] {
        assert_eq!(
            verdict(&shop, "activate_license", fields.clone()),
            json!([false, "invalid", error])
        );
        assert_eq!(verdict(&shop, "check_license", fields), check);
    }
    let activate =
        |n| ask(&shop, "activate_license", json!({"url": format!("https://shop{n}.example")}));
    let full = [1, 2, 3, 4].map(activate);
    assert_eq!(
        pick(&full[3], &["error", "max_sites", "activations_left"]),
        json!(["no_activations_left", 3, 0])
    );
    eventually("support can see why", || {
        shop.api.get(&shop.license.path("/refusals")).text().contains("shop4.example").then_some(())
    });
}

#[test]
fn a_product_is_also_known_by_its_name_encoded_twice() {
    let shop = shop(&[]);
    shop.configure(json!({"name": "Größe & Co – Pro"}));
    for name in ["Gr%C3%B6%C3%9Fe+%26amp%3B+Co+%26%238211%3B+Pro", "größe-co-pro", SLUG] {
        let fields = json!({"item_id": "", "item_name": name});
        assert_eq!(ask(&shop, "activate_license", fields)["license"], "valid", "{name}");
    }
}

#[test]
fn a_version_has_what_each_client_reads_without_looking() {
    let shop = shop(&[]);
    let release = shop.publish("2.0.0", "");
    shop.api
        .patch(&format!("/releases/{}", release.string("/uuid")), json!({"changelog": "é"}))
        .ok();
    shop.publish("2.1.0-beta1", "channel=beta");
    ask(&shop, "activate_license", json!({"url": "https://agent.example"}));

    // The classic theme updater sends `name`, and no `url`.
    let theme =
        json!({"item_id": "", "name": "Invoice Builder Pro", "url": "", "slug": "mine", "beta": 0});
    let answer = ask(&shop, "get_version", theme);
    let fields = ["new_version", "stable_version", "slug", "icons", "banners", "url"];
    assert_eq!(pick(&answer, &fields)[0], "2.0.0");
    assert_eq!(pick(&answer, &fields[2..5]), json!(["mine", "a:0:{}", "a:0:{}"]));
    assert!(answer["url"].is_string() && answer["package"] == answer["download_link"]);
    let changelog =
        shop.api.get(&format!("/releases/{}", release.string("/uuid"))).string("/changelog");
    let serialised = format!("s:9:\"changelog\";s:{}:\"{changelog}\";}}", changelog.len());
    assert!(answer.string("/sections").ends_with(&serialised), "{answer:?}");
    assert_eq!(sha256_hex(&follow(&answer.string("/package"))), release["sha256"]);

    // edd-sl-sdk asks by GET, and writes an empty value as a bare name.
    let keyless =
        get(&format!("{}/?edd_action=get_version&license&item_id=42&beta=1", shop.url)).ok();
    assert_eq!(
        pick(&keyless, &["new_version", "stable_version", "package"]),
        json!(["2.1.0-beta1", "2.0.0", ""])
    );
    let stub = ask(&shop, "get_version", json!({"license": "WRONG"}));
    assert_eq!(
        pick(&stub, &["new_version", "sections", "package", "icons"]),
        json!(["", "", "", []])
    );
    let too_old = ask(&shop, "get_version", json!({"php_version": "5.2", "version": "1.0"}));
    assert_eq!(pick(&too_old, &["new_version", "package"]), json!(["1.0", ""]));

    let batch = json!({"products[a][item_id]": 42, "products[b][item_id]": 7});
    let batch = ask(&shop, "get_version", batch);
    assert_eq!([&batch["a"]["new_version"], &batch["b"]["new_version"]], ["2.0.0", ""]);
}

#[test]
fn a_package_link_is_judged_when_it_is_used() {
    let shop = shop(&[]);
    let release = format!("/releases/{}", shop.publish("2.0.0", "").string("/uuid"));
    let link = package(&shop, json!({}));
    assert!(!link.contains(&shop.license.key));
    get(&link).refused(403, "not_entitled");
    ask(&shop, "activate_license", json!({}));
    shop.clock.advance(2 * DAY);
    get(&link).expect(302);
    get(&package(&shop, json!({"url": "https://other.example"}))).refused(403, "not_entitled");
    get(&link.replace("site=shop.example", "site=")).refused(403, "forbidden");
    get(&link.replace("/edd/", "/puc/")).refused(403, "forbidden");

    for (path, undo, code) in [
        (shop.license.path("/suspend"), shop.license.path("/reinstate"), "license_suspended"),
        (format!("{release}/withdraw"), format!("{release}/publish"), "release_unavailable"),
    ] {
        shop.api.act(&path).ok();
        get(&link).refused(403, code);
        shop.api.act(&undo).ok();
    }
    shop.api.patch(&release, json!({"rollout_percent": 0})).ok();
    get(&link).refused(403, "release_unavailable");
    shop.api.patch(&release, json!({"rollout_percent": 100})).ok();
    shop.configure(json!({"edd_item_id": null}));
    get(&link).expect(404);
    assert_eq!(
        ask(&shop, "activate_license", json!({"item_id": "", "item_name": SLUG}))["success"],
        false
    );
    shop.configure(json!({"edd_item_id": 42}));
    get(&link).expect(302);
    shop.api.post(&shop.license.path("/rekey"), json!({"keep_sites": true})).ok();
    get(&link).refused(403, "forbidden");
}

#[test]
fn a_site_keeps_its_seat_from_the_old_shop_to_our_sdk() {
    let shop = shop(&[]);
    let file = "License Key,License Status,Product Name,Price ID,Activation Limit,Activated URLs\n\
                0a1b2c3d,active,Invoice Builder Pro,2,1,shop.example/\n";
    shop.api.plan(&shop.product, json!({"name": "Another"}));
    assert_eq!(import(&shop.api, "", file).ok()["groups"][0]["plan"], shop.plan.uuid);
    let imported = || json!({"license": "0a1b2c3d"});
    let with_port = merged(imported(), json!({"url": "https://shop.example:8443"}));
    assert_eq!(ask(&shop, "check_license", with_port)["license"], "valid", "EDD dropped the port");

    let mut site = shop.visitor("https://www.shop.example");
    let activated = site.activate_with("0a1b2c3d", json!({"signs_requests": true})).ok();
    assert_eq!(activated["data"]["activations"], json!({"used": 1, "limit": 1}));
    assert_eq!(ask(&shop, "activate_license", imported())["license"], "valid");
    assert_eq!(ask(&shop, "deactivate_license", imported())["license"], "failed");
    site.call("/validate").signed().send().ok();
}

#[test]
fn a_site_whose_port_the_old_shop_dropped_keeps_its_seat_too() {
    let shop = shop(&[]);
    let file = "License Key,License Status,Price ID,Activation Limit,Activated URLs\n\
                0a1b2c3d,active,2,1,\"shop.example/my blog/, other.example/, front desk/\"\n";
    import(&shop.api, &format!("plan={}", shop.plan.uuid), file).ok();
    let desk = json!({"license": "0a1b2c3d", "url": "Front Desk"});
    assert_eq!(ask(&shop, "check_license", desk)["license"], "valid");

    for _ in 0..2 {
        let activated = shop.visitor("https://shop.example:8443/my%20blog").activate("0a1b2c3d");
        assert_eq!(activated.ok()["data"]["activations"], json!({"used": 3, "limit": 1}));
    }
    let another = shop.visitor("https://shop.example:9443/my%20blog").activate("0a1b2c3d");
    another.refused(403, "activation_limit_reached");
}

#[test]
fn a_site_that_calls_itself_staging_is_free_where_staging_is() {
    let shop = shop(&[]);
    let is_free = |url| {
        let site = json!({"url": url, "environment": "staging"});
        ask(&shop, "activate_license", site)["is_local"] == true
    };
    assert!(!is_free("https://one.example"));
    shop.api.patch(&shop.product.path(""), json!({"free_staging": true})).ok();
    assert!(is_free("https://two.example"));
}

#[test]
fn the_limits_hold_and_are_no_verdict() {
    let shop = shop(&["--max-guesses=2", "--max-site-requests=3", "--max-site-body=1KiB"]);
    let statuses =
        |fields: Value| [0; 4].map(|_| post(&shop, "check_license", fields.clone()).status);
    assert_eq!(statuses(json!({})), [200, 200, 200, 429]);
    shop.clock.advance(MINUTE);
    assert_eq!(statuses(json!({"license": "WRONG"})), [200, 200, 429, 429]);
    post(&shop, "get_version", json!({})).refused(429, "rate_limited");
    post(&shop, "get_version", json!({"author": "a".repeat(2000)})).expect(413);
}

#[test]
fn one_seat_goes_to_one_of_many_sites_at_once() {
    let shop = shop(&[]);
    shop.api.patch(&shop.license.path(""), json!({"activation_limit": 1})).ok();
    let winners = std::thread::scope(|scope| {
        let shop = &shop;
        let activate =
            move |n| ask(shop, "activate_license", json!({"url": format!("https://s{n}.example")}));
        let sites: Vec<_> =
            (0..10).map(|n| scope.spawn(move || activate(n)["success"] == true)).collect();
        sites.into_iter().map(|site| site.join().unwrap()).filter(|won| *won).count()
    });
    assert_eq!((winners, shop.seats_used()), (1, 1));
}

#[test]
fn the_home_page_still_leads_to_the_admin_and_works_under_a_prefix() {
    let shop = shop(&["--public-url=https://vendor.example/store"]);
    assert_eq!(get(&format!("{}/?utm=1", shop.url)).expect(302).header("location"), "/store/admin");
    post(&shop, "add_to_cart", json!({})).expect(404);
    get(&format!("{}/store?edd_action=check_license&item_id=42", shop.url))
        .ok()
        .mentioning("invalid");
}

#[test]
fn the_settings_are_checked() {
    let shop = shop(&[]);
    shop.configure(json!({"composer_name": "acme/invoices"}));
    let other = shop.api.product(json!({"slug": "other"})).path("");
    for (field, value, status) in [
        ("edd_item_id", json!(42), 409),
        ("edd_item_id", json!(0), 422),
        ("edd_price_ids", json!({&shop.plan.uuid: 1}), 422),
        ("composer_name", json!("acme/invoices"), 409),
        ("composer_name", json!("Acme/Other"), 422),
        ("composer_name", json!("other"), 422),
    ] {
        assert_eq!(shop.api.patch(&other, json!({field: value})).expect(status)["field"], field);
    }
}

#[test]
fn a_site_follows_a_rollout_but_is_never_rolled_back() {
    let shop = shop(&[]);
    shop.publish("1.0.0", "");
    let release =
        format!("/releases/{}", shop.publish("2.0.0", "rollout_percent=0").string("/uuid"));
    ask(&shop, "activate_license", json!({}));
    let offered = || ask(&shop, "get_version", json!({"version": "2.0.0"}))["new_version"].clone();
    assert_eq!(offered(), "1.0.0");
    shop.api.patch(&release, json!({"rollout_percent": 100})).ok();
    assert_eq!(offered(), "2.0.0");
    shop.api.post(&format!("{release}/withdraw"), json!({"rollback": true})).ok();
    assert_eq!(offered(), "1.0.0", "which is lower, so the client installs nothing");
}

#[test]
fn a_floating_seat_is_held_only_while_its_site_keeps_calling() {
    let shop = shop(&[]);
    let floating = json!({"activation_limit": 1, "lease_seconds": 600});
    shop.api.patch(&format!("/plans/{}", shop.plan.uuid), floating).ok();
    let word = |action, url| ask(&shop, action, json!({"url": url}))["license"].clone();
    assert_eq!(word("activate_license", SITE), "valid");
    shop.clock.advance(500);
    assert_eq!(word("check_license", SITE), "valid");
    shop.clock.advance(500);
    assert_eq!(word("activate_license", "https://other.example"), "invalid");
    shop.clock.advance(500);
    assert_eq!(word("activate_license", "https://other.example"), "valid");
    assert_eq!(word("check_license", SITE), "site_inactive");
}
