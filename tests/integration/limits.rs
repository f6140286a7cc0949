//! Each limit holds, and its refusal names it.

use std::io::{Cursor, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use reqwest::Method;
use reqwest::blocking::Body;

use crate::support::*;

/// Sends these bytes, then only listens until the server hangs up.
fn fall_silent_after(app: &TestApp, bytes: &str) -> String {
    let mut stream = TcpStream::connect(app.address()).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream.write_all(bytes.as_bytes()).unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn a_sites_body_may_be_64_kib_announced_or_not() {
    let shop = Shop::open();
    let site = shop.activated("shop.example");
    let validate = |size| site.call("/validate").body("text/plain", " ".repeat(size)).send();
    validate(65_536).ok();
    validate(65_537).refused(413, "payload_too_large").mentioning("64 KiB");
    let chunked = Body::new(Cursor::new(vec![b' '; 65_537]));
    send(client().post(format!("{}{ROOT}/validate", shop.url)).body(chunked)).expect(413);
}

#[test]
fn a_management_body_may_be_1_mib_and_a_package_512_mib() {
    let shop = Shop::open();
    send(shop.api.request(Method::POST, &shop.license.path("/renew")).body(" ".repeat(1 << 20)))
        .ok();
    for (path, size, limit) in [("licenses", 1 << 20, "1 MiB"), ("releases", 512 << 20, "512 MiB")]
    {
        let (token, size) = (&shop.api.token, size + 1);
        let head = format!(
            "POST /api/v1/{path} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {token}\r\n\
             Connection: close\r\nContent-Length: {size}\r\n\r\n"
        );
        let answer = fall_silent_after(&shop, &head);
        assert!(answer.starts_with("HTTP/1.1 413") && answer.contains(limit), "{answer}");
    }
}

#[test]
fn a_package_is_bounded_zipped_unpacked_and_by_its_entries() {
    let shop = Shop::with_args(&["--max-package=8KiB", "--max-unpacked=1MiB", "--max-entries=3"]);
    let with = |size| Zip::plugin(SLUG, "1.0").file(&format!("{SLUG}/a"), vec![0; size]);
    shop.upload(with(8192).stored().bytes()).refused(413, "payload_too_large").mentioning("8 KiB");
    shop.upload(with(1 << 20).bytes()).refused(422, "invalid_package").mentioning("1 MiB");
    shop.upload(with(0).file(&format!("{SLUG}/b"), "").bytes()).expect(422).mentioning("3 entries");
    shop.upload(with(1000 << 10).bytes()).expect(201);
}

#[test]
fn a_zip_that_understates_its_size_is_refused() {
    let shop = Shop::open();
    let mut zip = Zip::plugin(SLUG, "1.0").file(&format!("{SLUG}/a"), vec![0; 0x12_3456]).bytes();
    while let Some(at) = zip.windows(4).position(|bytes| bytes == 0x12_3456_u32.to_le_bytes()) {
        zip[at + 2] = 0;
    }
    shop.upload(zip).refused(422, "invalid_package").mentioning(&format!("{SLUG}/a"));
}

#[test]
fn thirty_wrong_guesses_stop_further_keys_for_the_minute_but_no_valid_token() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    // Right keys are no guesses, however many.
    let [.., site] = [(); 35].map(|()| shop.activated("shop.example"));
    let stranger = Site { token: "wrong".into(), ..site.clone() };
    for number in 0..15 {
        // Without a configured proxy, this header is hearsay.
        let guess = site
            .activation("WRONG-KEY")
            .plain_header("X-Forwarded-For", format!("192.0.2.{number}"));
        guess.send().expect(404);
        stranger.validate().expect(401);
    }
    shop.clock.advance(20);
    let reply = site.activation(&shop.license.key).send().refused(429, "rate_limited");
    assert_eq!(reply.mentioning("30").header("Retry-After"), "40");
    stranger.validate().expect(429);
    site.validate().ok();
    site.download();
    shop.api.get("/products").ok();
    shop.clock.advance(40);
    shop.activated("new.example");
}

#[test]
fn behind_a_configured_proxy_guesses_count_against_the_address_that_it_saw() {
    let shop = Shop::with_args(&["--trusted-proxies=127.0.0.1", "--max-guesses=1"]);
    let site = shop.visitor("shop.example");
    let guess =
        |from| site.activation("WRONG-KEY").plain_header("X-Forwarded-For", from).send().status;
    let seen = ["192.0.2.1", "198.51.100.7, 192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2"];
    assert_eq!(seen.map(guess), [404, 429, 404, 404, 429]);
}

#[test]
fn an_activation_gets_600_requests_a_minute_whatever_its_neighbours_do() {
    let shop = Shop::open();
    let [busy, calm] = ["a.example", "b.example"].map(|home_url| shop.activated(home_url));
    shop.clock.advance(MINUTE);
    assert_eq!((0..601).position(|_| busy.validate().status != 200), Some(600));
    let reply = busy.check("1.0").refused(429, "rate_limited").mentioning("600");
    assert_eq!(reply.header("Retry-After"), "60");
    calm.validate().ok();
    shop.clock.advance(MINUTE);
    busy.validate().ok();
}

#[test]
fn a_full_nonce_memory_is_an_outage_and_not_a_verdict() {
    let shop = Shop::within(TestApp::on(TestStore::sqlite(), &["--max-nonces=1"]));
    let site = shop.activated("shop.example");
    let mut replies = (0..500).map(|_| site.call("/validate").signed().send());
    replies.find(|reply| reply.status != 200).unwrap().refused(503, "unavailable");
}

#[test]
fn a_connection_that_falls_silent_is_closed() {
    let app = TestApp::with_args(&["--idle-timeout=1"]);
    let head = format!("POST {ROOT}/validate HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n");
    for sent in [String::new(), head.clone(), format!("{head}\r\n{{")] {
        let answer = fall_silent_after(&app, &sent);
        assert!(answer.is_empty() || answer.starts_with("HTTP/1.1 408"), "{answer}");
    }
}
