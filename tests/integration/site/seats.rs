//! Which activations take a seat.

use std::sync::Barrier;

use serde_json::json;

use super::HOME;
use crate::support::*;

fn shop_with_seats(seats: u32) -> Shop {
    let shop = Shop::open();
    shop.api.patch(&format!("/plans/{}", shop.plan.uuid), json!({"activation_limit": seats})).ok();
    shop
}

fn takes_a_seat(shop: &Shop, home_url: &str) -> bool {
    let site = shop.activated(home_url);
    let used = shop.seats_used();
    site.deactivate().ok();
    used == 1
}

/// The sites that won.
fn race(shop: &Shop, sites: usize, home_url: fn(usize) -> String) -> Vec<Site> {
    let start = Barrier::new(sites);
    let activate = |number| {
        let mut site = shop.visitor(&home_url(number));
        start.wait();
        let reply = site.activate(&shop.license.key);
        if reply.status == 200 {
            return Some(site);
        }
        reply.refused(403, "activation_limit_reached");
        None
    };
    std::thread::scope(|scope| {
        let racers: Vec<_> = (0..sites).map(|n| scope.spawn(move || activate(n))).collect();
        racers.into_iter().filter_map(|racer| racer.join().unwrap()).collect()
    })
}

#[test]
fn fifty_sites_racing_for_three_seats_get_exactly_three() {
    let shop = shop_with_seats(3);
    let winners = race(&shop, 50, |number| format!("https://site-{number}.example"));
    assert_eq!((winners.len(), shop.seats_used()), (3, 3));
    assert_eq!(shop.api.list(&shop.license.path("/activations")).len(), 3);
    winners.iter().for_each(|site| drop(site.validate().ok()));
}

#[test]
fn ten_sites_racing_for_one_seat_get_exactly_one() {
    let winners = race(&shop_with_seats(1), 10, |number| format!("https://site-{number}.example"));
    assert_eq!(winners.len(), 1);
}

#[test]
fn racing_local_sites_get_no_more_than_the_free_places_and_the_seats() {
    let winners = race(&shop_with_seats(1), 20, |number| format!("http://site-{number}.test"));
    assert_eq!(winners.len(), 5 + 1);
}

#[test]
fn one_site_racing_itself_holds_one_seat_and_one_live_token() {
    let shop = shop_with_seats(1);
    let copies = race(&shop, 10, |_| HOME.into());
    assert_eq!((copies.len(), shop.seats_used()), (10, 1));
    assert_eq!(copies.iter().filter(|site| site.validate().status == 200).count(), 1);
}

#[test]
fn every_spelling_of_an_address_holds_the_same_seat() {
    let shop = shop_with_seats(1);
    for spellings in [
        &[
            "http://shop.example",
            "https://www.Shop.example:443/",
            "shop.example.",
            " //shop.example ",
        ][..],
        &["https://Bücher.example/Größe/", "http://www.xn--bcher-kva.example/gr%C3%B6%C3%9Fe"],
        &["https://пример.example/Магазин", "https://xn--e1afmkfd.example/магазин/"],
        &["https://例え。example", "https://xn--r8jz45g.example"],
        &["https://my_shop.example/my%20blog", "https://MY_SHOP.example/my blog/?lang=nl"],
        &["http://[2001:db8::1]", "https://[2001:0DB8:0:0:0:0:0:1]:443/"],
    ] {
        let sites: Vec<_> = spellings.iter().map(|spelling| shop.activated(spelling)).collect();
        assert_eq!(shop.seats_used(), 1, "{spellings:?}");
        sites.last().unwrap().deactivate().ok();
    }
}

#[test]
fn another_path_subdomain_or_port_is_another_site() {
    let shop = shop_with_seats(1);
    let holder = shop.activated(HOME);
    for other in ["shop.example/blog", "nl.shop.example", "shop.example:8443", "wwwshop.example"] {
        shop.visitor(other).activate(&shop.license.key).refused(403, "activation_limit_reached");
    }
    holder.deactivate().ok();
    shop.activated("shop.example/blog");
}

