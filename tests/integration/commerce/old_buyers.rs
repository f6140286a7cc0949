//! Buyers from before the source was connected, whose licenses were imported.

use reqwest::Method;
use serde_json::json;

use super::stories::{Dialect, MONTHLY, Story, YEARLY};
use super::{Till, summary};
use crate::support::*;

fn began(till: &Till, seconds_ago: i64) -> Story {
    Story::new(till.dialect, 1, till.clock.now() - seconds_ago)
}

/// Each row is a key, its plan, status, purchase date and expiry.
fn import(till: &Till, rows: &[&str]) {
    let rows: String = rows.iter().map(|row| format!("buyer1@shop.example,{row}\n")).collect();
    let file = format!("email,key,plan,status,purchased,expires\n{rows}");
    let path = format!("/licenses/import?plan={}", till.plan.uuid);
    send(till.api.request(Method::POST, &path).body(file)).ok();
}

/// A subscription whose beginning we never heard of.
fn subscriber(till: &Till, days_ago: i64, price: u32) -> Story {
    let mut story = began(till, days_ago * DAY);
    story.subscribe(price).events.retain(|event| event["event_type"] == "customer.created");
    story
}

/// The status of each license, by its key.
fn statuses(till: &Till, story: &mut Story) -> Vec<String> {
    story.events.drain(..).for_each(|event| drop(till.deliver(&event)));
    let all = till.licenses(&story.email).into_iter().rev();
    all.map(|it| format!("{} {}", it["key"], it["status"]).replace('"', "")).collect()
}

#[test]
fn a_renewal_extends_the_key_that_they_have() {
    for dialect in Dialect::ALL {
        let till = Till::open(dialect);
        let mut story = subscriber(&till, 364, YEARLY);
        import(&till, &["AAAA,Professional,active,,2027-01-16"]);
        let license = till.hear(story.renew());
        assert_eq!(json!([license["key"], license["expires_at"]]), json!(["AAAA", "2028-01-16"]));
    }
}

#[test]
fn a_first_renewal_that_fails_has_its_grace_period() {
    for dialect in Dialect::ALL {
        let till = Till::open(dialect);
        let mut story = subscriber(&till, 364, YEARLY);
        import(&till, &["AAAA,Professional,active,2026-01-16,2027-01-16"]);
        let failed = summary(&till.hear(story.fail_to_renew()));
        assert_eq!(failed, "active Professional 2027-01-23 past_due", "{dialect:?}");
        assert_eq!(till.mails(&story.email), ["payment_failed"], "{dialect:?}");
        let paid = summary(&till.hear(story.wait(2).pay_up()));
        assert_eq!(paid, "active Professional 2028-01-16 current", "{dialect:?}");
    }
}

#[test]
fn a_change_of_plan_counts_even_if_it_adds_no_time() {
    for dialect in Dialect::ALL {
        let till = Till::open(dialect);
        let mut story = subscriber(&till, 100, YEARLY);
        import(&till, &["AAAA,Professional,active,2026-10-07,2027-10-07"]);
        let license = till.hear(story.wait(100).switch(MONTHLY));
        assert_eq!(summary(&license), "active Monthly 2027-10-07 current", "{dialect:?}");
    }
}

#[test]
fn a_failure_takes_away_none_of_the_time_that_was_imported() {
    let till = Till::open(Dialect::Stripe);
    let mut story = subscriber(&till, 100, YEARLY);
    import(&till, &["AAAA,Professional,active,2026-10-07,2027-10-07"]);
    till.hear(story.wait(100).resume().fail_again());
    assert_eq!(till.hear(story.wait(3).fail_again())["expires_at"], "2027-10-07");
}

#[test]
fn a_subscription_that_is_not_paid_issues_nothing() {
    let till = Till::open(Dialect::Stripe);
    assert!(till.hear(subscriber(&till, 364, YEARLY).fail_to_renew()).is_null());
    assert_eq!(till.api.list("/customers").len(), 1);
}

#[test]
fn a_refund_revokes_the_license_that_bears_its_orders_date() {
    let till = Till::open(Dialect::WooCommerce);
    import(
        &till,
        &[
            "AAAA,Professional,refunded,2026-01-01,2027-01-01",
            "BBBB,Professional,active,2026-03-21,2027-03-21",
            "CCCC,Professional,active,2027-01-10,2028-01-10",
        ],
    );
    let mut long_ago = began(&till, 379 * DAY);
    long_ago.buy_once(YEARLY).events.clear();
    let unchanged = statuses(&till, long_ago.refund(0, 10_000));
    assert_eq!(unchanged, ["AAAA revoked", "BBBB active", "CCCC active"]);

    let mut lately = Story::new(till.dialect, 2, till.clock.now() - 5 * DAY);
    lately.email = long_ago.email;
    let after = statuses(&till, lately.buy_once(YEARLY).refund(0, 10_000));
    assert_eq!(after, ["AAAA revoked", "BBBB active", "CCCC revoked"]);
}

#[test]
fn no_license_is_revoked_on_a_guess() {
    for hears_of_the_order_first in [true, false] {
        let till = Till::open(Dialect::WooCommerce);
        import(&till, &["AAAA,Monthly,active,,2027-06-01"]);
        let mut story = began(&till, 500 * DAY);
        story.buy_once(YEARLY).events.retain(|_| hears_of_the_order_first);
        let license = till.hear(story.refund(0, 10_000));
        assert_eq!(summary(&license), "active Monthly 2027-06-01 current");
        assert!(till.events("flagged")[0]["reason"].to_string().contains("revoke it yourself"));
    }
}

#[test]
fn an_order_of_the_last_day_gets_a_key_only_if_it_has_none() {
    for (row, licenses) in [
        ("AAAA,Professional,active,2027-01-15,2028-01-15", 1),
        ("AAAA,Professional,active,,2027-06-01", 2),
    ] {
        let till = Till::open(Dialect::WooCommerce);
        import(&till, &[row]);
        assert_eq!(statuses(&till, began(&till, 6 * HOUR).buy_once(YEARLY)).len(), licenses);
    }
}

#[test]
fn an_old_order_that_was_not_imported_is_recorded_in_silence() {
    let till = Till::open(Dialect::WooCommerce);
    assert_eq!(till.hear(began(&till, 500 * DAY).buy_once(YEARLY))["status"], "expired");
    assert!(till.api.list("/emails").is_empty());
}
