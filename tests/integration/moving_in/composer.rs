//! The Composer repository.

use sha1::{Digest, Sha1};

use super::*;

const NAME: &str = "acme/invoices";

fn shop() -> Shop {
    let shop = Shop::open();
    shop.configure(json!({"composer_name": NAME}));
    shop
}

fn fetch(url: &str, key: &str) -> Reply {
    send(client().get(url).basic_auth("license", Some(key)))
}

fn index(shop: &Shop, key: &str) -> Reply {
    fetch(&format!("{}/composer/packages.json", shop.url), key)
}

fn names(map: &Value) -> Vec<String> {
    map.as_object().unwrap().keys().cloned().collect()
}

#[test]
fn the_index_has_the_versions_that_composer_can_read_with_their_checksums() {
    let shop = shop();
    for (version, query) in [
        ("1.0", ""),
        ("1.0.0", ""),
        ("1.1.0-1", ""),
        ("1.2.0", "status=draft"),
        ("1.3.0", "channel=beta"),
        ("1.4.0-beta1", "channel=beta"),
        ("1.5.0-beta1", "channel=nightly"),
        ("1.6.0", "rollout_percent=50"),
    ] {
        shop.publish(version, query);
    }
    let versions = index(&shop, &shop.license.key).ok().json["packages"][NAME].take();
    assert_eq!(names(&versions), ["1.0.0", "1.4.0-beta1"]);
    let entry = &versions["1.0.0"];
    assert_eq!([&entry["type"], &entry["extra"]["installer-name"]], ["wordpress-plugin", SLUG]);
    let url = entry["dist"]["url"].as_str().unwrap();
    let zip = get(fetch(url, &shop.license.key).expect(302).header("location")).ok().bytes;
    assert_eq!(entry["dist"]["shasum"], hex::encode(Sha1::digest(zip)));
    assert_eq!(shop.seats_used(), 0);

    assert!(get(url).expect(401).header("www-authenticate").starts_with("Basic"));
    fetch(url, "WRONG").expect(401);
    shop.api.act(&shop.license.path("/suspend")).ok();
    fetch(url, &shop.license.key).refused(403, "license_suspended");
    index(&shop, &shop.license.key).refused(403, "license_suspended");
    shop.configure(json!({"composer_name": null}));
    index(&shop, &shop.license.key).expect(401);
}

#[test]
fn a_key_opens_its_own_products_and_several_go_in_one_password() {
    let shop = shop();
    shop.publish("1.0.0", "");
    let forms = shop.api.product(json!({"name": "Forms", "slug": "forms"}));
    shop.api.patch(&forms.path(""), json!({"composer_name": "acme/forms"})).ok();
    let release = shop.api.release(&forms, "2.0.0", "").string("/uuid");
    let plan = shop.api.plan(&forms, json!({}));
    let (second, key) = (shop.api.license(&plan, json!({})), &shop.license.key);
    assert_eq!(names(&index(&shop, key)["packages"]), [NAME]);
    for slug in ["forms", SLUG] {
        fetch(&format!("{}/composer/dist/{slug}/{release}.zip", shop.url), key)
            .refused(403, "not_entitled");
    }

    let both = format!("{key},{}", second.key);
    assert_eq!(names(&index(&shop, &both)["packages"]), ["acme/forms", NAME]);
    shop.api.act(&second.path("/revoke")).ok();
    assert_eq!(
        names(&index(&shop, &both).ok().mentioning("Forms: This license was revoked")["packages"]),
        [NAME]
    );

    let bundle = shop.api.request(Method::PUT, &format!("/plans/{}/bundle", shop.plan.uuid));
    send(bundle.json(&json!({"plans": [plan.uuid]}))).ok();
    assert_eq!(names(&index(&shop, key)["packages"]), ["acme/forms", NAME]);
}

#[test]
#[ignore = "needs composer; scripts/test runs it"]
fn composer_installs_with_the_lines_that_we_show_and_is_refused_with_a_revoked_key() {
    let shop = shop();
    for version in ["1.0.0", "1.1.0", "1.2.0-1"] {
        shop.publish(version, "");
    }
    let page = Browser::owner(&shop).get(&format!("/admin/products/{}/settings", shop.product.id));
    let lines = format!("composer config {}", between(&page, ">composer config ", "</pre>"));
    let project = shop.store.scratch("project");
    std::fs::create_dir(&project).unwrap();
    // The project stands in for composer/installers, so that nothing is asked of another host.
    let manifest = json!({"repositories": {"packagist.org": false}, "replace": {"composer/installers": "2.0.0"}});
    std::fs::write(project.join("composer.json"), manifest.to_string()).unwrap();
    tool("composer");
    let shell = |script: &str| {
        let mut command = tool("sh");
        command
            .args(["-ec", script])
            .current_dir(&project)
            .env("COMPOSER_HOME", shop.store.scratch("home"));
        command.env("COMPOSER_CACHE_DIR", "/dev/null");
        command.envs(
            ["COMPOSER_NO_INTERACTION", "COMPOSER_NO_AUDIT", "COMPOSER_ALLOW_SUPERUSER"]
                .map(|it| (it, "1")),
        );
        command
    };

    run(&mut shell(&lines.replace("LICENSE-KEY", &shop.license.key)));
    let installed =
        std::fs::read_to_string(project.join(format!("vendor/{NAME}/{SLUG}.php"))).unwrap();
    assert!(installed.contains("1.1.0"), "{installed}");
    assert!(
        !std::fs::read_to_string(project.join("composer.lock"))
            .unwrap()
            .contains(&shop.license.key)
    );
    run(&mut shell("rm -r vendor; composer install"));

    shop.api.act(&shop.license.path("/revoke")).ok();
    for script in ["composer update", "rm -r vendor; composer install"] {
        let refused = shell(script).output().unwrap();
        let told = String::from_utf8_lossy(&refused.stderr);
        assert!(!refused.status.success() && told.contains("This license was revoked"), "{told}");
    }
    assert!(!project.join(format!("vendor/{NAME}/{SLUG}.php")).exists());
}
