//! A server that is killed loses nothing that it acknowledged; one that is stopped, nothing at all.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use rustix::process::Signal;
use serde_json::{Value, json};

use super::rig::*;
use crate::support::*;

/// The answer, if the server lived to give all of it.
fn acknowledged(request: RequestBuilder) -> Option<Value> {
    let response = request.send().ok()?;
    let (status, body) = (response.status(), response.json::<Value>().ok()?);
    assert!(status.is_success(), "{status}: {body}");
    Some(body)
}

/// Issues licenses and activates each, until the server is gone.
fn sell(node: &Node, round: u64, writes: &AtomicUsize) -> Vec<(Value, Option<Site>)> {
    let mut sold = Vec::new();
    let order = json!({"plan": node.plan.uuid, "email": format!("buyer{round}@example.com")});
    while let Some(license) = acknowledged(node.api.request(Method::POST, "/licenses").json(&order))
    {
        let site = Site::new(&node.server.url, &node.product, "https://shop.example.com");
        let activation = client()
            .post(format!("{}{ROOT}/activate", site.url))
            .header("X-Licenzo-License-Key", license["key"].as_str().unwrap())
            .header("X-Licenzo-Product", &site.product.uuid)
            .header("X-Licenzo-Fingerprint", &site.fingerprint)
            .json(&json!({"home_url": site.home_url}));
        let token = |answer: Value| answer["data"]["activation_token"].as_str().unwrap().into();
        sold.push((
            license,
            acknowledged(activation).map(|answer| Site { token: token(answer), ..site }),
        ));
        writes.fetch_add(1, SeqCst);
    }
    sold
}

fn publish(node: &Node, round: u64, writes: &AtomicUsize) -> Vec<Value> {
    let upload = |number| {
        let request = node.api.request(Method::POST, &node.product.path("/releases"));
        let release = acknowledged(request.body(large_plugin(&format!("{round}.{number}"), 1)));
        release.inspect(|_| _ = writes.fetch_add(1, SeqCst))
    };
    (0..1000).map_while(upload).collect()
}

#[test]
fn twenty_kills_under_writes_lose_nothing_acknowledged_and_leave_no_half_release() {
    let mut node = Node::start(TestStore::new(), &[]);
    let (mut sold, mut published) = (Vec::new(), Vec::new());
    for round in 1..=20 {
        let (sales, uploads) = (AtomicUsize::new(0), AtomicUsize::new(0));
        thread::scope(|scope| {
            let sellers = [(); 2].map(|()| scope.spawn(|| sell(&node, round, &sales)));
            let publisher = scope.spawn(|| publish(&node, round, &uploads));
            let is_busy = || sales.load(SeqCst) > 0 && uploads.load(SeqCst) > 0;
            let has_failed =
                || publisher.is_finished() || sellers.iter().any(|one| one.is_finished());
            eventually("both kinds of write flow", || (is_busy() || has_failed()).then_some(()));
            thread::sleep(Duration::from_micros(getrandom::u64().unwrap() % 150_000));
            node.signal(Signal::KILL);
            sold.extend(sellers.into_iter().flat_map(|seller| seller.join().unwrap()));
            published.extend(publisher.join().unwrap());
        });
        node.crash();
        node.start_again();
    }

    assert!(sold.len() >= 20 && published.len() >= 20);
    for (license, site) in &sold {
        let stored = node.api.get(&format!("/licenses/{}", license["id"])).ok();
        assert_eq!(stored["key"], license["key"]);
        assert_eq!(stored["seats_used"], stored["activations"].as_array().unwrap().len());
        if let Some(site) = site {
            at(&node.server.url, site).validate().ok();
        }
    }
    let stored = node.api.list(&node.product.path("/releases"));
    for release in &published {
        assert!(stored.iter().any(|found| found["uuid"] == release["uuid"]), "lost {release}");
    }
    // Also those whose answer never arrived: each is there whole, or not at all.
    for release in &stored {
        let zip = node.api.get(&format!("/releases/{}/package", release["uuid"].as_str().unwrap()));
        assert_eq!(sha256_hex(&zip.ok().bytes), release["sha256"]);
    }
    run(&mut command("doctor", &node.store));
}

/// A request that the server has begun, and whose body it is waiting for.
fn begun(node: &Node, path: &str, headers: &str, length: usize) -> TcpStream {
    let mut stream = connect(&node.server.url);
    let head = format!("POST {path} HTTP/1.1\r\nHost: store\r\nContent-Length: {length}\r\n");
    write!(stream, "{head}Expect: 100-continue\r\n{headers}\r\n\r\n").unwrap();
    let mut go_on = [0; 25];
    stream.read_exact(&mut go_on).unwrap();
    assert!(go_on.starts_with(b"HTTP/1.1 100"));
    stream
}

#[test]
fn sigterm_finishes_the_requests_under_way_and_writes_out_what_they_noted() {
    let mut node = Node::start(TestStore::new(), &[]);
    let site = node.activated("https://shop.example.com");
    let (zip, report) = (large_plugin("2.0.0", 1), br#"{"version":"1.9.9"}"#);
    let path = format!("/api/v1{}", node.product.path("/releases"));
    let mut upload =
        begun(&node, &path, &format!("Authorization: Bearer {}", node.api.token), zip.len());
    let Site { token, fingerprint, .. } = &site;
    let headers = format!(
        "X-Licenzo-Activation-Token: {token}\r\nX-Licenzo-Fingerprint: {fingerprint}\r\n\
         Content-Type: application/json"
    );
    let mut poll = begun(&node, &format!("{ROOT}/validate"), &headers, report.len());

    node.signal(Signal::TERM);
    let address = upload.peer_addr().unwrap();
    eventually("it takes no new connection", || TcpStream::connect(address).err());
    upload.write_all(&zip).unwrap();
    assert!(until_closed(&mut upload).starts_with(b"HTTP/1.1 201"));
    poll.write_all(report).unwrap();
    assert!(until_closed(&mut poll).starts_with(b"HTTP/1.1 200"));
    assert!(node.server.stop().success());

    assert_eq!(node.store.query("SELECT version AS value FROM activations"), ["1.9.9"]);
    node.start_again();
    assert!(at(&node.server.url, &site).download() == zip);
}
