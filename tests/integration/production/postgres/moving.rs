//! From one database to the other: `move-to-postgres`, and backups.

use std::process::Command;

use serde_json::json;

use super::postgres_store;
use crate::production::backups::check_round_trip;
use crate::production::rig::*;
use crate::support::*;

fn moving(source: &TestStore, target: &TestStore) -> Command {
    let mut moving = command("move-to-postgres", source);
    moving.args(["--to", target.database_url().unwrap()]);
    moving
}

/// Every row of a SQLite store as text, by table.
fn dump(store: &TestStore) -> Vec<(String, Vec<String>)> {
    let tables = "SELECT name AS value FROM sqlite_schema WHERE type = 'table'
                  AND name NOT LIKE 'sqlite%' AND name NOT LIKE '__diesel%' ORDER BY 1";
    let rows = |table: String| {
        let columns = format!(
            "SELECT 'quote(\"' || name || '\")' AS value FROM pragma_table_info('{table}')"
        );
        let row = store.query(&columns).join(" || ',' || ");
        let rows = store.query(&format!("SELECT {row} AS value FROM {table} ORDER BY 1"));
        (table, rows)
    };
    store.query(tables).into_iter().map(rows).collect()
}

#[test]
#[ignore = "needs PostgreSQL; scripts/test runs it"]
fn a_backup_of_one_database_restores_into_the_other() {
    check_round_trip((postgres_store(), &[]), (TestStore::sqlite(), &[]));
    check_round_trip((TestStore::sqlite(), &[]), (postgres_store(), &[]));
}

#[test]
#[ignore = "needs PostgreSQL; scripts/test runs it"]
fn every_value_of_every_table_survives_the_way_there_and_back() {
    let (mut source, target, back) =
        (TestApp::on(TestStore::sqlite(), &["--demo"]), postgres_store(), TestStore::sqlite());
    source.stop();
    source.store.execute(
        r#"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1200)
           INSERT INTO idempotency_keys SELECT randomblob(32), x'', x'005c27', 9223372036854775807 - i FROM n;
           UPDATE customers SET name = 'Zoë "\x41" 🧾 {"a":[1]}' || char(10, 9);
           INSERT INTO settings VALUES ('json', '{"a": 1.50}'), ('null', 'null'), ('', '007')"#,
    );
    let before = dump(&source.store);
    run(&mut moving(&source.store, &target));

    let (file, database) = (back.scratch("backup.zip"), target.database_url().unwrap());
    run(command("backup", &source.store).arg(&file).args(["--database-url", database]));
    run(command("restore", &back).arg(&file));
    assert_eq!(dump(&back), before);
}

#[test]
#[ignore = "needs PostgreSQL; scripts/test runs it"]
fn a_moved_store_goes_on_where_it_stopped() {
    let (mut node, target) = (Node::start(TestStore::sqlite(), &[]), postgres_store());
    let release = node.api.release(&node.product, "1.0.0", "");
    let draft = node.api.release(&node.product, "2.0.0", "status=draft");
    node.api.delete(&format!("/releases/{}", draft.string("/uuid"))).expect(204);
    let site = node.activated("https://shop.example.com");
    let sent_at = site.now();
    let once =
        |site: &Site| site.call("/validate").signed_as("/validate", sent_at, "only-once").send();
    once(&site).ok();

    fails(&mut moving(&node.store, &target), "stop the server first");
    node.server.stop();
    run(&mut moving(&node.store, &target));
    fails(&mut command("doctor", &node.store), "has moved to PostgreSQL");
    let database = format!("--database-url={}", target.database_url().unwrap());
    let moved = ServerProcess::start(&node.store.args(), &[&database]);

    let (site, api) = (at(&moved.url, &site), Api::new(&moved.url, &node.api.token));
    once(&site).refused(401, "nonce_reused");
    let offer = site
        .call("/updates/check")
        .json(json!({"current_version": "0.1"}))
        .signed()
        .send_verified();
    let package = get(get(&offer.string("/data/sdk/package")).header("Location"));
    assert_eq!(sha256_hex(&package.bytes), release["sha256"]);
    assert!(api.license(&node.plan, json!({})).id > node.license.id);
    assert!(api.release(&node.product, "2.0.0", "")["id"].as_i64() > draft["id"].as_i64());
}

#[test]
#[ignore = "needs PostgreSQL; scripts/test runs it"]
fn a_move_that_fails_leaves_both_sides_as_they_were() {
    let mut shop = Shop::within(TestApp::on(TestStore::sqlite(), &[]));
    shop.stop();
    let (used, empty) = (postgres_store(), postgres_store());
    used.token("all");
    fails(&mut moving(&shop.store, &used), "not empty");

    shop.store.execute("UPDATE customers SET name = 'a' || char(0) || 'b'");
    fails(&mut moving(&shop.store, &empty), "cannot copy customers");
    shop.restart();
    shop.activated("https://shop.example.com");
    shop.stop();
    shop.store.execute("UPDATE customers SET name = NULL");
    run(&mut moving(&shop.store, &empty));
}

#[cfg(feature = "s3")]
#[test]
#[ignore = "needs PostgreSQL and moto_server; scripts/test runs it"]
fn with_a_bucket_the_packages_move_too() {
    let (mut node, target) = (Node::start(TestStore::sqlite(), &[]), postgres_store());
    let (bucket, zip) = (Bucket::start(), large_plugin("1.0.0", 1));
    node.upload(zip.clone()).expect(201);
    let site = node.activated("https://shop.example.com");
    node.server.stop();
    run(moving(&node.store, &target).args(bucket.args()));

    let key = format!("--master-key-file={}", node.store.data_dir().join("master.key").display());
    let elsewhere = ServerProcess::start(&[target.args(), bucket.args()].concat(), &[&key]);
    assert!(at(&elsewhere.url, &site).download() == zip);
}
