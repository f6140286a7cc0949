//! What a stolen database or log gives away, and the master key.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use base64::prelude::*;
use licenzo_server::{Clock, Server};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

/// Does all that makes or carries a secret. Returns the secrets, and one request's id.
fn exercise(api: &Api) -> (Vec<String>, String) {
    let product = api.product(json!({}));
    let plan = api.plan(&product, json!({}));
    api.release(&product, "2.0", "");
    let once = |path, body: Value| {
        send(api.request(Method::POST, path).header("Idempotency-Key", path).json(&body))
            .expect(201)
    };
    let key =
        once("/licenses", json!({"plan": plan.uuid, "email": "a@example.com"})).string("/key");
    let token = once("/tokens", json!({"name": "CI"})).string("/token");
    let mut site = Site::new(&api.url, &product, "https://user:basic-auth-password@shop.example");
    site.activate(&key).ok();
    site.activation(&key).header("Product", "unknown").send().expect(404);
    let link = site.package_url();
    let signed_link = get(&link).header("Location").to_owned();
    get(&signed_link).ok();
    get(&format!("{signed_link}/no/such/route")).expect(404);
    api.get(&format!("/licenses?q={key}")).ok();
    let id = site.call("/validate").signed().send().ok().header("X-Request-Id").to_owned();
    let new_key = api.act("/licenses/1/rekey").string("/key");

    let download_token = link.split('?').next().unwrap().rsplit('/').next().unwrap();
    let file_token = signed_link.rsplit('/').nth(1).unwrap();
    let mut secrets = vec![key.replace('-', ""), key, new_key, token, site.token, site.secret];
    secrets
        .extend([&api.token, download_token, file_token, "basic-auth-password"].map(String::from));
    (secrets, id)
}

fn assert_absent(secrets: &[String], bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    for secret in secrets {
        assert!(!text.contains(secret) && !text.contains(&hex::encode(secret)), "found {secret}");
    }
}

/// SQLite's files, or the text of every row on PostgreSQL.
fn database(store: &TestStore) -> Vec<u8> {
    if store.database_url().is_none() {
        let read = |name| fs::read(store.data_dir().join(name)).unwrap_or_default();
        return ["licenzo.db", "licenzo.db-wal"].map(read).concat();
    }
    let tables =
        store.query("SELECT tablename::text AS value FROM pg_tables WHERE schemaname = 'public'");
    let rows = |table| store.query(&format!("SELECT t::text AS value FROM {table} t")).concat();
    tables.iter().map(rows).collect::<String>().into()
}

#[test]
fn the_database_holds_no_key_token_or_secret() {
    let mut app = TestApp::start();
    // The exercise signs by the system's clock.
    app.clock.set(&jiff::Timestamp::now().to_string());
    let (mut secrets, _) = exercise(&app.api);
    let public_key =
        BASE64_STANDARD.decode(app.api.get("/products/invoice-builder-pro").string("/public_key"));
    app.stop();
    secrets.push(fs::read_to_string(app.data_dir().join("master.key")).unwrap().trim().into());
    let stolen = database(&app.store);
    assert!(String::from_utf8_lossy(&stolen).contains("a@example.com"), "this is the data");
    assert_absent(&secrets, &stolen);

    let encode = if app.store.database_url().is_some() {
        "encode(sealed_secret, 'hex')"
    } else {
        "hex(sealed_secret)"
    };
    let sealed =
        hex::decode(&app.store.query(&format!("SELECT {encode} AS value FROM signing_keys"))[0])
            .unwrap();
    let public_key = public_key.unwrap();
    for seed in sealed.array_windows() {
        assert_ne!(
            ed25519_dalek::SigningKey::from_bytes(seed).verifying_key().as_bytes()[..],
            public_key
        );
    }
}

#[test]
fn the_log_has_request_ids_and_no_secret_as_text_or_json() {
    for format in ["text", "json"] {
        let store = TestStore::new();
        let mut server =
            ServerProcess::start(&store.args(), &["--log-level=trace", "--log-format", format]);
        let (secrets, id) = exercise(&Api::new(&server.url, &store.token("all")));
        assert!(server.stop().success());
        let log = server.log();
        assert_absent(&secrets, log.as_bytes());
        assert!(log.lines().any(|line| line.contains(&id) && line.contains("/validate")), "{log}");
        for line in log.lines() {
            assert_eq!(serde_json::from_str::<Value>(line).is_ok(), format == "json", "{line}");
        }
    }
}

#[test]
fn a_missing_or_wrong_master_key_stops_the_start_and_is_never_replaced() {
    let mut shop = Shop::open();
    let site = shop.activated("shop.example");
    shop.stop();
    let path = shop.data_dir().join("master.key");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    let key = fs::read_to_string(&path).unwrap();
    let refusal = || {
        let args = [shop.store_args(), vec!["--listen=127.0.0.1:0".into()]].concat();
        Server::start(args, Clock::system()).err().expect("it started").to_string()
    };
    for (content, words) in
        [(BASE64_STANDARD.encode([7; 32]), "wrong master key"), ("short".into(), "32 bytes")]
    {
        fs::write(&path, content).unwrap();
        assert!(refusal().contains(words));
    }
    fs::remove_file(&path).unwrap();
    assert!(refusal().contains("master key is missing") && !path.exists());

    shop.restart_with(&["--master-key", key.trim()]);
    site.call("/validate").signed().send_verified().ok();
    assert!(!path.exists());
}
