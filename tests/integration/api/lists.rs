//! Paging, search and filters.

use serde_json::{Value, json};

use crate::support::*;

fn ids(rows: &[Value]) -> Vec<i64> {
    rows.iter().map(|row| row["id"].as_i64().unwrap()).collect()
}

#[test]
fn pages_hold_every_row_once_in_each_order() {
    let shop = Shop::open();
    for day in [3, 1, 2, 1, 1, 2] {
        let email = format!("buyer{}@example.com", shop.api.list("/customers").len());
        shop.api
            .license(&shop.plan, json!({"email": email, "expires_at": format!("2027-05-0{day}")}));
    }
    for (list, expected) in [
        ("/licenses?", [7, 6, 5, 4, 3, 2, 1]),
        ("/licenses?sort=oldest", [1, 2, 3, 4, 5, 6, 7]),
        ("/licenses?sort=expiry", [3, 5, 6, 4, 7, 2, 1]),
        ("/customers?", [7, 6, 5, 4, 3, 2, 1]),
        ("/customers?q=buyer", [2, 3, 4, 5, 6, 7, 1]),
    ] {
        for limit in [1, 3, 7] {
            assert_eq!(ids(&shop.api.list(&format!("{list}&limit={limit}"))), expected, "{list}");
        }
    }
    assert_eq!(shop.api.get("/licenses?limit=7").json.get("next_cursor"), Some(&json!(null)));
    for query in ["limit=0", "limit=201", "cursor=x", "status=gone", "plan=unknown"] {
        let reply = shop.api.get(&format!("/licenses?{query}")).expect(422);
        assert_eq!(reply["field"], query.split('=').next().unwrap());
    }
}

#[test]
fn a_license_is_found_by_what_a_customer_might_quote() {
    let shop = Shop::open();
    let fields = json!({"email": "Jürgen+wp@Laden.example", "key": "WXYZ-2345-ABCD-0001"});
    let license = shop.api.license(&shop.plan, fields);
    shop.visitor("https://bücher.example/blog").activate(&license.key).ok();
    let found = |name: &str, text: &str| {
        ids(&shop
            .api
            .list(&format!("/licenses?{}", serde_urlencoded::to_string([(name, text)]).unwrap())))
    };
    for text in [
        " wxyz 2345 abcd 0001 ",
        "0001",
        "JÜRGEN",
        "Buyer <jürgen+wp@laden.example>",
        "@laden.example",
        "https://www.Bücher.example/",
    ] {
        assert_eq!(found("q", text), [license.id], "{text}");
    }
    assert_eq!(found("email", "JÜRGEN+WP@laden.example "), [license.id]);
    for text in ["%", "_", "'", "\0", "\u{10ffff}", "nobody"] {
        assert!(found("q", text).is_empty() && found("email", text).is_empty(), "{text:?}");
    }
}

#[test]
fn the_status_filter_agrees_with_the_status_shown_on_every_day() {
    let shop = Shop::open();
    for (trial, expires_at) in
        [(false, None), (false, Some("2027-01-16")), (true, Some("2027-01-16"))]
    {
        for action in ["/reinstate", "/suspend", "/revoke"] {
            let license =
                shop.api.license(&shop.plan, json!({"trial": trial, "expires_at": expires_at}));
            shop.api.act(&license.path(action)).ok();
        }
    }
    for (now, counts) in
        [("2027-01-16T23:59:59Z", [3, 1, 0, 3, 3]), ("2027-01-17T00:00:00Z", [2, 0, 2, 3, 3])]
    {
        shop.clock.set(now);
        for (status, count) in
            ["active", "trial", "expired", "suspended", "revoked"].iter().zip(counts)
        {
            let mut shown = shop.api.list("/licenses");
            shown.retain(|license| license["status"] == *status);
            assert_eq!(shown.len(), count, "{status} at {now}");
            assert_eq!(shop.api.list(&format!("/licenses?status={status}")), shown);
        }
    }
}
