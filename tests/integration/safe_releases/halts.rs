//! Releases that halt themselves, and those that must not.

use super::*;
use crate::admin::browser::{Browser, OWNER};

/// A shop with 1.0 and 2.0, and the path of 2.0.
fn open() -> (Shop, String) {
    let shop = Shop::open();
    shop.publish("1.0", "");
    let path = release(&shop, "2.0", "");
    (shop, path)
}

fn crash(shop: &Shop, name: &str, customers: usize, license: &Value) -> Vec<Site> {
    let crashed = (0..customers).map(|number| {
        let site = customer(shop, &format!("{name}{number}"), "2.0", license.clone());
        report(&site, "errors", json!([fatal("2.0")]));
        site
    });
    crashed.collect()
}

fn health(shop: &Shop, path: &str) -> Reply {
    shop.api.get(&format!("{path}/health")).ok()
}

/// A restart has the server judge whatever is waiting.
#[track_caller]
fn assert_spared(shop: &mut Shop, path: &str) {
    shop.restart();
    assert_eq!(shop.api.get(path)["status"], "published", "{:?}", health(shop, path));
}

fn in_parallel<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    const THREADS: usize = 8;
    let (work, share) = (&work, count / THREADS);
    std::thread::scope(|scope| {
        let part = |at| scope.spawn(move || (at * share..(at + 1) * share).map(work).collect());
        let parts: Vec<_> = (0..THREADS).map(part).collect();
        parts.into_iter().flat_map(|part| -> Vec<T> { part.join().unwrap() }).collect()
    })
}

#[test]
fn among_a_thousand_sites_noise_halts_nothing_and_a_crashing_release_is_halted() {
    let mut shop = Shop::open();
    shop.publish("1.0", "");
    // Whatever the version, three sites in a hundred run out of memory: other ones each time.
    let noise = |site: &Site, number: usize, version: &str, offset: usize| {
        if (number + offset) % 100 < 3 {
            let error = json!({"level": "fatal", "message": "Out of memory", "version": version});
            report(site, "errors", json!([error]));
        }
    };
    let sites = in_parallel(1000, |number| {
        let site = customer(&shop, &format!("site{number}"), "1.0", json!({}));
        noise(&site, number, "1.0", 0);
        site
    });

    shop.clock.advance(20 * DAY);
    let healthy = release(&shop, "1.1", "");
    in_parallel(1000, |number| {
        sites[number].check("1.1").ok();
        noise(&sites[number], number, "1.1", 50);
    });
    assert_spared(&mut shop, &healthy);
    let figures = health(&shop, &healthy);
    for side in ["release", "previous"] {
        assert_eq!([&figures[side]["customers"], &figures[side]["crashed_customers"]], [1000, 30]);
    }

    shop.clock.advance(20 * DAY);
    let broken = release(&shop, "1.2", "rollout_percent=20&rollout_steps=100");
    let updated = in_parallel(1000, |number| {
        let takes_it = offered(&sites[number], "1.1").is_some();
        if takes_it {
            sites[number].check("1.2").ok();
            noise(&sites[number], number, "1.2", 25);
        }
        if takes_it && number % 3 == 0 {
            report(&sites[number], "errors", json!([fatal("1.2")]));
        }
        takes_it
    });
    await_field(&shop, &broken, "status", json!("halted"));
    assert!(updated.iter().filter(|it| **it).count() < 280);
    assert!(shop.api.get(&broken)["rollout_widens_at"].is_null());
    assert_eq!(shop.api.get(&healthy)["status"], "published");
}

#[test]
fn the_fifth_customer_halts_a_release_and_it_is_neither_offered_nor_served() {
    let (mut shop, path) = open();
    let waiting = shop.activated("https://shop.example");
    let link = waiting.package_url();
    Browser::owner(&shop);
    crash(&shop, "early", 4, &json!({}));
    assert_spared(&mut shop, &path);

    crash(&shop, "fifth", 1, &json!({}));
    await_field(&shop, &path, "status", json!("halted"));
    assert_eq!(offered(&waiting, "0.9").unwrap(), "1.0");
    get(&link).refused(403, "release_unavailable");
    let [entry] = &audited(&shop, "release.halted")[..] else { panic!("not told once") };
    assert_eq!(entry["actor"], "system");
    assert_eq!(entry["details"]["crashed_customers"], 5);
    let mut mails = shop.api.list("/emails");
    mails.retain(|mail| mail["kind"] == "release_halted");
    let [mail] = &mails[..] else { panic!("not mailed once: {mails:?}") };
    assert_eq!(
        [&mail["recipient"], &mail["subject"]],
        [OWNER, "Invoice Builder Pro 2.0 was halted"]
    );
}

