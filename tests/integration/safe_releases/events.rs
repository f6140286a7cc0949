//! `/events`, the figures made of them, and erasing what sites have sent.

use super::*;

fn events(name: &str, ids: std::ops::Range<i32>) -> Value {
    ids.map(|id| json!({"id": format!("{name}-{id}"), "name": name})).collect()
}

fn insight(shop: &Shop, path: &str) -> Reply {
    shop.api.get(&shop.product.path(&format!("/insights/{path}"))).ok()
}

fn totals(shop: &Shop, path: &str) -> Value {
    let curves = insight(shop, path)["data"].as_array().unwrap().clone();
    curves.iter().map(|curve| json!([curve["name"], curve["total"]])).collect()
}

fn rows(shop: &Shop, table: &str) -> String {
    shop.store.query(&format!("SELECT CAST(count(*) AS TEXT) AS value FROM {table}")).remove(0)
}

#[test]
fn an_event_counts_once_however_and_whenever_it_is_sent_again() {
    let mut shop = Shop::open();
    let (site, other) = (shop.activated("https://a.example"), shop.activated("https://b.example"));
    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| report(&site, "events", events("export", 0..50)));
        }
    });
    shop.restart();
    shop.clock.advance(7 * DAY);
    let receipt = report(&site, "events", events("export", 40..60));
    assert_eq!(receipt, json!({"accepted": 10, "duplicates": 10, "rejected": []}));
    assert_eq!(report(&other, "events", events("export", 0..5))["accepted"], 5);
    assert_eq!(totals(&shop, "features"), json!([["export", 65]]));
}

#[test]
fn a_bad_event_is_named_and_the_rest_of_its_batch_is_kept() {
    let shop = Shop::open();
    let (site, now) = (shop.activated("https://shop.example"), shop.clock.now());
    let bad = [
        (json!({"name": "x"}), "id"),
        (json!({"id": "", "name": "x"}), "id"),
        (json!({"id": "1", "name": "<b>"}), "name"),
        (json!({"id": "1", "name": 5}), "name"),
        (json!({"id": "1", "name": "x", "timestamp": now - 8 * DAY}), "timestamp"),
        (json!({"id": "1", "name": "x", "properties": "text"}), "properties"),
        (json!({"id": "1", "name": "x", "properties": {"a": "a".repeat(5000)}}), "4 KiB"),
        (json!(null), "object"),
    ];
    let good = json!({"id": "1", "name": "x", "timestamp": now * 1000, "properties": []});
    let batch = bad.iter().map(|(item, _)| item.clone()).chain([good]).collect();
    let receipt = report(&site, "events", batch);

    assert_eq!(receipt["accepted"], 1);
    for (index, (_, cause)) in bad.iter().enumerate() {
        let rejection = &receipt["rejected"][index];
        assert!(rejection["message"].as_str().unwrap().contains(cause), "{rejection}");
    }
    assert_eq!(insight(&shop, "events")["data"][0]["at"], "2027-01-15T12:00:00Z");
    let request = site.call("/events").json(json!({"events": events("x", 0..501)}));
    request.send().refused(413, "payload_too_large").mentioning("500 events");
}

#[test]
fn a_site_has_an_allowance_for_each_day() {
    let shop = Shop::with_args(&["--max-daily-events=3", "--max-daily-errors=1"]);
    let site = shop.activated("https://shop.example");
    let receipt = report(&site, "events", events("x", 0..4));
    assert_eq!(receipt["rejected"][0]["message"], "The limit of 3 events a day is reached.");
    assert_eq!(report(&site, "errors", json!([fatal("1"), fatal("1")]))["accepted"], 1);
    shop.clock.advance(DAY);
    assert_eq!(report(&site, "events", events("x", 0..4))["accepted"], 1);
}

