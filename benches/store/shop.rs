//! The store under test.

use std::fs::{self, File};
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use licenzo_server::bench::Fixture;
use reqwest::blocking::{Client, ClientBuilder, RequestBuilder};
use serde_json::{Value, json};
use zip::write::SimpleFileOptions;

use crate::process::Process;

pub const PRODUCT: &str = "a1b2c3d4-e5f6-4890-abcd-ef1234567890";

pub struct Shop {
    pub fixture: Fixture,
    pub folder: PathBuf,
    pub size: i64,
    arguments: Vec<String>,
    token: String,
}

pub fn client() -> ClientBuilder {
    Client::builder().no_proxy().timeout(std::time::Duration::from_secs(600))
}

pub fn answer(request: RequestBuilder) -> Value {
    let response = request.send().unwrap();
    let (status, text) = (response.status(), response.text().unwrap());
    assert!(status.is_success(), "{status} {text}");
    serde_json::from_str(&text).unwrap_or_default()
}

/// A plugin with ten versions in its changelog, and `padding` bytes that do not compress.
pub fn plugin(version: &str, padding: usize) -> Vec<u8> {
    let entry = |n| {
        format!(
            "= 1.{n}.0 =\n* Added a setting for the tax report.\n* Fixed the rounding of totals.\n\n"
        )
    };
    let changelog: String = (0..10).rev().map(entry).collect();
    let mut noise = vec![0; padding];
    getrandom::fill(&mut noise).unwrap();
    let files = [
        (
            "invoices.php",
            format!("<?php\n/*\nPlugin Name: Invoices\nVersion: {version}\nRequires PHP: 8.0\n*/")
                .into_bytes(),
        ),
        (
            "readme.txt",
            format!(
                "=== Invoices ===\nTested up to: 6.8\n\nInvoices.\n\n== Changelog ==\n{changelog}"
            )
            .into_bytes(),
        ),
        ("assets.bin", noise),
    ];
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::DEFAULT.compression_method(zip::CompressionMethod::Stored);
    for (name, bytes) in files {
        zip.start_file(format!("invoices/{name}"), stored).unwrap();
        zip.write_all(&bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

impl Shop {
    pub fn open(folder: &Path, database_url: Option<&str>) -> Self {
        let mut arguments = vec![format!("--data-dir={}", folder.join("data").display())];
        arguments.extend(database_url.map(|url| format!("--database-url={url}")));
        let size = fs::read_to_string(folder.join("size")).map_or(0, |size| size.parse().unwrap());
        let fixture = Fixture::open(&arguments).unwrap();
        let mut shop =
            Self { fixture, folder: folder.into(), size, arguments, token: String::new() };
        shop.token = shop.run(&["token", "create", "--name=bench"]);
        if size == 0 {
            let server = shop.serve();
            for (slug, uuid) in [("invoices", Some(PRODUCT)), ("rarity", None)] {
                let product = json!({"name": slug, "slug": slug, "type": "plugin", "uuid": uuid});
                let plan = json!({"name": "Professional Yearly", "billing_cycle": "yearly", "activation_limit": 100});
                answer(shop.api(&server, "POST /products").json(&product));
                answer(shop.api(&server, &format!("POST /products/{slug}/plans")).json(&plan));
            }
            answer(shop.api(&server, "POST /releases").body(plugin("2.1.0", 0)));
        }
        shop
    }

    pub fn grow_to(&mut self, size: i64) {
        self.fixture.fill(self.size + 1..=size).unwrap();
        self.size = self.size.max(size);
        fs::write(self.folder.join("size"), self.size.to_string()).unwrap();
    }

    /// Sites either all sign or none does, as each would after its first signed request.
    pub fn require_signing(&self, signed: bool) {
        let change =
            format!("UPDATE activations SET must_sign = {signed} WHERE must_sign <> {signed}");
        self.fixture.execute(&change).unwrap();
        self.fixture.settle().unwrap();
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_licenzo-server"));
        command.args(arguments).args(&self.arguments);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> String {
        let output = self.command(arguments).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    /// The release binary with its default settings, logging to a file.
    pub fn serve(&self) -> Process {
        let log = File::create(self.folder.join("server.log")).unwrap();
        Process::start(self.command(&["serve", "--listen=127.0.0.1:0"]).stderr(log)).settle()
    }

    /// `call` is such as `POST /products`.
    pub fn api(&self, server: &Process, call: &str) -> RequestBuilder {
        let (method, path) = call.split_once(' ').unwrap();
        let url = server.url(&format!("/api/v1{path}"));
        client().build().unwrap().request(method.parse().unwrap(), url).bearer_auth(&self.token)
    }
}
