//! What the tests share: a server with a store of its own, its two clients, and fixtures.

#![allow(dead_code, unused_imports, reason = "each feature set uses another part")]

mod api;
mod app;
mod clock;
mod fixtures;
mod http;
mod process;
mod site;
mod store;
mod zips;

pub use api::Api;
pub use app::TestApp;
pub use clock::{DAY, HOUR, MINUTE, TestClock};
pub use fixtures::{License, Plan, Product, SLUG, Shop, merged};
pub use http::{Reply, client, get, send};
pub use process::{ServerProcess, binary, eventually, run, tool};
pub use site::{ROOT, Site, SiteRequest, sha256_hex, verified_manifest, verifies};
pub use store::TestStore;
pub use zips::{Zip, plugin_header, unzip};
