//! `/errors`, and the crashes that it makes.

use super::*;

fn crashes(shop: &Shop, query: &str) -> Vec<Value> {
    shop.api.list(&shop.product.path(&format!("/crashes?limit=2&{query}")))
}

#[test]
fn one_fault_is_one_crash_on_any_site_line_and_version() {
    let shop = Shop::open();
    let (one, two) = (shop.activated("https://one.example"), shop.activated("https://two.example"));
    let error = |version: &str, order: i32, file: &str| {
        let frames = json!([{"file": file, "line": order, "function": "total"}]);
        json!({"message": format!("Order {order} is empty"), "version": version, "frames": frames})
    };
    report(
        &one,
        "errors",
        json!([error("1.0", 7, "/srv/a/Pdf.php"), error("1.1", 8, "a/Pdf.php")]),
    );
    report(&two, "errors", json!([fatal("1.1"), error("1.1", 9, "Tax.php")]));
    report(&two, "errors", json!([error("1.1", 1234, r"C:\www\acme-main\Pdf.php")]));

    let found = crashes(&shop, "");
    assert_eq!(found.len(), 3);
    let crash = &found[0];
    assert_eq!([&crash["reports"], &crash["sites"]], [3, 2]);
    assert_eq!(crash["latest"]["message"], "Order 1234 is empty");
    let versions = crash["versions"].as_array().unwrap().iter();
    let versions: Value = versions.map(|it| json!([it["version"], it["sites"]])).collect();
    assert_eq!(versions, json!([["1.1", 2], ["1.0", 1]]));
    let sites = shop.api.list(&format!("/crashes/{}/sites?limit=1", crash["id"]));
    let sites: Value = sites.iter().map(|it| json!([it["site"], it["reports"]])).collect();
    assert_eq!(sites, json!([["two.example", 1], ["one.example", 2]]));
    assert_eq!(shop.api.list(&format!("/crashes/{}/reports?limit=2", crash["id"])).len(), 3);
    assert_eq!(crashes(&shop, "version=1.0").len(), 1);
}

#[test]
fn a_resolved_crash_opens_again_only_on_a_later_release() {
    let shop = Shop::open();
    let site = shop.activated("https://shop.example");
    shop.publish("1.0", "");
    report(&site, "errors", json!([fatal("1.0"), fatal("999")]));
    let path = format!("/crashes/{}", crashes(&shop, "")[0]["id"]);
    assert_eq!(shop.api.act(&format!("{path}/resolve")).ok()["status"], "resolved");

    report(&site, "errors", json!([fatal("1.0")]));
    assert_eq!(
        (crashes(&shop, "status=open").len(), crashes(&shop, "status=resolved").len()),
        (0, 1)
    );
    report(&site, "errors", json!([fatal("1.1")]));
    assert_eq!(shop.api.get(&path).ok()["status"], "open");
    assert_eq!(audited(&shop, "crash.regressed").len(), 1);

    shop.api.act(&format!("{path}/resolve")).ok();
    assert_eq!(shop.api.act(&format!("{path}/reopen")).ok()["status"], "open");
}

#[test]
fn a_bad_report_is_named_and_the_rest_of_its_batch_is_kept() {
    let shop = Shop::open();
    let site = shop.activated("https://shop.example");
    let once = json!({"id": "a1", "message": "Once\0", "tags": [], "context": [], "frames": null, "breadcrumbs": ["began", {"timestamp": "noon"}]});
    let long = json!({"message": "é".repeat(100_000), "frames": vec![json!({"file": "a"}); 500]});
    let batch =
        json!([once, 7, {"level": "doom", "message": "x"}, {}, once, {"message": " "}, long]);
    let receipt = report(&site, "errors", batch);

    assert_eq!([&receipt["accepted"], &receipt["duplicates"]], [2, 1]);
    let rejected = receipt["rejected"].as_array().unwrap();
    assert_eq!(rejected.iter().map(|it| &it["index"]).collect::<Vec<_>>(), [1, 2, 3, 5]);
    for (rejection, cause) in rejected.iter().zip(["object", "level", "message", "message"]) {
        assert!(rejection["message"].as_str().unwrap().contains(cause), "{rejection}");
    }
    let cut = &crashes(&shop, "")[0]["latest"];
    assert_eq!(cut["message"].as_str().unwrap().chars().count(), 2000);
    assert_eq!(cut["frames"].as_array().unwrap().len(), 50);
}

#[test]
fn a_batch_that_is_too_large_or_is_no_batch_is_refused_whole() {
    let shop = Shop::open();
    let site = shop.activated("https://shop.example");
    let send = |body: Value| site.call("/errors").json(body).send();
    send(json!({"errors": vec![fatal("1"); 101]}))
        .refused(413, "payload_too_large")
        .mentioning("100");
    send(json!({})).refused(400, "invalid_request").mentioning("errors");
    send(json!({"errors": "many"})).refused(400, "invalid_request").mentioning("errors");
    for body in ["", "errors=1", "{\"errors\": [", "{\"errors\": []} x"] {
        site.call("/errors").body("application/json", body).send().refused(400, "invalid_request");
    }
    site.call("/errors").header("Activation-Token", "x").send().refused(401, "invalid_token");
    assert!(crashes(&shop, "").is_empty());

    let small = Shop::with_args(&["--max-batch-body=1KiB"]);
    let site = small.activated("https://shop.example");
    let request = site.call("/errors").json(json!({"errors": vec![fatal("1"); 20]}));
    request.send().refused(413, "payload_too_large").mentioning("1 KiB");

    let full = format!("{{\"errors\": [{}]}}", " ".repeat(1024 - 14));
    let request = site.call("/errors").body("application/json", full);
    (0..8).for_each(|_| drop(request.send().ok()));
    request.send().refused(429, "rate_limited").mentioning("KiB");
}

#[test]
fn no_part_of_a_report_keeps_an_address_a_card_or_a_path() {
    let shop = Shop::open();
    let site = shop.activated("https://shop.example");
    let text = "jane@example.com paid with 4242 4242 4242 4242 in /home/jane/www/a.php";
    let nested = json!({text: [{"deep": text}], "number": 4_242_424_242_424_242_i64});
    let error = json!({
        "message": text, "type": text, "version": text, "tags": {text: text}, "context": nested,
        "frames": [{"file": text, "function": text}],
        "breadcrumbs": [{"message": text, "category": text}],
    });
    report(&site, "errors", json!([error]));
    let event =
        json!({"id": "1", "name": "4242424242424242", "version": text, "properties": nested});
    report(&site, "events", json!([event]));

    let stored = shop.store.query(
        "SELECT version || details AS value FROM crash_reports
         UNION ALL SELECT events FROM event_batches",
    );
    assert_eq!(stored.len(), 2);
    for row in stored {
        assert!(row.contains("[email] paid with [card] in [path]/a.php"), "{row}");
        assert!(!row.contains("jane") && !row.contains("4242"), "{row}");
    }
}

#[test]
fn a_lapsed_site_still_reports_and_gets_a_signed_receipt() {
    let shop = Shop::open();
    let site = shop.activated("https://shop.example");
    shop.clock.advance(400 * DAY);
    let request =
        site.call("/errors").json(json!({"errors": [{"message": "x"}], "version": "1.2"}));
    assert_eq!(request.signed().send_verified().ok()["data"]["accepted"], 1);
    assert_eq!(crashes(&shop, "version=1.2").len(), 1);
}
