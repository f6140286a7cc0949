//! Plugin Update Checker's metadata.

use super::*;

fn metadata(shop: &Shop, query: &str, site: &str) -> Reply {
    let usual = "action=get_metadata&installed_version=1.0.0&php=8.2.0&checking_for_updates=1";
    let request = client().get(format!("{}/?{usual}&{query}", shop.url));
    send(request.header("User-Agent", format!("WordPress/6.8; {site}")))
}

#[test]
fn a_site_takes_a_seat_with_its_first_check_and_without_one_only_hears_of_the_release() {
    let shop = Shop::open();
    let (release, query) =
        (shop.publish("2.0.0", ""), format!("slug={SLUG}&license_key={}", shop.license.key));
    metadata(&shop, &query, "https://a.example").expect(404);
    shop.configure(json!({"puc_enabled": true}));
    shop.api.patch(&shop.license.path(""), json!({"activation_limit": 1})).ok();

    let answer = metadata(&shop, &query, "https://a.example").ok();
    assert_eq!([&answer["name"], &answer["version"]], ["Invoice Builder Pro", "2.0.0"]);
    assert!(
        answer["sections"].is_object()
            && answer.json.as_object().unwrap().values().all(|it| !it.is_null())
    );
    let link = answer.string("/download_url");
    assert_eq!(sha256_hex(&follow(&link)), release["sha256"]);
    assert_eq!(metadata(&shop, &query, "http://www.a.example/")["download_url"], link);
    get(&metadata(&shop, &query, "").string("/download_url")).expect(302);
    assert_eq!(shop.seats_used(), 1);
    Browser::owner(&shop).get("/admin/licenses/1").mentioning("Updater PUC");

    let refused = |query: &str, site, cause| {
        let answer = metadata(&shop, query, site).ok().mentioning(cause);
        assert_eq!((&answer["version"], &answer["download_url"]), (&json!("2.0.0"), &Value::Null));
    };
    refused(&query, "https://b.example", "already active on 1 of 1");
    refused(&format!("slug={SLUG}"), "https://a.example", "Enter a license key");
    refused(&format!("slug={SLUG}&license_key=WRONG"), "https://a.example", "not valid");
    shop.api.act(&shop.license.path("/revoke")).ok();
    refused(&query, "https://a.example", "revoked");
    refused(&query, "", "revoked");
    get(&link).refused(403, "license_revoked");
    metadata(&shop, "", "").expect(400);
}

#[test]
fn a_theme_always_has_a_version_and_a_details_page() {
    let shop = Shop::open();
    let theme = shop.api.product(json!({"slug": "linen", "type": "theme"}));
    shop.api.patch(&theme.path(""), json!({"puc_enabled": true})).ok();
    let license = shop.api.license(&shop.api.plan(&theme, json!({})), json!({}));
    let ask =
        |key: &str| metadata(&shop, &format!("slug=linen&license={key}"), "https://a.example").ok();
    assert_eq!(ask(&license.key)["version"], "1.0.0", "nothing is published yet");

    shop.api.upload(&theme.path("/releases"), Zip::theme("linen", "1.1.0").bytes()).expect(201);
    let answer = ask(&license.key);
    assert!(answer["version"] == "1.1.0" && !answer.string("/details_url").is_empty());
    assert!(unzip(&follow(&answer.string("/download_url"))).contains_key("linen/style.css"));
    assert_eq!(ask(&shop.license.key)["download_url"], Value::Null, "another product's key");
}
