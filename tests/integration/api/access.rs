//! Tokens and scopes.

use std::collections::BTreeMap;

use reqwest::Method;
use serde_json::json;

use crate::support::*;

/// Every management call in the OpenAPI document, with placeholders that name nothing.
fn calls(app: &TestApp) -> Vec<(Method, String)> {
    let document = get(&format!("{}/api/v1/openapi.json", app.url)).ok();
    let mut calls = Vec::new();
    for (path, methods) in document["paths"].as_object().unwrap() {
        let Some(path) = path.strip_prefix("/api/v1") else { continue };
        let parts = path.split('/').map(|part| if part.starts_with('{') { "999" } else { part });
        let path = parts.collect::<Vec<_>>().join("/");
        for method in methods.as_object().unwrap().keys() {
            calls.push((method.to_uppercase().parse().unwrap(), path.clone()));
        }
    }
    assert!(calls.len() > 30);
    calls
}

fn area(path: &str) -> &'static str {
    match path.split('/').nth(1).unwrap() {
        _ if path.contains("/releases") => "releases",
        _ if ["/messages", "/halt-policy"].iter().any(|part| path.contains(part)) => "releases",
        _ if ["/crashes", "/insights"].iter().any(|part| path.contains(part)) => "insights",
        "products" | "plans" => "catalog",
        "licenses" | "customers" | "activations" | "access" | "entitlements" | "grants"
        | "overrides" | "offline-requests" => "licenses",
        "customer-tokens" => "licenses",
        "audit-log" => "audit",
        _ => "all",
    }
}

#[test]
fn no_call_is_answered_without_a_token() {
    let app = TestApp::with_args(&["--max-guesses=1000"]);
    for (method, path) in calls(&app) {
        let bare = client().request(method.clone(), format!("{}/api/v1{path}", app.url));
        let reply = send(bare).refused(401, "invalid_token");
        assert_eq!(reply.header("WWW-Authenticate"), "Bearer");
        send(Api::new(&app.url, "lzo_wrong").request(method, &path)).refused(401, "invalid_token");
    }
}

#[test]
fn a_scope_opens_its_own_area_and_writing_includes_reading() {
    let app = TestApp::start();
    let scopes = "catalog:read catalog:write licenses:read licenses:write releases:read \
                  releases:write insights:read insights:write audit:read";
    let clients: BTreeMap<_, _> =
        scopes.split(' ').map(|scope| (scope, app.api_with(scope))).collect();
    for (method, path) in calls(&app) {
        for (scope, api) in &clients {
            let (own_area, right) = scope.split_once(':').unwrap();
            let allowed = own_area == area(&path) && (right == "write" || method == Method::GET);
            let reply = send(api.request(method.clone(), &path));
            assert_eq!(reply.status != 403, allowed, "{scope} on {method} {path}: {reply:?}");
            assert!(reply.status < 500, "{method} {path}: {reply:?}");
        }
    }
}

#[test]
fn a_token_is_shown_once_and_stops_working_when_revoked() {
    let app = TestApp::start();
    let created = app.api.post("/tokens", json!({"name": "CI", "scopes": ["catalog:read"]}));
    let api = Api::new(&app.url, &created.string("/token"));
    api.get("/products").ok();
    assert!(!app.api.get("/tokens").ok().text().contains(&api.token));
    app.api.delete(&format!("/tokens/{}", created["id"])).expect(204);
    api.get("/products").refused(401, "invalid_token");
}