#[test]
fn the_figures_follow_the_period() {
    let shop = Shop::open();
    let [busy, quiet, gone] =
        ["busy", "quiet", "gone"].map(|name| customer(&shop, name, "1.0", json!({})));
    report(&gone, "events", events("import", 0..9));
    shop.clock.advance(10 * DAY);
    report(&busy, "events", events("export", 0..5));
    let yesterday = json!({"id": "y", "name": "export", "timestamp": shop.clock.now() - DAY});
    report(&quiet, "events", json!([yesterday]));

    assert_eq!(totals(&shop, "features"), json!([["import", 9], ["export", 6]]));
    let days = json!([{"day": "2027-01-24", "count": 1}, {"day": "2027-01-25", "count": 5}]);
    let expected = json!([{"name": "export", "total": 6, "days": days}]);
    assert_eq!(insight(&shop, "features?days=2")["data"], expected);
    let ranking = insight(&shop, "customers?days=7");
    let ranked = |which: &str| -> Value {
        let customers = ranking[which].as_array().unwrap().iter();
        customers.map(|it| json!([it["email"], it["events"]])).collect()
    };
    assert_eq!(ranked("most_active"), json!([["busy@example.com", 5], ["quiet@example.com", 1]]));
    assert_eq!(ranked("least_active")[0], json!(["gone@example.com", 0]));
    let listed = |query| shop.api.list(&shop.product.path(&format!("/insights/events?{query}")));
    assert_eq!([listed("limit=4").len(), listed("limit=4&name=export").len()], [15, 6]);
    shop.api.get(&shop.product.path("/insights/features?days=0")).refused(422, "invalid_field");

    busy.check("1.1").ok();
    eventually("the census counts the update", || {
        shop.clock.advance(15 * MINUTE);
        (totals(&shop, "versions") == json!([["1.1", 1], ["1.0", 2]])).then_some(())
    });
}

#[test]
fn forgetting_leaves_nothing_of_a_site_and_all_of_the_others() {
    let shop = Shop::open();
    let path = release(&shop, "1.0", "");
    let [site, other] = ["site", "other"].map(|name| customer(&shop, name, "1.0", json!({})));
    for (site, own) in [(&other, "kept"), (&site, "private")] {
        for first in 0..25 {
            report(site, "events", events("shared", first..first + 1));
        }
        report(site, "events", events(own, 0..2));
        report(site, "errors", json!([fatal("1.0"), {"message": own}]));
    }

    site.call("/forget").send().ok();
    site.call("/forget").send().ok();
    assert_eq!(totals(&shop, "features"), json!([["shared", 25], ["kept", 2]]));
    let crashes = shop.api.get(&shop.product.path("/crashes")).ok();
    assert!(!crashes.text().contains("private") && crashes["data"][0]["sites"] == 1, "{crashes:?}");
    assert_eq!(shop.api.get(&format!("{path}/health"))["release"]["crashed_sites"], 1);
    assert_eq!(audited(&shop, "reports.forgotten").len(), 1);

    let customer = &shop.api.list("/customers?q=other")[0]["id"];
    shop.api.delete(&format!("/customers/{customer}/reports")).expect(204);
    let tables = "reporters reporter_days event_batches daily_events crashes crash_reports";
    for table in tables.split(' ') {
        assert_eq!(rows(&shop, table), "0", "{table}");
    }
}

#[test]
fn what_is_older_than_the_retention_is_deleted() {
    let shop = Shop::with_args(&["--retention-days=10"]);
    let site = shop.activated("https://shop.example");
    for name in ["old", "recent"] {
        shop.clock.advance(6 * DAY);
        report(&site, "events", events(name, 0..3));
        report(&site, "errors", json!([{"message": name}]));
    }
    shop.clock.advance(6 * DAY);
    let tables = ["event_batches", "daily_events", "reporter_days", "crashes", "crash_reports"];
    eventually("the sweep", || tables.iter().all(|it| rows(&shop, it) == "1").then_some(()));
    assert_eq!(totals(&shop, "features"), json!([["recent", 3]]));
}
