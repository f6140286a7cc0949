//! Requests generated from our own OpenAPI document.

use serde_json::json;

use super::rig::*;
use crate::support::*;

const SEND_ZIPS_AS_BYTES: &str = "import schemathesis
schemathesis.serializer.alias('application/zip', 'application/octet-stream')";

#[test]
#[ignore = "needs schemathesis; scripts/test runs it"]
fn no_generated_request_gets_a_server_error() {
    let unlimited =
        ["--max-guesses=1000000", "--max-site-requests=1000000", "--max-checkouts=1000000"];
    let node = Node::start(TestStore::new(), &unlimited);
    let release = node.api.release(&node.product, "1.0.0", "");
    let site = node.activated("https://shop.example.com");
    let other_license = node.api.license(&node.plan, json!({}));

    // Real names and credentials, or hardly a request would get past the first look-up.
    let settings = format!(
        r#"
        hooks = "zips"

        [parameters]
        "path.slot" = "icon-1x"
        "path.product" = "{product}"
        "header.X-Licenzo-Product" = "{product}"
        "header.X-Licenzo-License-Key" = "{key}"
        "header.X-Licenzo-Activation-Token" = "{token}"
        "header.X-Licenzo-Fingerprint" = "{fingerprint}"

        [[operations]]
        include-path-regex = "/releases/"
        parameters = {{ "path.uuid" = "{release}" }}

        [[operations]]
        include-path-regex = "/plans/"
        parameters = {{ "path.uuid" = "{plan}" }}

        [[operations]]
        include-path-regex = "/licenses/"
        parameters = {{ "path.id" = {license} }}

        [[operations]]
        include-path-regex = "/(tokens|activations)/"
        parameters = {{ "path.id" = 1000000 }}

        [[operations]]
        include-path-regex = "/deactivate$"
        parameters = {{ "header.X-Licenzo-Activation-Token" = "spare" }}
        "#,
        product = node.product.uuid,
        plan = node.plan.uuid,
        release = release.string("/uuid"),
        license = other_license.id,
        key = node.api.license(&node.plan, json!({"email": "many@example.com"})).key,
        token = site.token,
        fingerprint = site.fingerprint,
    );
    std::fs::write(node.store.scratch("schemathesis.toml"), settings).unwrap();
    std::fs::write(node.store.scratch("zips.py"), SEND_ZIPS_AS_BYTES).unwrap();

    let url = &node.server.url;
    run(tool("schemathesis")
        .current_dir(node.store.scratch(""))
        .args(["run", &format!("{url}/api/v1/openapi.json"), "--url", url, "--max-redirects=0"])
        .args(["--header", &format!("Authorization: Bearer {}", node.api.token)])
        .args(["--checks=not_a_server_error", "--phases=coverage,fuzzing", "--max-examples=10"])
        // The server would then post to whatever address was generated.
        .arg("--exclude-operation-id=post_webhook_endpoints")
        .args(["--seed=1", "--suppress-health-check=all", "--no-color"]));

    let log = node.server.log();
    let is_fault = |line: &&str| line.contains("status=5") || line.contains("panicked");
    assert_eq!(log.lines().find(is_fault), None);
    assert!(log.matches("status=20").count() > 100, "too few requests got through");
    node.api.get("/licenses").ok();
}
