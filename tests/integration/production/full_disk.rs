//! When the disk is full, sites hear 503 and never a verdict, and the server recovers by itself.

use rustix::process::{Resource, Rlimit, prlimit};
use serde_json::json;

use super::rig::*;
use crate::support::*;

/// No file of the server's may grow beyond this, its log included: a full disk without root.
fn limit_files(node: &Node, bytes: Option<u64>) {
    prlimit(Some(node.pid()), Resource::Fsize, Rlimit { current: bytes, maximum: None }).unwrap();
}

#[test]
fn with_a_full_disk_writes_get_503_and_sites_are_still_served() {
    let node = Node::start(TestStore::sqlite(), &[]);
    let zip = large_plugin("1.0.0", 1);
    node.upload(zip.clone()).expect(201);
    let site = node.activated("https://shop.example.com");
    let mut newcomer = Site::new(&node.server.url, &node.product, "https://new.example.com");
    let order = json!({"plan": node.plan.uuid, "email": "late@example.com"});

    limit_files(&node, Some(1));
    newcomer.activate(&node.license.key).refused(503, "unavailable");
    site.deactivate().refused(503, "unavailable");
    node.api.post("/licenses", order.clone()).refused(503, "unavailable");
    node.upload(Zip::plugin(SLUG, "2.0.0").bytes()).refused(503, "unavailable");
    site.validate().ok();
    assert!(site.download() == zip);
    assert_eq!(files_in(&node.store.data_dir().join("tmp")), 0);

    limit_files(&node, None);
    assert_eq!(newcomer.activate(&node.license.key).ok()["data"]["activations"]["used"], 2);
    node.api.post("/licenses", order).expect(201);
    node.upload(Zip::plugin(SLUG, "2.0.0").bytes()).expect(201);
    eventually("the download of the outage is counted", || {
        let counted = "SELECT 'yes' AS value FROM packages WHERE downloads = 1";
        node.store.query(counted).pop()
    });
    run(&mut command("doctor", &node.store));
}
