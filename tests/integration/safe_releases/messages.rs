//! Messages to sites.

use super::*;

fn texts(site: &Site, version: Option<&str>, channel: &str) -> Vec<String> {
    let [validated, checked] = ["/validate", "/updates/check"].map(|route| {
        let request = site.call(route).json(json!({"version": version})).header("Channel", channel);
        request.send()["data"]["messages"].as_array().cloned().unwrap_or_default()
    });
    assert_eq!(validated, checked);
    checked.iter().map(|message| message["text"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_message_reaches_the_sites_that_meet_all_its_conditions_until_it_ends() {
    let shop = Shop::open();
    let site = shop.activated("https://shop.example");
    let other_plan = shop.api.plan(&shop.product, json!({"name": "Agency"}));
    let send = |fields| shop.api.post(&shop.product.path("/messages"), fields).expect(201);
    send(json!({"text": "agency", "plan": other_plan.uuid}));
    send(json!({"text": "range", "min_version": "1.2", "max_version": "1.10"}));
    send(json!({"text": "beta", "channel": "Beta", "plan": shop.plan.uuid}));
    let all = send(json!({"text": "all", "level": "critical", "url": "https://vendor.example"}));
    send(json!({"text": "today", "expires_at": "2027-01-15"}));

    assert_eq!(texts(&site, None, "stable"), ["today", "all"]);
    shop.clock.advance(400 * DAY);
    assert_eq!(texts(&site, Some("1.10"), "beta"), ["all", "beta", "range"]);
    shop.api.delete(&format!("/messages/{}", all["id"])).expect(204);
    assert_eq!(texts(&site, Some("1.2"), "stable"), ["range"]);
    for outside in ["1.1", "1.11"] {
        assert!(texts(&site, Some(outside), "alpha").is_empty());
    }
}

#[test]
fn a_message_that_could_reach_nobody_or_link_to_a_script_is_refused() {
    let shop = Shop::open();
    for (field, fields) in [
        ("text", json!({"text": " "})),
        ("url", json!({"url": "javascript:alert(1)"})),
        ("min_version", json!({"min_version": "latest"})),
        ("max_version", json!({"min_version": "2.0", "max_version": "1.0"})),
        ("expires_at", json!({"expires_at": "2020-01-01"})),
        ("plan", json!({"plan": shop.product.uuid})),
    ] {
        let body = merged(json!({"text": "Hello"}), fields);
        let refusal = shop.api.post(&shop.product.path("/messages"), body);
        refusal.refused(422, "invalid_field").mentioning(field);
    }
}
