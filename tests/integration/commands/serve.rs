//! `serve` and `token create`.

use licenzo_server::{Clock, Server};
use serde_json::{Value, json};

use super::complaint;
use crate::support::*;

#[test]
fn with_no_command_it_serves_from_a_new_data_folder_as_its_environment_says() {
    let folder = tempfile::tempdir().unwrap();
    let mut server =
        ServerProcess::spawn(binary().current_dir(&folder).env("LICENZO_LISTEN", "127.0.0.1:0"));
    for probe in ["healthz", "readyz"] {
        get(&format!("{}/{probe}", server.url)).ok();
    }
    let printed = run(binary().current_dir(&folder).args(["token", "create", "--name", "CI"]));
    Api::new(&server.url, printed.strip_suffix('\n').unwrap()).get("/tokens").ok();
    assert!(folder.path().join("data/licenzo.db").exists() && server.stop().success());
}

#[test]
fn a_token_with_an_unknown_scope_is_not_made() {
    let store = TestStore::sqlite();
    let args = ["token", "create", "--name", "CI", "--scope", "everything"];
    assert!(complaint(binary().args(args).args(store.args())).contains("everything"));
}

#[test]
#[ignore = "needs curl; scripts/test runs it"]
fn the_demo_prints_a_curl_line_that_activates_its_key() {
    let store = TestStore::new();
    let server = ServerProcess::start(&store.args(), &["--demo"]);
    let line = eventually("the line is printed", || {
        server.stdout().lines().find(|line| line.trim().starts_with("curl ")).map(String::from)
    });
    drop(tool("curl"));
    let answer: Value = serde_json::from_str(&run(tool("sh").args(["-c", &line]))).unwrap();
    assert_eq!(answer["message"], "License activated");
    assert!(
        server
            .stdout()
            .contains(&format!("key: {}", answer["data"]["license_key"].as_str().unwrap()))
    );
}

#[test]
fn the_demo_fills_an_empty_store_once_and_leaves_a_real_one_alone() {
    let mut demo = TestApp::with_args(&["--demo"]);
    let licenses = demo.api.list("/licenses");
    assert!(licenses.len() > 50 && demo.api.list(&format!("/products/{SLUG}/releases")).len() > 1);
    demo.restart();
    assert_eq!(demo.api.list("/licenses"), licenses);

    let mut real = TestApp::start();
    real.api.product(json!({"slug": "real"}));
    real.restart_with(&["--demo"]);
    assert_eq!((real.api.list("/products").len(), real.api.list("/licenses").len()), (1, 0));
}

#[test]
fn two_servers_cannot_share_one_sqlite_folder() {
    let app = TestApp::on(TestStore::sqlite(), &[]);
    let args = [app.store_args(), vec!["--listen=127.0.0.1:0".into()]].concat();
    let error = Server::start(args, Clock::system()).err().expect("it started").to_string();
    assert!(error.contains("another server"), "{error}");
    app.api.get("/products").ok();
}
