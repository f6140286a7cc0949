//! The life of a license.

use serde_json::json;

use crate::support::*;

#[test]
fn a_new_key_is_four_groups_without_look_alikes_and_lasts_one_term() {
    let shop = Shop::open();
    shop.clock.set("2028-01-31T23:59:59Z");
    for (cycle, end) in
        [("weekly", "2028-02-07"), ("monthly", "2028-02-29"), ("yearly", "2029-01-31")]
    {
        let plan = shop.api.plan(&shop.product, json!({"billing_cycle": cycle}));
        let license = shop.api.license(&plan, json!({}));
        assert_eq!(license.key.split('-').map(str::len).collect::<Vec<_>>(), [4; 4]);
        assert!(!license.key.contains(['0', 'O', '1', 'I']));
        assert_eq!(shop.api.get(&license.path(""))["expires_at"], end);
    }
    assert_eq!(shop.api.list("/customers").len(), 1);
}

#[test]
fn a_renewal_adds_to_a_running_term_and_starts_anew_after_a_lapse() {
    let shop = Shop::open();
    for (today, body, end) in [
        ("2027-01-19", json!({}), "2028-03-19"),
        ("2027-06-19", json!({}), "2028-06-19"),
        ("2027-06-19", json!({"expires_at": "2028-04-01T23:30:00-02:00"}), "2028-04-02"),
    ] {
        shop.clock.set(&format!("{today}T08:00:00Z"));
        let license = shop.api.license(&shop.plan, json!({"expires_at": "2027-03-19"}));
        let renewed = shop.api.post(&license.path("/renew"), body).ok();
        assert_eq!([&renewed["expires_at"], &renewed["status"]], [end, "active"]);
    }
}

#[test]
fn renewals_at_the_same_moment_each_add_their_term() {
    let shop = Shop::open();
    std::thread::scope(|scope| {
        for _ in 0..5 {
            scope.spawn(|| shop.api.act(&shop.license.path("/renew")).ok());
        }
    });
    assert_eq!(shop.api.get(&shop.license.path(""))["expires_at"], "2033-01-15");
}

#[test]
fn a_renewed_lifetime_license_stays_lifetime_and_gets_more_support() {
    let shop = Shop::open();
    let plan =
        shop.api.plan(&shop.product, json!({"billing_cycle": "lifetime", "support_months": 12}));
    let license = shop.api.license(&plan, json!({}));
    let renewed = shop.api.post(&license.path("/renew"), json!({"expires_at": "2030-01-01"})).ok();
    assert_eq!(
        [&renewed["expires_at"], &renewed["support_ends_at"]],
        [&json!(null), &json!("2029-01-15")]
    );
    shop.clock.advance(4000 * DAY);
    shop.visitor("shop.example").activate(&license.key).ok();
}

#[test]
fn renewing_turns_a_trial_into_a_paid_license_but_lifts_no_suspension() {
    let shop = Shop::open();
    let trial = shop.api.license(&shop.plan, json!({"trial": true, "expires_at": "2027-01-20"}));
    assert_eq!(shop.api.act(&trial.path("/renew")).ok()["status"], "active");
    shop.api.act(&trial.path("/suspend")).ok();
    assert_eq!(shop.api.act(&trial.path("/renew")).ok()["status"], "suspended");
}

#[test]
fn a_move_to_another_plan_keeps_the_key_and_the_sites() {
    let shop = Shop::open();
    let site = shop.activated("shop.example");
    let move_to = |plan: Plan| shop.api.patch(&shop.license.path(""), json!({"plan": plan.uuid}));
    let foreign = shop.api.plan(&shop.api.product(json!({"slug": "other"})), json!({}));
    assert_eq!(move_to(foreign).expect(422)["field"], "plan");

    let terms = json!({"name": "Agency", "billing_cycle": "lifetime", "activation_limit": 25});
    assert_eq!(move_to(shop.api.plan(&shop.product, terms)).ok()["key"], shop.license.key);
    let data = &site.validate().ok()["data"];
    assert_eq!(data["activations"], json!({"used": 1, "limit": 25}));
    assert_eq!(
        data["license"],
        json!({"status": "active", "plan": "Agency", "expires_at": null, "is_lifetime": true})
    );
}

#[test]
fn a_trial_that_buys_a_lifetime_plan_does_not_end_with_the_trial() {
    let shop = Shop::open();
    let lifetime = shop.api.plan(&shop.product, json!({"billing_cycle": "lifetime"}));
    for (plan, change) in [
        (&shop.plan, json!({"plan": lifetime.uuid, "trial": false})),
        (&lifetime, json!({"trial": false})),
    ] {
        let trial = shop.api.license(plan, json!({"trial": true, "expires_at": "2027-01-20"}));
        assert_eq!(shop.api.patch(&trial.path(""), change).ok()["expires_at"], json!(null));
    }
}

#[test]
fn a_suspended_license_comes_back_with_its_sites_and_a_revoked_one_only_on_purpose() {
    let shop = Shop::open();
    let site = shop.activated("shop.example");
    let act = |action| shop.api.act(&shop.license.path(action));
    act("/suspend").ok();
    act("/reinstate").ok();
    site.validate().ok();

    assert_eq!(act("/revoke").ok()["status"], "revoked");
    for action in ["/reinstate", "/renew", "/suspend"] {
        act(action).refused(409, "invalid_state");
    }
    shop.api.post(&shop.license.path("/reinstate"), json!({"undo_revocation": true})).ok();
    site.validate().ok();
}

#[test]
fn a_new_key_ends_the_old_one_and_its_sites_unless_they_are_kept() {
    let shop = Shop::open();
    let site = shop.activated("shop.example");
    let kept = shop.api.post(&shop.license.path("/rekey"), json!({"keep_sites": true})).ok();
    assert_eq!(site.validate().ok()["data"]["license_key"], kept["key"]);
    shop.visitor("new.example").activate(&shop.license.key).refused(404, "license_not_found");

    let replaced = shop.api.act(&shop.license.path("/rekey")).ok();
    assert_eq!(replaced["seats_used"], 0);
    site.validate().refused(401, "invalid_token");
    shop.visitor("shop.example").activate(&replaced.string("/key")).ok();
}
