//! Two servers on one PostgreSQL database.

use licenzo_server::Server;

use super::*;

#[test]
#[ignore = "needs PostgreSQL; scripts/test runs it"]
fn balances_and_leases_hold_across_nodes_whose_clocks_differ() {
    let (shop, site) = metered(json!({"amount": 50}));
    assert!(shop.store.database_url().is_some(), "LICENZO_TEST_POSTGRES is not set");
    let mut args = shop.store_args();
    args.extend(["--listen=127.0.0.1:0".into(), "--workers=2".into()]);
    let slow_clock = TestClock::new();
    let second = Server::start(&args, slow_clock.for_server()).unwrap();
    let urls = [shop.url.clone(), format!("http://{}", second.address())];
    let via = |number: usize, site: &Site| Site { url: urls[number % 2].clone(), ..site.clone() };
    let served = |statuses: Vec<u16>| {
        assert!(statuses.iter().all(|status| [200, 403].contains(status)), "{statuses:?}");
        statuses.iter().filter(|status| **status == 200).count()
    };
    assert_eq!(served(at_once(200, |number| via(number, &site).consume(1).status)), 50);

    shop.change_plan(json!({"activation_limit": 1, "lease_seconds": 100}));
    let mut sites = Vec::new();
    for number in 0..10 {
        sites.push(shop.activated(&format!("https://shop-{number}.example.com")));
        shop.clock.advance(100);
    }
    // To the second node, the last site's lease has a moment left.
    slow_clock.advance(10 * 100 - 1);
    assert_eq!(served(at_once(10, |number| via(number, &sites[number]).validate().status)), 1);
}