#[test]
fn one_customer_halts_nothing_with_any_number_of_licenses_and_sites() {
    let (mut shop, path) = open();
    let policy = shop.product.path("/halt-policy");
    shop.api.patch(&policy, json!({"min_customers": 1})).refused(422, "invalid_field");
    shop.api.patch(&policy, json!({"min_customers": 2, "min_ratio": 1})).ok();
    crash(&shop, "agency", 30, &json!({"email": "agency@example.com"}));
    assert_spared(&mut shop, &path);
    let figures = &health(&shop, &path)["release"];
    assert_eq!([&figures["crashed_sites"], &figures["crashed_customers"]], [30, 1]);
}

#[test]
fn licenses_that_cost_nothing_and_lesser_errors_do_not_count() {
    let (mut shop, path) = open();
    let policy = shop.product.path("/halt-policy");
    let free = shop.api.plan(&shop.product, json!({"name": "Free", "free": true}));
    let gift = shop.api.plan(&shop.product, json!({"name": "Gift"}));
    shop.api.patch(&policy, json!({"ignored_plans": [gift.uuid]})).ok();
    crash(&shop, "gift", 6, &json!({"plan": gift.uuid}));
    crash(&shop, "free", 6, &json!({"plan": free.uuid}));
    crash(&shop, "trial", 6, &json!({"trial": true, "expires_at": "2027-02-01"}));
    for number in 0..6 {
        let site = customer(&shop, &format!("warned{number}"), "2.0", json!({}));
        report(&site, "errors", json!([merged(fatal("2.0"), json!({"level": "error"}))]));
        let refunded = customer(&shop, &format!("refunded{number}"), "2.0", json!({}));
        let id = &refunded.check("2.0")["data"]["license"]["id"];
        shop.api.act(&format!("/licenses/{id}/revoke")).ok();
        report(&refunded, "errors", json!([fatal("2.0")]));
    }
    assert_spared(&mut shop, &path);
    assert_eq!(health(&shop, &path)["release"]["crashed_customers"], 0);

    shop.api.patch(&policy, json!({"count_trials": true})).ok();
    assert_eq!(health(&shop, &path)["release"]["crashed_customers"], 12);
    let unknown = json!({"ignored_plans": [shop.product.uuid]});
    shop.api.patch(&policy, unknown).refused(422, "invalid_field").mentioning("ignored_plans");
}

#[test]
fn a_release_that_crashes_no_more_than_the_one_before_is_left_alone() {
    let (mut shop, path) = open();
    // 1.0 has nothing before it to be compared with, and would be halted itself.
    shop.api.patch(&shop.product.path("/halt-policy"), json!({"enabled": false})).ok();
    for number in 0..20 {
        let site = customer(&shop, &format!("site{number}"), "1.0", json!({}));
        for version in ["1.0", "2.0"] {
            site.check(version).ok();
            if number % 2 == 0 {
                report(&site, "errors", json!([fatal(version)]));
            }
        }
    }
    shop.restart();
    let figures = health(&shop, &path);
    assert_eq!([&figures["previous"]["sites"], &figures["previous"]["crashed_sites"]], [20, 10]);
    assert_eq!(figures["failing"], false);
}

#[test]
fn the_vendor_can_turn_it_off_and_resume_and_only_new_crashes_halt_it_again() {
    let (mut shop, path) = open();
    let policy = shop.product.path("/halt-policy");
    shop.api.patch(&policy, json!({"enabled": false})).ok();
    let known = crash(&shop, "known", 5, &json!({}));
    assert_spared(&mut shop, &path);
    assert_eq!(health(&shop, &path)["failing"], true);

    shop.api.patch(&policy, json!({"enabled": true})).ok();
    crash(&shop, "sixth", 1, &json!({}));
    await_field(&shop, &path, "status", json!("halted"));
    shop.api.act(&format!("{path}/resume")).ok();
    assert_eq!(audited(&shop, "release.resumed").len(), 1);
    shop.clock.advance(MINUTE);
    known.iter().for_each(|site| drop(report(site, "errors", json!([fatal("2.0")]))));
    crash(&shop, "one-more", 1, &json!({}));
    assert_spared(&mut shop, &path);

    crash(&shop, "fresh", 6, &json!({}));
    await_field(&shop, &path, "status", json!("halted"));
}
