//! Releases that go to a share of the sites.

use super::*;

#[test]
fn a_rollout_keeps_its_sites_as_it_widens_and_the_others_get_the_release_before() {
    let shop = Shop::open();
    shop.api.patch(&shop.license.path(""), json!({"activation_limit": 100})).ok();
    let mut sites: Vec<_> =
        (0..80).map(|it| shop.activated(&format!("https://s{it}.example"))).collect();
    shop.publish("1.1", "");
    let path = release(&shop, "2.0", "rollout_percent=0");
    let chosen = |sites: &[Site], version: &str| -> Vec<bool> {
        sites.iter().map(|site| offered(site, "1.0").unwrap() == version).collect()
    };
    let at = |percent: i32, sites: &[Site]| {
        shop.api.patch(&path, json!({"rollout_percent": percent})).ok();
        chosen(sites, "2.0")
    };
    assert_eq!(chosen(&sites, "1.1"), [true; 80]);

    let half = at(50, &sites);
    assert!((15..=65).contains(&half.iter().filter(|it| **it).count()));
    for site in &mut sites[..20] {
        site.deactivate().ok();
        site.activate(&shop.license.key).ok();
    }
    assert_eq!(chosen(&sites, "2.0"), half, "activating again draws no new lot");
    assert!(at(80, &sites).iter().zip(&half).all(|(wider, half)| wider >= half));
    assert_eq!(at(100, &sites), [true; 80]);

    shop.publish("3.0", "rollout_percent=50");
    assert_ne!(chosen(&sites, "3.0"), half);
}

#[test]
fn a_schedule_takes_one_step_at_a_time_and_waits_while_the_release_is_halted() {
    let shop = Shop::open();
    let query = "status=draft&rollout_percent=5&rollout_steps=25,50,100&rollout_step_hours=6";
    let path = release(&shop, "2.0", query);
    assert!(shop.api.get(&path)["rollout_widens_at"].is_null());
    let published = shop.api.act(&format!("{path}/publish")).ok();
    assert_eq!(published["rollout_widens_at"], "2027-01-15T18:00:00Z");

    shop.clock.advance(3 * DAY);
    await_field(&shop, &path, "rollout_percent", json!(25));
    assert_eq!(shop.api.get(&path)["rollout_widens_at"], "2027-01-18T18:00:00Z");
    assert!(shop.api.patch(&path, json!({"status": "halted"})).ok()["rollout_widens_at"].is_null());
    shop.clock.advance(DAY);
    let resumed = shop.api.act(&format!("{path}/resume")).ok();
    assert_eq!(resumed["rollout_widens_at"], "2027-01-19T18:00:00Z");
    for percent in [50, 100] {
        shop.clock.advance(6 * HOUR);
        await_field(&shop, &path, "rollout_percent", json!(percent));
    }
    assert!(shop.api.get(&path)["rollout_widens_at"].is_null());
    assert_eq!(audited(&shop, "release.widened").len(), 3);
}

#[test]
fn a_rollout_that_makes_no_sense_is_refused() {
    let shop = Shop::open();
    let path = release(&shop, "2.0", "");
    for (field, value) in [
        ("rollout_percent", json!(101)),
        ("rollout_percent", json!(-1)),
        ("rollout_steps", json!([50, 25])),
        ("rollout_steps", json!([50, 200])),
        ("rollout_step_hours", json!(0)),
    ] {
        shop.api
            .patch(&path, json!({field: value}))
            .refused(422, "invalid_field")
            .mentioning(field);
    }
    for query in ["rollout_steps=half", "rollout_percent=200", "status=halted"] {
        let path = shop.product.path(&format!("/releases?{query}"));
        shop.api.upload(&path, Zip::plugin(SLUG, "3.0").bytes()).refused(422, "invalid_field");
    }
}
