//! The audit log.

use serde_json::json;

use crate::support::*;

#[test]
fn every_change_writes_one_row_and_a_refusal_writes_none() {
    let shop = Shop::open();
    let (api, license, product) = (&shop.api, &shop.license, &shop.product);
    let mut seen = 0;
    let mut wrote = |_: Reply, expected: &[&str]| {
        let rows = api.list("/audit-log");
        let new = rows.iter().rev().skip(seen).map(|row| row["action"].as_str().unwrap());
        assert_eq!(new.collect::<Vec<_>>(), expected);
        seen = rows.len();
    };
    wrote(
        api.get("/products"),
        &["token.created", "product.created", "plan.created", "customer.created", "license.issued"],
    );
    wrote(api.patch(&product.path(""), json!({"name": "New"})), &["product.updated"]);
    let plan = format!("/plans/{}", shop.plan.uuid);
    wrote(api.patch(&plan, json!({"name": "New"})), &["plan.updated"]);
    wrote(api.patch("/customers/1", json!({"name": "New"})), &["customer.updated"]);
    wrote(api.act(&product.path("/signing-keys")), &["signing_key.added"]);
    let retire = product.path(&format!("/signing-keys/{}/retire", product.key_id));
    wrote(api.act(&retire), &["signing_key.retired"]);

    let mut site = shop.visitor("shop.example");
    wrote(site.activate(&license.key), &["site.activated"]);
    wrote(site.activate(&license.key), &["site.reactivated"]);
    wrote(site.validate(), &[]);
    wrote(site.deactivate(), &["site.deactivated"]);
    wrote(site.activate(&license.key), &["site.activated"]);
    wrote(api.delete("/activations/1"), &["site.freed"]);

    wrote(api.patch(&license.path(""), json!({"activation_limit": 9})), &["license.updated"]);
    let half_wrong = json!({"email": "new@example.com", "activation_limit": 0});
    wrote(api.patch(&license.path(""), half_wrong).expect(422), &[]);
    wrote(api.act(&license.path("/renew")), &["license.renewed"]);
    wrote(api.act(&license.path("/suspend")), &["license.suspended"]);
    wrote(api.act(&license.path("/suspend")), &[]);
    wrote(api.act(&license.path("/reinstate")), &["license.reinstated"]);
    wrote(api.act(&license.path("/rekey")), &["license.rekeyed"]);
    wrote(api.act(&license.path("/revoke")), &["license.revoked"]);

    let draft = shop.publish("1.0", "status=draft");
    let release = format!("/releases/{}", draft.string("/uuid"));
    wrote(draft, &["release.uploaded"]);
    wrote(api.act(&format!("{release}/publish")), &["release.published"]);
    wrote(api.patch(&release, json!({"channel": "rc"})), &["release.promoted"]);
    wrote(api.act(&format!("{release}/withdraw")), &["release.withdrawn"]);
}

#[test]
fn a_row_says_who_changed_what_and_when() {
    let shop = Shop::open();
    shop.api.act(&shop.license.path("/renew")).ok();
    let rows =
        shop.api.list(&format!("/audit-log?subject_type=license&subject_id={}", shop.license.id));
    assert_eq!(rows.len(), 2);
    assert!(rows[0]["actor"].as_str().unwrap().contains("tests"));
    assert_eq!(rows[0]["at"], "2027-01-15T12:00:00Z");
    assert_eq!(
        rows[0]["details"],
        json!({"expires_at": {"from": "2028-01-15", "to": "2029-01-15"}})
    );
}

#[test]
fn a_change_whose_row_cannot_be_written_does_not_happen() {
    let shop = Shop::open();
    shop.store.execute("ALTER TABLE audit_log RENAME TO mislaid");
    assert!(shop.api.act(&shop.license.path("/revoke")).status >= 500);
    assert!(shop.visitor("shop.example").activate(&shop.license.key).status >= 500);
    let license = shop.api.get(&shop.license.path(""));
    assert_eq!((&license["status"], &license["seats_used"]), (&json!("active"), &json!(0)));
}
