//! The gated link, and the signed one that it leads to.

use std::io::Read;

use serde_json::json;

use super::HOME;
use crate::support::*;

fn shop_with_release() -> (Shop, Site, Reply) {
    let shop = Shop::open();
    let (site, release) = (shop.activated(HOME), shop.publish("2.0", ""));
    (shop, site, release)
}

#[test]
fn a_link_used_two_days_later_leads_to_a_file_named_for_the_slug() {
    let (shop, site, release) = shop_with_release();
    let link = site.package_url();
    assert!(link.split('?').next().unwrap().rsplit('/').next().unwrap().len() <= 64);
    shop.clock.advance(48 * HOUR);

    let redirect = get(&link).expect(302);
    assert_eq!(redirect.header("Cache-Control"), "no-store, no-cache, must-revalidate, max-age=0");
    assert_eq!(
        redirect.json,
        json!({
            "success": true, "message": "Redirecting to release package.",
            "release_uuid": release["uuid"], "version": "2.0",
        })
    );
    assert!(redirect.header("Location").ends_with(&format!("/{SLUG}.zip")));
    assert_eq!(release["sha256"], sha256_hex(&get(redirect.header("Location")).ok().bytes));
}

#[test]
fn the_signed_link_lasts_ten_minutes_and_cannot_be_altered() {
    let (shop, site, _) = shop_with_release();
    let link = get(&site.package_url()).header("Location").to_owned();
    let expiry = shop.clock.now() + 10 * MINUTE;
    get(&link.replace(&expiry.to_string(), &(expiry + 1).to_string())).expect(401);
    shop.clock.advance(10 * MINUTE);
    get(&link).ok();
    shop.clock.advance(1);
    get(&link).refused(401, "invalid_token");
}

#[test]
fn the_file_answers_head_range_and_etag() {
    let (_shop, site, _) = shop_with_release();
    let link = send(client().head(site.package_url())).expect(302).header("Location").to_owned();
    let (whole, head) = (get(&link).ok(), send(client().head(&link)).ok());
    assert_eq!(head.header("Content-Length"), whole.bytes.len().to_string());
    let with = |name, value: &str| send(client().get(&link).header(name, value));
    assert_eq!(with("Range", "bytes=100-").expect(206).bytes, whole.bytes[100..]);
    assert_eq!(with("Accept-Encoding", "gzip").bytes, whole.bytes);
    with("Range", "bytes=999999-").expect(416);
    with("If-None-Match", whole.header("ETag")).expect(304);
}

#[test]
fn a_link_with_a_part_missing_or_swapped_gets_the_documented_status() {
    let (shop, site, release) = shop_with_release();
    let (link, uuid) = (site.package_url(), release.string("/uuid"));
    let (lid, vid) = (format!("lid={}", shop.license.id), format!("vid={}", shop.plan.id));
    let other_license = format!("lid={}", shop.api.license(&shop.plan, json!({})).id);
    let foreign = shop.api.release(&shop.api.product(json!({"slug": "other"})), "9.0", "");
    let draft = shop.publish("3.0", "status=draft");
    let token = link.split('?').next().unwrap().rsplit('/').next().unwrap();
    for (part, other, status, code) in [
        (token, "", 400, "invalid_request"),
        (&uuid, "", 400, "invalid_request"),
        (&lid, "", 400, "invalid_request"),
        (&vid, "vid=x", 400, "invalid_request"),
        (token, &token[..token.len() - 1], 401, "invalid_token"),
        (token, &site.token, 401, "invalid_token"),
        (&lid, &other_license, 401, "invalid_token"),
        (&uuid, &foreign.string("/uuid"), 403, "not_entitled"),
        (&uuid, &draft.string("/uuid"), 403, "release_unavailable"),
        (&lid, "lid=999", 404, "license_not_found"),
        (&vid, "vid=999", 404, "not_found"),
        (&uuid, "unknown", 404, "not_found"),
    ] {
        get(&link.replace(part, other)).refused(status, code);
    }
    Site { token: token.into(), ..site.clone() }.validate().refused(401, "invalid_token");
}

#[test]
fn withdrawal_stops_links_already_given_and_deactivation_ends_them() {
    let (shop, site, release) = shop_with_release();
    let link = site.package_url();
    let signed = get(&link).header("Location").to_owned();
    shop.api.act(&format!("/releases/{}/withdraw", release.string("/uuid"))).ok();
    get(&link).refused(403, "release_unavailable");
    get(&signed).refused(403, "release_unavailable");
    site.deactivate().ok();
    get(&link).refused(401, "invalid_token");
}

#[test]
fn a_60_mb_package_read_slowly_arrives_whole_though_its_link_expires_meanwhile() {
    let shop = Shop::open();
    let video = b"0123456789".repeat(6_000_000);
    let zip = Zip::plugin(SLUG, "2.0").file(&format!("{SLUG}/video"), video).stored().bytes();
    let sha256 = sha256_hex(&zip);
    shop.upload(zip).expect(201);
    let redirect = get(&shop.activated(HOME).package_url());
    let mut response = client().get(redirect.header("Location")).send().unwrap();
    let mut received = Vec::new();
    while (&mut response).take(1 << 20).read_to_end(&mut received).unwrap() > 0 {
        shop.clock.advance(MINUTE);
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert_eq!(sha256_hex(&received), sha256);
}

#[test]
fn whoever_holds_a_download_link_cannot_use_up_the_sites_requests() {
    let shop = Shop::with_args(&["--max-site-requests=3"]);
    shop.publish("2.0.0", "");
    let site = shop.activated("https://shop.example");
    let link = site.call("/updates/check").send().ok().string("/data/sdk/package");
    assert_eq!([(); 4].map(|()| get(&link).status), [302, 302, 302, 429]);
    site.validate().ok();
}
