//! What idle event streams cost a node, and how soon a change reaches them.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde_json::json;

use crate::process::Process;
use crate::shop::{Shop, answer};
use crate::{entitlements, median};

const STREAMS: i64 = 5000;
/// Longer than the time between two heartbeats.
const IDLE: Duration = Duration::from_secs(25);
const GRANTS: usize = 21;

struct Stream(BufReader<TcpStream>);

impl Stream {
    fn open(server: &Process, token: &str) -> Self {
        let mut socket = TcpStream::connect(server.address).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        let request = format!(
            "GET /wp-json/licenzo/v1/customer/stream HTTP/1.1\r\nHost: store\r\n\
             Authorization: Bearer {token}\r\nOrigin: https://app.example.com\r\n\
             Referer: https://app.example.com/\r\nAccept: */*\r\nAccept-Language: en-US,en;q=0.9\r\n\
             Accept-Encoding: gzip, deflate, br, zstd\r\nSec-Fetch-Dest: empty\r\n\
             Sec-Fetch-Mode: cors\r\nSec-Fetch-Site: same-site\r\nX-Forwarded-For: 192.0.2.1\r\n\
             User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0\r\n\r\n"
        );
        socket.write_all(request.as_bytes()).unwrap();
        let mut stream = Self(BufReader::with_capacity(1024, socket));
        assert!(stream.line().starts_with("HTTP/1.1 200"), "a stream was refused");
        stream
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        assert!(self.0.read_line(&mut line).unwrap() > 0, "a stream has ended");
        line
    }

    /// Waits for an event that holds this text.
    fn until(&mut self, text: &str) {
        while !self.line().contains(text) {}
    }
}

pub fn measure(shop: &Shop) {
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).unwrap();
    let server = shop.serve();
    let entitle = entitlements::define(shop, &server);
    entitle("PUT");
    let mint = shop.api(&server, "POST /customer-tokens");
    let tokens = (0..STREAMS).map(|number| {
        let body = json!({"product": "invoices", "customer": number % shop.size + 1});
        answer(mint.try_clone().unwrap().json(&body))["token"].as_str().unwrap().to_owned()
    });
    let tokens: Vec<String> = tokens.collect();

    let before = server.memory();
    let open = |token: &String| {
        let mut stream = Stream::open(&server, token);
        stream.until("\"workers\"");
        stream
    };
    let mut streams: Vec<Stream> = tokens.iter().map(open).collect();
    let ticks = server.ticks();
    sleep(IDLE);
    let (idle, load) = (server.memory(), (server.ticks() - ticks) as f64 / IDLE.as_secs_f64());

    let grant = shop.api(&server, "POST /licenses/1/grants");
    let one = median((1..=GRANTS).map(|number| {
        // Or every grant would fall just after the look that found the last one.
        sleep(Duration::from_millis(250 * number as u64 / GRANTS as u64));
        let started = Instant::now();
        answer(grant.try_clone().unwrap().json(&json!({"feature": "credits", "amount": 1})));
        streams[0].until("data: ");
        started.elapsed().as_secs_f64() * 1000.0
    }));

    let plans = answer(shop.api(&server, "GET /products/invoices/plans"));
    let edit =
        format!("PUT /plans/{}/entitlements/limits", plans["data"][0]["uuid"].as_str().unwrap());
    let (edit, started) = (shop.api(&server, &edit), Instant::now());
    answer(edit.json(&json!({"config": "edited"})));
    streams.iter_mut().for_each(|stream| stream.until("\"edited\""));
    let (all, after) = (started.elapsed().as_secs_f64(), server.memory());

    println!("\n| {STREAMS} event streams | |\n|---|--:|");
    println!("| MB before they open | {before:.0} |\n| MB while idle | {idle:.0} |");
    println!("| Percent of a core while idle | {load:.1} |");
    println!("| ms from a grant to its event | {one:.0} |");
    println!(
        "| Seconds from a plan's edit to the last event | {all:.1} |\n| MB after that | {after:.0} |"
    );
    drop(streams);
    entitle("DELETE");
}
