//! An import that is confirmed ends whole, whatever happens to the process.

use std::process::Stdio;

use super::*;

const ROWS: usize = 4000;

/// Leaves an import of `ROWS` licenses partly done, with the server stopped.
fn killed_midway() -> Vendor {
    let mut vendor = Vendor::new();
    vendor.app.stop();
    let (store, file) = (&vendor.app.store, vendor.app.store.scratch("in.csv"));
    std::fs::write(&file, many(ROWS)).unwrap();
    let mut command = binary();
    command.args(["license", "import", "--plan", &vendor.plan.uuid]).arg(&file).args(store.args());
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    eventually("the import has begun", || (count(store, "licenses") > 0).then_some(()));
    child.kill().unwrap();
    child.wait().unwrap();
    std::fs::remove_file(file).unwrap();
    assert!(count(store, "licenses") < ROWS);
    vendor
}

#[track_caller]
fn ends_whole(store: &TestStore) {
    eventually("its file is removed", || (count(store, "import_chunks") == 0).then_some(()));
    assert_eq!(
        ["licenses", "customers", "activations"].map(|table| count(store, table)),
        [ROWS; 3]
    );
    let audited =
        store.query("SELECT details AS value FROM audit_log WHERE action = 'licenses.imported'");
    assert_eq!(audited, [format!(r#"{{"created":{ROWS},"format":"csv","skipped":0}}"#)]);
}

#[test]
fn the_server_finishes_what_a_killed_command_began_and_sites_activate_meanwhile() {
    let mut vendor = killed_midway();
    for file in std::fs::read_dir(vendor.app.data_dir()).unwrap() {
        let bytes = std::fs::read(file.unwrap().path()).unwrap_or_default();
        assert!(!String::from_utf8_lossy(&bytes).contains("KEY-00"), "a key is stored in clear");
    }
    vendor.app.clock.set("2098-01-01T00:00:00Z");
    vendor.app.restart();
    vendor.app.site(&vendor.product, "https://shop0.example").activate("KEY-000000").ok();
    ends_whole(&vendor.app.store);
}

#[test]
fn a_failing_database_holds_an_import_up_and_loses_no_row() {
    let vendor = Vendor::new();
    let store = &vendor.app.store;
    // Stands for any fault: the second batch cannot commit.
    store.execute(
        "CREATE UNIQUE INDEX obstacle ON activations (free) WHERE site IN ('shop1.example', 'shop700.example')",
    );
    vendor.import("", many(ROWS)).expect(500);
    assert_eq!([count(store, "licenses"), count(store, "customers")], [500; 2]);
    store.execute("DROP INDEX obstacle");
    vendor.app.clock.advance(MINUTE);
    ends_whole(store);
}

#[test]
fn two_imports_of_one_file_at_once_add_each_license_once() {
    let vendor = Vendor::new();
    let created: i64 = std::thread::scope(|scope| {
        let (api, query) = (&vendor.app.api, format!("plan={}", vendor.plan.uuid));
        let both = [query.clone(), query]
            .map(|it| scope.spawn(move || tally(import(api, &it, many(1200)))));
        both.map(|thread| thread.join().unwrap()[0]).iter().sum()
    });
    assert_eq!((created, count(&vendor.app.store, "activations")), (1200, 1200));
}
