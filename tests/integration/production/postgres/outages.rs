//! When the database fails, sites hear 503 and never a verdict, and the server recovers by itself.

use super::postgres_store;
use crate::production::rig::*;
use crate::support::*;

/// A node whose line to its database can be broken.
fn relayed() -> (Node, Relay) {
    let store = postgres_store();
    let mut url = url::Url::parse(store.database_url().unwrap()).unwrap();
    let relay = Relay::to(url.socket_addrs(|| Some(5432)).unwrap()[0]);
    url.set_ip_host(relay.address.ip()).and(url.set_port(Some(relay.address.port()))).unwrap();
    let data_dir = format!("--data-dir={}", store.data_dir().display());
    let node = Node::of(
        ServerProcess::start(&[data_dir, format!("--database-url={url}")], &["--workers=1"]),
        store,
    );
    (node, relay)
}

#[test]
#[ignore = "needs PostgreSQL; scripts/test runs it"]
fn with_the_database_down_everything_gets_503_until_it_is_back() {
    let (node, relay) = relayed();
    node.api.release(&node.product, "1.0.0", "");
    let site = node.activated("https://shop.example.com");
    let (package, health) = (site.package_url(), |path| get(&format!("{}{path}", site.url)));
    let stranger = Site::new(&site.url, &node.product, "https://new.example.com");

    for line in [Line::Cut, Line::Silent] {
        relay.set(line);
        let calls: [&(dyn Fn() -> Reply + Sync); 8] = [
            &|| site.validate(),
            &|| site.check("0.1"),
            &|| site.deactivate(),
            &|| get(&package),
            &|| stranger.activation(&node.license.key).send(),
            &|| stranger.activation("NO-SUCH-KEY").header("Nonce", "sign-this").send(),
            &|| node.api.get("/licenses"),
            &|| health("/readyz"),
        ];
        std::thread::scope(|scope| {
            for call in calls {
                scope.spawn(|| {
                    assert_eq!(call().refused(503, "unavailable").header("Retry-After"), "5")
                });
            }
        });
        health("/healthz").ok();

        relay.set(Line::Open);
        eventually("it is ready again", || (health("/readyz").status == 200).then_some(()));
        site.validate().ok();
    }
    node.activated("https://new.example.com");
}

#[test]
#[ignore = "needs PostgreSQL; scripts/test runs it"]
fn a_node_on_a_read_only_database_is_not_ready() {
    let node = Node::start(postgres_store(), &[]);
    let site = node.activated("https://shop.example.com");
    let name = node.store.query("SELECT current_database()::text AS value").remove(0);
    node.store.execute(&format!("ALTER DATABASE {name} SET default_transaction_read_only = on"));
    node.store.execute(&format!(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
         WHERE datname = '{name}' AND pid <> pg_backend_pid()"
    ));
    eventually("it says why", || {
        get(&format!("{}/readyz", site.url)).expect(503);
        node.server.log().contains("it is read-only").then_some(())
    });
    site.call("/validate").signed().send().refused(503, "unavailable");
}

#[test]
#[ignore = "needs PostgreSQL; scripts/test runs it"]
fn requests_do_not_pile_up_behind_a_database_that_is_down() {
    let (node, relay) = relayed();
    let site = node.activated("https://shop.example.com");
    relay.set(Line::Cut);
    std::thread::scope(|scope| {
        for _ in 0..200 {
            scope.spawn(|| site.validate().refused(503, "unavailable"));
        }
    });
    assert!(node.server.log().contains("waited too long for a thread"));
    relay.set(Line::Open);
    eventually("it serves again", || (site.validate().status == 200).then_some(()));
}