#[test]
fn a_site_is_its_home_url_else_site_url_else_identifier_else_fingerprint() {
    let shop = Shop::open();
    let site = shop.visitor(HOME);
    for (body, name) in [
        (json!({"home_url": HOME, "site_url": "https://b.example"}), "shop.example"),
        (json!({"home_url": "", "site_url": "b.example", "instance_identifier": "c"}), "b.example"),
        // What PHP's `get_option` gives for a missing value.
        (json!({"home_url": false, "site_url": null, "instance_identifier": "desk-7"}), "desk-7"),
        (json!({}), &site.fingerprint),
    ] {
        let reply = site.activation(&shop.license.key).json(body).send().ok();
        assert_eq!(shop.api.list(&shop.license.path("/activations"))[0]["site"], name);
        shop.api.delete(&format!("/activations/{}", reply["data"]["activation_id"])).expect(204);
    }
}

#[test]
fn local_hosts_are_free_and_are_matched_on_whole_labels() {
    let shop = Shop::open();
    let free = "localhost:8080 a.local a.test a.dev a.localhost shop.ddev.site 127.0.0.1 10.1.2.3 \
                192.168.1.9 172.16.0.1 172.31.255.1 [::1] A.TEST.";
    for host in free.split(' ') {
        assert!(!takes_a_seat(&shop, &format!("http://{host}")), "{host}");
    }
    let paid = "a.contest localhost.example a.test.example 10.example 172.32.0.1 a.example/b.test \
                staging5.shop.example localhost@a.example";
    for host in paid.split(' ') {
        assert!(takes_a_seat(&shop, &format!("http://{host}")), "{host}");
    }
}

#[test]
fn staging_hosts_are_free_where_the_product_says_so() {
    let shop = Shop::open();
    shop.configure(json!({"free_staging": true}));
    for host in ["staging5.shop.example", "dev.shop.example", "a.wpengine.com", "a.kinsta.cloud"] {
        assert!(!takes_a_seat(&shop, host), "{host}");
    }
    for host in ["devon-cakes.example", "backstage.example", "developer.shop.example"] {
        assert!(takes_a_seat(&shop, host), "{host}");
    }
}

#[test]
fn the_vendor_edits_the_list_of_local_hosts() {
    let shop = Shop::open();
    shop.configure(json!({"local_hosts": ["*.sandbox.example"]}));
    assert!(!takes_a_seat(&shop, "a.sandbox.example"));
    assert!(takes_a_seat(&shop, "shop.dev"));
}

#[test]
fn a_site_that_asks_not_to_count_is_believed_until_the_vendor_stops_trusting_that() {
    let shop = Shop::open();
    let used = |home_url| {
        let ask = json!({"count_activation": false});
        let reply = shop.visitor(home_url).activate_with(&shop.license.key, ask).ok();
        reply["data"]["activations"]["used"].clone()
    };
    assert_eq!(used("a.example"), 0);
    shop.configure(json!({"trust_count_activation": false}));
    assert_eq!(used("b.example"), 1);
}

#[test]
fn the_sixth_free_site_takes_a_seat() {
    let shop = Shop::open();
    let used = [1, 2, 3, 4, 5, 1, 6].map(|number| {
        shop.activated(&format!("http://site-{number}.test"));
        shop.seats_used()
    });
    assert_eq!(used, [0, 0, 0, 0, 0, 0, 1]);
}

#[test]
fn sites_over_a_lowered_limit_keep_their_seats() {
    let shop = Shop::open();
    let sites = ["a.example", "b.example"].map(|home_url| shop.activated(home_url));
    shop.api.patch(&shop.license.path(""), json!({"activation_limit": 1})).ok();
    assert_eq!(sites[0].validate().ok()["data"]["activations"], json!({"used": 2, "limit": 1}));
    shop.activated("b.example");
    shop.visitor("c.example").activate(&shop.license.key).refused(403, "activation_limit_reached");
}

#[test]
fn the_vendor_frees_a_seat_for_another_site() {
    let shop = shop_with_seats(1);
    let site = shop.activated(HOME);
    let path = format!("/activations/{}", site.validate()["data"]["activation_id"]);
    for _ in 0..2 {
        shop.api.delete(&path).expect(204);
        assert_eq!(shop.seats_used(), 0);
    }
    site.validate().refused(401, "invalid_token");
    shop.activated("https://new.example");
}
