//! Two processes that share PostgreSQL and a bucket, and nothing else.

use std::thread;

use serde_json::json;

use super::postgres_store;
use crate::production::rig::*;
use crate::support::*;

struct Pair {
    nodes: [ServerProcess; 2],
    apis: [Api; 2],
    product: Product,
    plan: Plan,
    store: TestStore,
    _bucket: Bucket,
}

impl Pair {
    /// Both at once, on a database that neither has migrated.
    fn start() -> Self {
        let (store, bucket) = (postgres_store(), Bucket::start());
        let key = format!("--master-key={}", "5a".repeat(32));
        let database = format!("--database-url={}", store.database_url().unwrap());
        let shared = [bucket.args(), vec![key, database]].concat();
        let own = |name: &str| format!("--data-dir={}", store.scratch(name).display());
        let nodes = thread::scope(|scope| {
            let start = |name| ServerProcess::start(&shared, &[&own(name), "--log-format=json"]);
            ["a", "b"].map(|name| scope.spawn(move || start(name))).map(|node| node.join().unwrap())
        });
        let token =
            run(binary().args(["token", "create", "--name=tests", &own("a")]).args(&shared));
        let apis = nodes.each_ref().map(|node| Api::new(&node.url, token.trim()));
        let product = apis[0].product(json!({}));
        let plan = apis[1].plan(&product, json!({}));
        Self { nodes, apis, product, plan, store, _bucket: bucket }
    }

    /// A site that activated on the first node, as it calls each.
    fn activated(&self, license: &License) -> [Site; 2] {
        let mut site = Site::new(&self.nodes[0].url, &self.product, "https://shop.example.com");
        site.activate(&license.key).ok();
        self.nodes.each_ref().map(|node| at(&node.url, &site))
    }
}

/// The statuses, in order, of `count` calls made at once.
fn race(count: usize, call: impl Fn(usize) -> Reply + Sync) -> Vec<u16> {
    let (start, call) = (&std::sync::Barrier::new(count), &call);
    let mut statuses: Vec<_> = thread::scope(|scope| {
        let racer = |number| scope.spawn(move || (start.wait(), call(number).status).1);
        let racers: Vec<_> = (0..count).map(racer).collect();
        racers.into_iter().map(|racer| racer.join().unwrap()).collect()
    });
    statuses.sort_unstable();
    statuses
}

#[test]
#[ignore = "needs PostgreSQL and moto_server; scripts/test runs it"]
fn the_seat_limit_holds_across_nodes() {
    let pair = Pair::start();
    for _ in 0..5 {
        let license = pair.apis[0].license(&pair.plan, json!({}));
        let statuses = race(16, |number| {
            let home_url = format!("https://shop{number}.example.com");
            Site::new(&pair.nodes[number % 2].url, &pair.product, &home_url).activate(&license.key)
        });
        assert_eq!(statuses, [vec![200; 3], vec![403; 13]].concat());
        assert_eq!(pair.apis[1].list(&license.path("/activations")).len(), 3);
    }
}

#[test]
#[ignore = "needs PostgreSQL and moto_server; scripts/test runs it"]
fn a_nonce_spent_on_one_node_is_refused_on_the_other() {
    let pair = Pair::start();
    let sites = pair.activated(&pair.apis[0].license(&pair.plan, json!({})));
    let sent_at = sites[0].now();
    let send = |node: usize, nonce| {
        sites[node].call("/validate").signed_as("/validate", sent_at, nonce).send_verified()
    };
    send(0, "one-by-one").ok();
    send(1, "one-by-one").refused(401, "nonce_reused");
    assert_eq!(
        race(8, |number| send(number % 2, "all-at-once")),
        [vec![200], vec![401; 7]].concat()
    );
}

#[test]
#[ignore = "needs PostgreSQL and moto_server; scripts/test runs it"]
fn what_one_node_publishes_withdraws_or_revokes_shows_in_the_others_next_answer() {
    let pair = Pair::start();
    let license = pair.apis[0].license(&pair.plan, json!({}));
    let ([_, site], api) = (pair.activated(&license), &pair.apis[0]);
    let old = api.release(&pair.product, "1.0.0", "");
    assert_eq!(sha256_hex(&site.download()), old["sha256"]);
    let new = api.release(&pair.product, "2.0.0", "");
    assert_eq!(sha256_hex(&site.download()), new["sha256"]);

    let link = site.package_url();
    api.act(&format!("/releases/{}/withdraw", new.string("/uuid"))).ok();
    get(&link).refused(403, "release_unavailable");
    assert_eq!(sha256_hex(&site.download()), old["sha256"]);

    site.validate().ok();
    api.act(&license.path("/revoke")).ok();
    site.validate().refused(403, "license_revoked");
}

#[test]
#[ignore = "needs PostgreSQL and moto_server; scripts/test runs it"]
fn a_version_uploaded_to_both_nodes_at_once_is_stored_once() {
    let pair = Pair::start();
    let zip = |number: usize| Zip::plugin(SLUG, "1.0").file(&format!("{SLUG}/a"), [number as u8]);
    let statuses = race(4, |number| pair.apis[number % 2].upload("/releases", zip(number).bytes()));
    assert_eq!(statuses, [201, 409, 409, 409]);
}

#[test]
#[ignore = "needs PostgreSQL and moto_server; scripts/test runs it"]
fn each_job_runs_once_each_time_it_is_due() {
    let mut pair = Pair::start();
    let kinds = pair.store.query("SELECT kind AS value FROM jobs");
    let runs = |nodes: &[ServerProcess; 2], kind: &str| {
        let log = nodes[0].log() + &nodes[1].log();
        let named = format!(r#""job":"{kind}""#);
        log.lines().filter(|line| line.contains("job done") && line.contains(&named)).count()
    };
    for round in 1..=4 {
        if round > 1 {
            pair.store.execute("UPDATE jobs SET run_at = 0, last_error = 'due'");
        }
        eventually("every job has run", || {
            let unfinished =
                pair.store.query("SELECT kind AS value FROM jobs WHERE last_error = 'due'");
            let all_ran = kinds.iter().all(|kind| runs(&pair.nodes, kind) >= round);
            (all_ran && unfinished.is_empty()).then_some(())
        });
    }
    pair.nodes.iter_mut().for_each(|node| assert!(node.stop().success()));
    assert!(kinds.len() >= 3);
    for kind in &kinds {
        assert_eq!(runs(&pair.nodes, kind), 4, "{kind}");
    }
}
