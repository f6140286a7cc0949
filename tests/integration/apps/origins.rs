use super::*;

const APP: &str = "https://app.example.com";
const ALLOW: &str = "access-control-allow-origin";

fn list(shop: &Shop, origins: &[&str]) -> Reply {
    put(shop, "/allowed-origins", json!({"origins": origins}))
}

fn from(origin: &str, method: Method, url: String) -> Reply {
    send(client().request(method, url).header("Origin", origin))
}

#[test]
fn origins_are_kept_as_browsers_write_them() {
    let shop = Shop::open();
    let typed = [
        " HTTPS://App.Example.com:443/\u{200b}",
        APP,
        "https://bücher.example",
        "http://localhost:5173",
        "tauri://localhost",
    ];
    let kept = ["http://localhost:5173", APP, "https://xn--bcher-kva.example", "tauri://localhost"];
    assert_eq!(list(&shop, &typed).ok()["origins"], json!(kept));

    for (wrong, why) in [
        ("*", "wildcard"),
        ("https://*.example.com", "wildcard"),
        ("app.example.com", "not an origin"),
        ("localhost:3000", "not an origin"),
        ("null", "not an origin"),
        ("file://host/", "not an origin"),
        ("https://app.example.com/editor", "Write https://app.example.com."),
        ("https://app.example.com@other.example", "more than an origin"),
    ] {
        list(&shop, &[APP, wrong]).refused(422, "invalid_field").mentioning(why);
    }
    assert_eq!(shop.api.get("/allowed-origins").ok()["origins"], json!(kept));
    assert_eq!(shop.api.list("/audit-log?action=origins.set").len(), 1);
}

#[test]
fn only_a_listed_origin_may_call_and_only_the_site_api() {
    let shop = Shop::open();
    let route = |route: &str| format!("{}{ROOT}{route}", shop.url);
    let preflight = |origin| from(origin, Method::OPTIONS, route("/customer/entitlements"));
    assert_eq!(preflight(APP).refused(403, "forbidden").header(ALLOW), "");

    list(&shop, &[APP]).ok();
    let allowed = preflight(APP).expect(204);
    assert_eq!((allowed.header(ALLOW), allowed.header("vary")), (APP, "origin"));
    assert!(allowed.header("access-control-allow-headers").contains("authorization"));
    assert_eq!(allowed.header("access-control-allow-credentials"), "");
    for (method, path) in [(Method::POST, "/validate"), (Method::GET, "/no/such/route")] {
        let refusal = from(APP, method, route(path));
        assert_eq!(refusal.header(ALLOW), APP, "a page must be able to read a refusal");
        assert!(refusal.header("access-control-expose-headers").contains("x-request-id"));
    }

    for other in
        ["http://app.example.com", "https://app.example.com:8443", "https://example.com", "null"]
    {
        assert_eq!(preflight(other).expect(403).header(ALLOW), "", "{other}");
        assert_eq!(from(other, Method::POST, route("/validate")).header(ALLOW), "", "{other}");
    }
    for path in ["/api/v1/products", "/admin/login"] {
        for method in [Method::OPTIONS, Method::GET] {
            assert_eq!(from(APP, method, format!("{}{path}", shop.url)).header(ALLOW), "");
        }
    }
    list(&shop, &[]).ok();
    preflight(APP).expect(403);
}
