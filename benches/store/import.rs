//! Importing an EDD export into an empty store while sites activate, and exporting it again.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use licenzo_server::bench::Fixture;
use serde_json::json;

use crate::median;
use crate::process::Process;
use crate::shop::{PRODUCT, Shop, answer, client};

pub fn measure(sizes: &[i64]) {
    println!("\n## Import and export, on SQLite\n");
    println!(
        "| Rows | Dry run s | Import s | µs a row | Export s | Peak MB | Activations | Median ms | Slowest ms |"
    );
    println!("|--:|--:|--:|--:|--:|--:|--:|--:|--:|");
    for rows in sizes {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let (shop, file) = (Shop::open(folder.path(), None), folder.path().join("edd.csv"));
        write_export(&file, *rows).unwrap();
        let server = shop.serve();
        let plan =
            answer(shop.api(&server, "GET /products/invoices/plans"))["data"][0]["uuid"].take();
        let license = json!({"plan": plan, "email": "early@example.com", "activation_limit": null});
        let key = answer(shop.api(&server, "POST /licenses").json(&license))["key"].take();

        let import = |dry_run: bool| {
            let call =
                format!("POST /licenses/import?plan={}&dry_run={dry_run}", plan.as_str().unwrap());
            let request = shop.api(&server, &call).timeout(Duration::from_hours(1));
            assert_eq!(answer(request.body(File::open(&file).unwrap()))["created"], *rows);
        };
        let export = || {
            let mut response = shop.api(&server, "GET /licenses/export").send().unwrap();
            assert!(io::copy(&mut response, &mut io::sink()).unwrap() > *rows as u64 * 100);
        };
        let mut watch =
            Watch { server: &server, key: key.as_str().unwrap(), peak: 0.0, waits: Vec::new() };
        let checked = watch.during(|| import(true));
        watch.waits.clear();
        let imported = watch.during(|| import(false));
        let waits = std::mem::take(&mut watch.waits);
        let exported = watch.during(export);
        println!(
            "| {rows} | {checked:.1} | {imported:.1} | {:.0} | {exported:.1} | {:.0} | {} | {:.0} | {:.0} |",
            imported * 1e6 / *rows as f64,
            watch.peak,
            waits.len(),
            median(waits.iter().copied()),
            waits.iter().copied().fold(0.0, f64::max),
        );
    }
}

/// Each license has a customer and a site of its own.
fn write_export(path: &Path, rows: i64) -> io::Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(
        file,
        "License Key,License Status,Customer Email,Customer Name,Product Name,Price ID,\
         Purchase Date,Expiration Date,Activation Limit,Activated URLs"
    )?;
    for number in 1..=rows {
        let (key, host) = (Fixture::fingerprint(-number), Fixture::host(number));
        let expiry = 1_800_000_000 + number % 365 * 86_400;
        writeln!(
            file,
            "{key},active,owner@{host},Owner {number},Invoices,1,2026-03-19 10:20:30,{expiry},3,{host}/"
        )?;
    }
    file.flush()
}

struct Watch<'a> {
    server: &'a Process,
    key: &'a str,
    peak: f64,
    /// Milliseconds that each activation took.
    waits: Vec<f64>,
}

impl Watch<'_> {
    /// Activates about ten sites a second until `work` is done, and gives the seconds that it took.
    fn during(&mut self, work: impl FnOnce() + Send) -> f64 {
        let (client, started) = (client().build().unwrap(), Instant::now());
        thread::scope(|scope| {
            let worker = scope.spawn(|| {
                work();
                started.elapsed().as_secs_f64()
            });
            while !worker.is_finished() {
                let site = uuid::Uuid::new_v4().simple().to_string();
                let activation = client
                    .post(self.server.url("/wp-json/licenzo/v1/activate"))
                    .header("X-Licenzo-License-Key", self.key)
                    .header("X-Licenzo-Product", PRODUCT)
                    .header("X-Licenzo-Fingerprint", site);
                let sent = Instant::now();
                answer(activation);
                self.waits.push(sent.elapsed().as_secs_f64() * 1e3);
                self.peak = self.server.memory().max(self.peak);
                thread::sleep(Duration::from_millis(100));
            }
            worker.join().unwrap()
        })
    }
}
