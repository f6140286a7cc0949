use std::io::Write;
use std::net::TcpStream;

use super::browser::{Browser, OWNER, PASSWORD, admin_command, between};
use crate::support::{DAY, MINUTE, ServerProcess, TestApp, TestStore, get};

#[test]
fn the_printed_set_up_link_makes_the_first_owner_and_works_once() {
    let store = TestStore::new();
    let mut server = ServerProcess::start(&store.args(), &[]);
    let link = crate::support::eventually("the link is printed", || {
        let printed = server.stdout();
        Some(
            printed
                .split_whitespace()
                .find(|word| word.contains("/admin/setup/"))?
                .replace(&server.url, ""),
        )
    });
    let mut browser = Browser::new(&server.url);
    browser.get("/").mentioning("no admin yet");
    browser.get("/admin/setup/guess").expect(404);
    browser.submit(&link, &[("email", OWNER), ("password", "short")]).expect(422).mentioning(OWNER);
    browser
        .submit(&link, &[("email", OWNER), ("password", PASSWORD)])
        .ok()
        .mentioning("Create a product");

    Browser::new(&server.url).get(&link).expect(404);
    server.stop();
    assert!(!server.log().contains(link.rsplit('/').next().unwrap()));
    assert!(!ServerProcess::start(&store.args(), &[]).stdout().contains("/setup/"));
}

#[test]
fn the_sixth_wrong_password_in_a_minute_is_throttled_and_so_is_the_right_one() {
    let app = TestApp::start();
    admin_command(&app, &["create"], PASSWORD);
    let mut browser = Browser::new(&app.url);
    for _ in 0..5 {
        let page =
            browser.sign_in("not the password").expect(422).mentioning("Wrong e-mail or password");
        assert!(!page.text().contains("not the password"));
    }
    assert_ne!(browser.sign_in(PASSWORD).expect(429).header("retry-after"), "");
    app.clock.advance(MINUTE);
    browser.sign_in(PASSWORD).ok();
    assert!(browser.is_signed_in());
}

#[test]
fn a_sign_in_ends_on_a_password_change_on_revocation_and_with_age() {
    let app = TestApp::start();
    let mut first = Browser::owner(&app);
    let another = |password| {
        let mut browser = Browser::new(&app.url);
        browser.sign_in(password).ok();
        browser
    };
    let mut second = another(PASSWORD);
    first
        .submit("/admin/account/password", &[("current", "wrong"), ("password", "a new password")])
        .expect(422);
    first
        .submit("/admin/account/password", &[("current", PASSWORD), ("password", "a new password")])
        .ok();
    assert!(first.is_signed_in() && !second.is_signed_in());

    let mut third = another("a new password");
    let id = between(&first.get("/admin/account"), "/account/sign-ins/", "/end");
    first.submit(&format!("/admin/account/sign-ins/{id}/end"), &[]).ok();
    assert!(first.is_signed_in() && !third.is_signed_in());

    admin_command(&app, &["reset-password"], PASSWORD);
    assert!(!first.is_signed_in());
    let mut fourth = another(PASSWORD);
    app.clock.advance(14 * DAY);
    assert!(!fourth.is_signed_in());
}

#[test]
fn with_a_second_factor_the_password_is_not_enough_and_no_code_works_twice() {
    let app = TestApp::start();
    // RFC 6238's secret and one of its times, whose code is 081804; the next is 050471.
    app.clock.set("2005-03-18T01:58:29Z");
    let secret = hex::encode("12345678901234567890");
    let mut owner = Browser::owner(&app);
    let mut enrol = |code| {
        owner.submit(
            "/admin/account/two-step",
            &[("secret", &secret), ("code", code), ("current", PASSWORD)],
        )
    };
    enrol("000000").expect(422).mentioning("GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ");
    let recovery = between(&enrol("081804").ok(), "<pre tabindex=\"0\">", "\n");

    let enters_with = |code: &str| {
        let mut browser = Browser::new(&app.url);
        browser.sign_in(PASSWORD).mentioning("Two-step");
        assert!(!browser.is_signed_in());
        browser.submit("/admin/login/code", &[("code", code)]);
        browser.is_signed_in()
    };
    let codes = ["081804", "050 471", "050471", &recovery.to_uppercase(), &recovery];
    assert_eq!(codes.map(enters_with), [false, true, false, true, false]);
}

