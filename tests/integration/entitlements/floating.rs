use super::*;

fn floating(seats: i32) -> Shop {
    let shop = Shop::open();
    shop.change_plan(
        json!({"activation_limit": seats, "lease_seconds": 600, "offline_grace_seconds": 120}),
    );
    shop
}

#[test]
fn validating_keeps_a_seat_and_silence_frees_it() {
    let shop = floating(1);
    let (site, mut other) = (shop.activated(SITE), shop.visitor(OTHER_SITE));
    shop.clock.advance(500);
    assert_eq!(
        site.validate().ok()["data"]["lease"],
        json!({"expires_at": "2027-01-15T12:18:20Z", "seconds": 600, "grace_seconds": 120})
    );
    shop.clock.advance(599);
    other.activate(&shop.license.key).refused(403, "activation_limit_reached");
    shop.clock.advance(1);
    assert_eq!(shop.seats_used(), 0);
    assert_eq!(other.activate(&shop.license.key).ok()["data"]["activations"]["used"], 1);

    site.call("/validate").signed().send_verified().refused(403, "activation_limit_reached");
    site.clone().activate(&shop.license.key).refused(403, "activation_limit_reached");
    other.deactivate().ok();
    site.call("/validate").signed().send_verified().ok();
    assert_eq!(shop.seats_used(), 1);
}

#[test]
fn no_more_than_the_limit_hold_a_lease_at_once() {
    let shop = floating(3);
    let sites: Vec<Site> = (0..20)
        .map(|number| {
            let site = shop.activated(&format!("https://shop-{number}.example.com"));
            shop.clock.advance(600);
            site
        })
        .collect();
    let statuses = at_once(sites.len(), |number| sites[number].validate().status);
    assert_eq!(statuses.iter().filter(|status| **status == 200).count(), 3, "{statuses:?}");
    assert_eq!(shop.seats_used(), 3);
}

#[test]
fn a_node_whose_clock_is_behind_cannot_refresh_a_lease_that_was_given_away() {
    let shop = floating(1);
    let site = shop.activated(SITE);
    shop.clock.advance(600);
    let other = shop.activated(OTHER_SITE);
    shop.clock.advance(-30);
    site.validate().refused(403, "activation_limit_reached");
    other.validate().ok();
}

#[test]
fn after_the_limit_is_lowered_the_oldest_site_stays() {
    let shop = floating(2);
    let sites = [shop.activated(SITE), shop.activated(OTHER_SITE)];
    shop.change_plan(json!({"activation_limit": 1}));
    assert_eq!(sites.each_ref().map(|site| site.validate().status), [200, 403]);
}

#[test]
fn a_site_without_a_seat_consumes_nothing() {
    let shop = floating(1);
    shop.include("credits", "metered", json!({"amount": 5}));
    let site = shop.activated(SITE);
    shop.clock.advance(600);
    shop.activated(OTHER_SITE);
    site.consume(1).refused(403, "activation_limit_reached");
}
