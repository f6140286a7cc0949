//! E-mail: its queue, and the reminders.

use serde_json::json;

use super::servers::StandIn;
use super::stories::{Dialect, YEARLY};
use super::wait_until;
use super::{Till, mails};
use crate::admin::browser::Browser;
use crate::support::*;

#[test]
fn with_no_mail_server_the_admin_shows_what_waits_and_it_is_sent_once_there_is_one() {
    let (smtp, mut shop) = (StandIn::smtp(1), Shop::open());
    let name = json!({"name": "Ünï \"Tools\"", "support_email": "help@vendor.example"});
    shop.api.patch("/storefront", name).ok();
    shop.api.act(&shop.license.path("/send-key")).expect(204);
    let mut owner = Browser::owner(&shop);
    owner.get("/admin").mentioning("1 e-mail could not be sent, as no mail server is set");
    owner
        .get("/admin/storefront/mail")
        .mentioning("--smtp-url")
        .mentioning("Your Invoice Builder Pro license key");

    let args = smtp.args();
    shop.restart_with(&[&args[0], &args[1]]);
    let logged = || shop.api.list("/emails").remove(0);
    wait_until("the refusal", || {
        logged()["error"].as_str().is_some_and(|it| it.contains("Too busy"))
    });
    wait_until("the second attempt", || {
        shop.clock.advance(5);
        logged()["status"] == "sent"
    });
    let [letter] = &smtp.received()[..] else { panic!("{:?}", smtp.received()) };
    for part in [
        &shop.license.key,
        "To: buyer@example.com",
        "Reply-To: help@vendor.example",
        "15 January 2028",
    ] {
        assert!(letter.0.contains(part), "no {part} in {}", letter.0);
    }
    assert_eq!(
        shop.store.query("SELECT CAST(count(sealed_text) AS TEXT) AS value FROM mails"),
        ["0"]
    );
}

/// Moves to noon of the day, and waits until the hourly look for reminders is over.
fn on(shop: &Shop, day: &str) {
    // The second look cannot begin before the first has ended.
    for time in ["11", "12"] {
        shop.clock.set(&format!("{day}T{time}:00:00Z"));
        let swept =
            || shop.store.query("SELECT value FROM settings WHERE name = 'reminders_swept_at'");
        wait_until("a look for reminders", || swept() == [shop.clock.now().to_string()]);
    }
}

#[test]
fn reminders_come_once_30_and_7_days_ahead_and_on_expiry_but_not_for_what_renews_itself() {
    let till = Till::open(Dialect::Stripe);
    let mut subscriber = till.story(1);
    till.hear(subscriber.subscribe(YEARLY));
    let revoked = till.api.license(&till.plan, json!({"email": "revoked@shop.example"}));
    till.api.act(&revoked.path("/revoke")).ok();
    till.api.license(
        &till.monthly,
        json!({"email": "monthly@shop.example", "expires_at": "2028-01-15"}),
    );

    let mut expected = Vec::new();
    for (day, kind) in [
        ("2027-12-15", None),
        ("2027-12-16", Some("reminder")),
        ("2027-12-17", None),
        ("2028-01-09", Some("reminder")),
        ("2028-01-15", None),
    ] {
        on(&till, day);
        expected.extend(kind);
        assert_eq!(mails(&till, "buyer@example.com"), expected, "{day}");
    }
    assert_eq!(till.mails(&subscriber.email), ["license_key"]);
    assert_eq!(till.mails("monthly@shop.example"), ["reminder"]);
    on(&till, "2028-01-16");
    assert_eq!(till.mails("buyer@example.com"), ["reminder", "reminder", "expired"]);
    assert!(till.mails("revoked@shop.example").is_empty());
    assert_eq!(till.api.list("/audit-log?action=license.expired").len(), 3);
}

#[test]
fn a_reminder_that_waited_too_long_is_not_sent() {
    let (smtp, mut shop) = (StandIn::smtp(0), Shop::open());
    on(&shop, "2027-12-16");
    shop.clock.advance(10 * DAY);
    let args = smtp.args();
    shop.restart_with(&[&args[0], &args[1]]);
    wait_until("its end", || shop.api.list("/emails")[0]["status"] == "outdated");
    assert!(smtp.received().is_empty());
}