#[test]
fn an_invitation_gives_its_role_and_the_last_owner_cannot_leave() {
    let app = TestApp::start();
    let mut owner = Browser::owner(&app);
    let page =
        owner.submit("/admin/team/new", &[("email", "help@example.com"), ("role", "support")]);
    let link = between(&page, &format!("<pre tabindex=\"0\">{}", app.url), "<");
    let mut helper = Browser::new(&app.url);
    helper.submit(&link, &[("password", PASSWORD)]).ok().mentioning("help@example.com");
    Browser::new(&app.url).get(&link).expect(404);
    assert!(!helper.get("/admin/products").ok().text().contains("New product"));

    owner
        .submit("/admin/team/1/role", &[("role", "support")])
        .expect(409)
        .mentioning("needs an owner");
    owner.submit("/admin/team/1/remove", &[]).expect(409);
    owner.submit("/admin/team/2/reset", &[]).ok().mentioning("/admin/setup/");
    assert!(!helper.is_signed_in());
    let old_password = [("email", "help@example.com"), ("password", PASSWORD)];
    helper.submit("/admin/login", &old_password).expect(422);
    assert!(!owner.submit("/admin/team/2/remove", &[]).ok().text().contains("help@example.com"));
}

#[test]
fn signing_in_returns_to_the_page_that_was_asked_for_and_never_leaves_the_admin() {
    let app = TestApp::start();
    admin_command(&app, &["create"], PASSWORD);
    for (next, lands) in [
        ("%2Flicenses%3Fq%3Da", "/admin/licenses?q=a"),
        ("https://a.example", "/admin"),
        ("/..//a.example", "/admin"),
    ] {
        let mut browser = Browser::new(&app.url);
        browser.submit(
            &format!("/admin/login?next={next}"),
            &[("email", OWNER), ("password", PASSWORD)],
        );
        assert_eq!(browser.at, lands);
    }
}

#[test]
fn behind_https_and_a_prefix_the_cookie_is_secure_and_links_keep_the_prefix() {
    let app = TestApp::with_args(&["--public-url=https://shop.example/store"]);
    let page =
        get(&format!("{}/admin/login", app.url)).ok().mentioning("action=\"/store/admin/login\"");
    for flag in ["HttpOnly", "SameSite=Lax", "Secure", "Path=/store/admin"] {
        assert!(page.header("set-cookie").contains(flag), "{flag}");
    }
    assert!(!page.header("content-security-policy").contains("unsafe"));
}

#[test]
fn a_request_whose_body_arrives_after_its_sign_in_ended_changes_nothing() {
    let app = TestApp::start();
    let mut owner = Browser::owner(&app);
    let csrf = between(&owner.get("/admin/team/new"), "name=\"csrf\" value=\"", "\"");
    let body = format!("csrf={csrf}&email=late%40example.com&role=owner");
    let mut slow = TcpStream::connect(app.address()).unwrap();
    let headers = format!("Cookie: {}\r\nContent-Length: {}", owner.cookies(), body.len());
    write!(
        slow,
        "POST /admin/team/new HTTP/1.1\r\nHost: a\r\nConnection: close\r\n{headers}\r\n\r\n"
    )
    .unwrap();

    admin_command(&app, &["reset-password"], "another password");
    slow.write_all(body.as_bytes()).unwrap();
    let answer = std::io::read_to_string(slow).unwrap();
    assert!(!answer.contains("/admin/setup/"), "{answer}");
    assert_eq!(app.api.list("/audit-log?action=admin.created").len(), 1);
}
