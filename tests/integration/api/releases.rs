//! What can be done to a release once it is uploaded.

use serde_json::json;

use crate::support::*;

#[test]
fn a_release_that_sites_may_have_is_withdrawn_but_never_deleted_or_replaced() {
    let shop = Shop::open();
    let path = format!("/releases/{}", shop.publish("1.0", "").string("/uuid"));
    shop.api.patch(&path, json!({"status": "draft"})).refused(409, "invalid_state");
    assert_eq!(shop.api.act(&format!("{path}/withdraw")).ok()["status"], "withdrawn");
    shop.api.delete(&path).refused(409, "invalid_state");
    shop.upload(Zip::plugin(SLUG, "1.0").bytes()).refused(409, "already_exists");
    assert_eq!(shop.api.act(&format!("{path}/publish")).ok()["status"], "published");
}

#[test]
fn of_several_builds_racing_for_one_version_one_is_stored() {
    let shop = Shop::open();
    let upload = |build: u8| {
        shop.upload(Zip::plugin(SLUG, "1.0").file(&format!("{SLUG}/b"), [build]).bytes())
    };
    let mut replies = std::thread::scope(|scope| {
        [1, 2, 3, 4]
            .map(|build| scope.spawn(move || upload(build)))
            .map(|racer| racer.join().unwrap())
    });
    replies.sort_by_key(|reply| reply.status);
    assert_eq!(replies.each_ref().map(|reply| reply.status), [201, 409, 409, 409]);
    assert_eq!(replies[0]["sha256"], sha256_hex(&shop.activated("shop.example").download()));
}

#[test]
fn edited_notes_are_sanitised_and_reach_sites() {
    let shop = Shop::open();
    let path = format!("/releases/{}", shop.publish("1.0", "").string("/uuid"));
    let notes = json!({"changelog": "**New**<script>alert(1)</script>", "tested": "6.9"});
    shop.api.patch(&path, notes).ok();
    let sdk = &shop.activated("shop.example").check("0.9")["data"]["sdk"];
    assert_eq!(
        [&sdk["sections"]["changelog"], &sdk["tested"]],
        ["<p><strong>New</strong></p>", "6.9"]
    );
}
