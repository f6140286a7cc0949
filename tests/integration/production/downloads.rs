//! A download can be resumed, wherever its file is kept.

use super::rig::*;
use crate::support::*;

/// `link` leads straight to `zip`.
pub fn check_ranges_and_tags(link: &str, zip: &[u8]) {
    let (tag, size) = (format!("\"{}\"", sha256_hex(zip)), zip.len());
    let with = |headers: &[(&str, &str)]| {
        send(
            headers
                .iter()
                .fold(client().get(link), |request, (name, value)| request.header(*name, *value)),
        )
    };
    let head = send(client().head(link)).ok();
    assert_eq!([head.header("ETag"), head.header("Content-Length")], [&tag, &size.to_string()]);

    let rest = with(&[("Range", "bytes=200000-"), ("If-Range", &tag)]).expect(206);
    assert_eq!(rest.header("Content-Range"), format!("bytes 200000-{}/{size}", size - 1));
    assert!(rest.bytes == zip[200_000..]);
    assert_eq!(with(&[("Range", "bytes=3-9")]).expect(206).bytes, zip[3..10]);
    assert_eq!(with(&[("Range", "bytes=-5")]).expect(206).bytes, zip[size - 5..]);
    assert!(with(&[("Range", "bytes=3-9"), ("If-Range", "\"another\"")]).ok().bytes == zip);
    assert!(with(&[("Range", "pages=1-2")]).ok().bytes == zip);
    with(&[("Range", &format!("bytes={size}-"))]).expect(416);
    with(&[("If-None-Match", &tag)]).expect(304);
    with(&[("If-Match", "\"another\"")]).expect(412);
}

#[test]
fn a_package_is_tagged_with_its_hash_and_served_in_ranges() {
    let (shop, zip) = (Shop::open(), large_plugin("1.0.0", 1));
    shop.upload(zip.clone()).expect(201);
    let redirect = get(&shop.activated("https://shop.example.com").package_url());
    check_ranges_and_tags(redirect.header("Location"), &zip);
}
