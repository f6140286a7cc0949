//! Prometheus metrics.

use super::rig::*;
use crate::support::*;

#[test]
fn requests_are_counted_on_a_listener_of_their_own() {
    let node = Node::start(TestStore::new(), &["--metrics-listen=127.0.0.1:0"]);
    let site = node.activated("https://shop.example.com");
    site.validate().ok();
    site.validate().ok();
    node.api.act(&node.license.path("/revoke")).ok();
    site.validate().expect(403);
    get(&format!("{}/metrics", node.server.url)).expect(404);

    let printed = node.server.stdout();
    let url = printed.lines().find_map(|line| line.strip_prefix("Metrics at ")).unwrap();
    let metrics = get(url).ok().text();
    for line in [
        r#"licenzo_requests_total{code="",route="validate",status="200"} 2"#,
        r#"licenzo_requests_total{code="license_revoked",route="validate",status="403"} 1"#,
        r#"licenzo_requests_total{code="not_found",route="other",status="404"} 1"#,
        r#"licenzo_request_duration_seconds_count{route="validate"} 3"#,
        "licenzo_database_up 1",
        "licenzo_failing_jobs 0",
    ] {
        assert!(metrics.lines().any(|found| found == line), "no {line} in {metrics}");
    }
    get(&url.replace("/metrics", "/api/v1/openapi.json")).expect(404);
}

#[test]
fn there_is_no_such_listener_by_default() {
    let store = TestStore::new();
    let server = ServerProcess::start(&store.args(), &[]);
    assert!(!server.stdout().contains("Metrics"));
    get(&format!("{}/metrics", server.url)).expect(404);
}
