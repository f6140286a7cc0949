//! Packages and images in a bucket.

use reqwest::Method;

use super::rig::*;
use super::{backups, downloads, sweeping};
use crate::support::*;

#[test]
#[ignore = "needs moto_server; scripts/test runs it"]
fn a_site_is_sent_to_a_presigned_link_that_ends_in_the_slug() {
    let bucket = Bucket::start();
    let (shop, zip) = (Shop::with_args(&strs(&bucket.args())), large_plugin("1.0.0", 9));
    let release = shop.upload(zip.clone()).expect(201);
    let key = format!("shop/{}/{SLUG}.zip", sha256_hex(&zip));
    assert_eq!(bucket.keys(), [key.as_str()]);
    assert_eq!(files_in(&shop.data_dir().join("files")), 0);

    let package_url = shop.activated("https://shop.example.com").package_url();
    let redirect = get(&package_url).expect(302);
    let (object, query) = redirect.header("Location").split_once('?').unwrap();
    assert_eq!(object, format!("http://{}/packages/{key}", bucket.address));
    assert!(query.contains("X-Amz-Expires=600") && query.contains("X-Amz-Signature="));
    assert!(get(redirect.header("Location")).ok().bytes == zip);

    let for_head = send(client().head(&package_url)).expect(302);
    assert!(for_head.header("Location").starts_with(&shop.url));
    downloads::check_ranges_and_tags(for_head.header("Location"), &zip);
    assert!(shop.api.get(&format!("/releases/{}/package", release.string("/uuid"))).bytes == zip);
}

#[test]
#[ignore = "needs moto_server; scripts/test runs it"]
fn with_the_bucket_down_an_upload_gets_503_and_licenses_are_still_served() {
    let bucket = Bucket::start();
    let relay = Relay::to(bucket.address);
    let args = Bucket::args_by_way_of(relay.address);
    let shop = Shop::with_args(&[strs(&args), vec!["--s3-relay"]].concat());
    shop.publish("1.0.0", "");
    let site = shop.activated("https://shop.example.com");

    relay.set(Line::Cut);
    shop.upload(Zip::plugin(SLUG, "2.0.0").bytes()).refused(503, "unavailable");
    get(get(&site.package_url()).header("Location")).refused(503, "unavailable");
    assert_eq!(shop.api.list(&shop.product.path("/releases")).len(), 1);

    relay.set(Line::Silent);
    std::thread::scope(|scope| {
        let upload = scope.spawn(|| shop.upload(Zip::plugin(SLUG, "2.0.0").bytes()));
        eventually("the upload is under way", || {
            (files_in(&shop.data_dir().join("tmp")) > 0).then_some(())
        });
        shop.activated("https://new.example.com").validate().ok();
        relay.set(Line::Cut);
        upload.join().unwrap().refused(503, "unavailable");
    });

    relay.set(Line::Open);
    let release = shop.publish("2.0.0", "");
    assert_eq!(sha256_hex(&site.download()), release["sha256"]);
}

#[test]
#[ignore = "needs moto_server; scripts/test runs it"]
fn a_backup_takes_files_out_of_a_bucket_and_a_restore_puts_them_in() {
    let (first, second) = (Bucket::start(), Bucket::start());
    backups::check_round_trip(
        (TestStore::new(), &strs(&first.args())),
        (TestStore::new(), &strs(&second.args())),
    );
}

#[test]
#[ignore = "needs moto_server; scripts/test runs it"]
fn the_sweep_clears_a_bucket_of_what_is_ours_and_unused() {
    let bucket = Bucket::start();
    let strangers = [format!("other/{}/a.zip", "0".repeat(64)), "shop/notes/a.txt".into()];
    for key in &strangers {
        bucket.request(Method::PUT, &format!("/{key}")).ok();
    }
    let shop = Shop::with_args(&strs(&bucket.args()));
    sweeping::check_sweep(&shop, |sha256| bucket.keys().iter().any(|key| key.contains(sha256)));
    assert!(strangers.iter().all(|key| bucket.keys().contains(key)));
}

#[test]
#[ignore = "needs moto_server; scripts/test runs it"]
fn doctor_finds_a_damaged_object_and_a_bucket_that_wordpress_would_refuse() {
    let bucket = Bucket::start();
    let shop = Shop::with_args(&strs(&bucket.args()));
    shop.publish("1.0.0", "");
    let doctor = || {
        let mut doctor = command("doctor", &shop.store);
        doctor.args(bucket.args());
        doctor
    };
    fails(&mut doctor(), "refuse to download from the bucket");
    run(doctor().arg("--s3-relay"));
    let object = format!("/{}", bucket.keys()[0]);
    bucket.request(Method::PUT, &object).ok();
    fails(doctor().arg("--s3-relay"), "File damaged");
    bucket.request(Method::DELETE, &object).expect(204);
    fails(doctor().arg("--s3-relay"), "File missing");
}
