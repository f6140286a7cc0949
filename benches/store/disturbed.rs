//! Latency and memory while the server also does something heavy.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant, UNIX_EPOCH};
use std::{io, thread};

use licenzo_server::bench::Fixture;

use crate::load::{self, Mode};
use crate::process::Process;
use crate::shop::{Shop, answer, client, plugin};
use crate::{baseline, median, polls};

const PACKAGE_BYTES: usize = 200_000_000;
const DOWNLOADS: usize = 20;

pub fn measure(shop: &Shop, round: Duration) {
    shop.require_signing(false);
    let server = shop.serve();
    println!("\nMemory when idle: {:.0} MB.\n", server.memory());
    let requests = polls::prepare(shop, "/validate", false, round * 2);
    let quiet = |address, mode| load::run(address, &requests, mode, move |elapsed| elapsed > round);
    let bare = baseline::start(quiet(server.address, Mode::Repeating).samples[0].body.len());
    let bare_p99 = median((0..polls::ROUNDS).map(|_| quiet(bare.address, Mode::Bare).p99_ms));

    println!(
        "| `/validate` during | Seconds | Requests/s | p99 ms | Times the baseline's | Peak MB |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    let during = |label: &str, work: Box<dyn FnOnce() + Send + '_>| {
        let (done, started) = (Arc::new(AtomicBool::new(false)), Instant::now());
        thread::scope(|scope| {
            let worker = scope.spawn(work);
            let peak = scope.spawn(|| peak_memory(&server, worker, &done));
            let is_done = Arc::clone(&done);
            let round = load::run(server.address, &requests, Mode::Repeating, move |_| {
                is_done.load(Relaxed)
            });
            println!(
                "| {label} | {:.1} | {:.0} | {:.2} | {:.1} | {:.0} |",
                started.elapsed().as_secs_f64(),
                round.rate,
                round.p99_ms,
                round.p99_ms / bare_p99,
                peak.join().unwrap()
            );
        });
    };

    let version = format!("9.{}", UNIX_EPOCH.elapsed().unwrap().as_secs());
    let upload =
        shop.api(&server, "POST /releases?channel=large").body(plugin(&version, PACKAGE_BYTES));
    during("a 200 MB upload", Box::new(|| drop(answer(upload))));
    if shop.fixture.is_sqlite() {
        let file = shop.folder.join("backup");
        during("a backup", Box::new(|| drop(shop.run(&["backup", file.to_str().unwrap()]))));
        std::fs::remove_file(file).unwrap();
    }
    let link = package_link(shop, &server);
    during("20 downloads of 200 MB", Box::new(|| download_all(&link)));
}

fn peak_memory(server: &Process, worker: thread::ScopedJoinHandle<()>, done: &AtomicBool) -> f64 {
    let mut peak = 0.0;
    while !worker.is_finished() {
        peak = server.memory().max(peak);
        thread::sleep(Duration::from_millis(20));
    }
    done.store(true, Relaxed);
    worker.join().unwrap();
    peak
}

fn package_link(shop: &Shop, server: &Process) -> String {
    let check = client().build().unwrap().post(server.url("/wp-json/licenzo/v1/updates/check"));
    let check = check
        .header("X-Licenzo-Activation-Token", shop.fixture.credentials(1).0)
        .header("X-Licenzo-Fingerprint", Fixture::fingerprint(1))
        .header("X-Licenzo-Channel", "large");
    answer(check)["data"]["sdk"]["package"].as_str().unwrap().to_owned()
}

fn download_all(link: &str) {
    let client = client().build().unwrap();
    thread::scope(|scope| {
        for _ in 0..DOWNLOADS {
            scope.spawn(|| {
                let bytes =
                    io::copy(&mut client.get(link).send().unwrap(), &mut io::sink()).unwrap();
                assert!(bytes > PACKAGE_BYTES as u64);
            });
        }
    });
}
