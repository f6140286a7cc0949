//! What goes over the wire, in snapshots. `INSTA_UPDATE=always` accepts a deliberate change.

use serde_json::{Value, json};

use crate::support::*;

const RANDOM: &str = "uuid variation_uuid key license_key activation_token secret public_key key_id \
                      package payload signature sha256 size";

/// The answer with its random values left out, but not their types.
fn steady(field: &str, value: &Value) -> Value {
    let random = RANDOM.split(' ').any(|name| name == field);
    match value {
        Value::Object(map) => map.iter().map(|(name, value)| (name, steady(name, value))).collect(),
        Value::Array(items) => items.iter().map(|item| steady(field, item)).collect(),
        Value::String(text) if uuid::Uuid::parse_str(text).is_ok() && text.contains('-') => {
            json!("[uuid]")
        }
        Value::String(_) if random => json!("[text]"),
        Value::Number(_) if random => json!("[number]"),
        value => value.clone(),
    }
}

#[test]
fn the_answers_to_a_site_keep_their_shape() {
    let shop = Shop::open();
    shop.publish("2.0", "");
    let mut site = shop.visitor("https://shop.example");
    let mut answers = json!({"activate": site.activate(&shop.license.key).json});
    let installation_id = &mut answers["activate"]["data"]["installation"]["id"];
    *installation_id = json!(installation_id.as_str().map(|_| "[text]"));
    answers["validate"] = site.validate().json;
    answers["check, with an update"] = site.check("1.0").json;
    answers["check, with none"] = site.check("2.0").json;
    answers["clock is off"] = site.call("/validate").signed_at(0).send().json;
    shop.clock.advance(400 * DAY);
    answers["validate, expired"] = site.validate().json;
    insta::assert_json_snapshot!("site", steady("", &answers));
}

#[test]
fn the_management_resources_keep_their_shape() {
    let shop = Shop::open();
    shop.activated("https://shop.example");
    let answers = json!({
        "product": shop.api.get(&shop.product.path("")).json,
        "plans": shop.api.get(&shop.product.path("/plans")).json,
        "license": shop.api.get(&shop.license.path("")).json,
        "release": shop.publish("2.0", "").json,
        "problem": shop.api.post("/customers", json!({})).json,
    });
    insta::assert_json_snapshot!("management", steady("", &answers));
}

fn references(value: &Value) -> Vec<&str> {
    match value {
        Value::Object(map) => map
            .values()
            .flat_map(references)
            .chain(map.get("$ref").and_then(Value::as_str))
            .collect(),
        Value::Array(items) => items.iter().flat_map(references).collect(),
        _ => Vec::new(),
    }
}

#[test]
fn the_openapi_document_is_public_whole_and_keeps_its_shape() {
    let app = TestApp::with_args(&["--public-url=https://store.example"]);
    let document = get(&format!("{}/api/v1/openapi.json", app.url)).ok().json;
    let references = references(&document);
    assert!(references.len() > 50);
    assert_eq!(document["components"]["schemas"]["ProductKind"]["enum"][0], "plugin");
    for reference in references {
        assert!(document.pointer(&reference[1..]).is_some(), "{reference} dangles");
    }
    // One line for each operation and schema: a change then shows as a short difference.
    let mut lines = Vec::new();
    for (path, methods) in document["paths"].as_object().unwrap() {
        let methods = methods.as_object().unwrap().iter();
        lines.extend(methods.map(|(method, operation)| format!("{method} {path} {operation}")));
    }
    let schemas = document["components"]["schemas"].as_object().unwrap().iter();
    lines.extend(schemas.map(|(name, schema)| format!("{name} {schema}")));
    insta::assert_snapshot!("openapi", lines.join("\n"));
}
