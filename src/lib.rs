//! A licensing and update server for commercial WordPress plugins and themes.
//!
//! The product is the `licenzo-server` binary. This library only starts it: [`run`] is the whole
//! command line, and [`Server`] is `serve` inside another program, such as a test.

mod accounts;
mod apps;
#[cfg(feature = "bench")]
#[doc(hidden)]
pub mod bench;
mod catalog;
mod cli;
mod commerce;
mod entitlements;
mod insights;
mod licensing;
mod operations;
#[cfg(test)]
mod parser_properties;
mod platform;
mod releases;
mod server;
mod transfer;
mod web;

pub use cli::run;
pub use platform::clock::Clock;
pub use server::Server;
