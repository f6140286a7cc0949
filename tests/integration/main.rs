//! The server, tested from outside.

#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod admin;
mod api;
mod apps;
mod commands;
mod commerce;
mod entitlements;
mod limits;
mod moving_in;
mod packages;
mod production;
mod safe_releases;
mod schema;
mod secrets;
mod shapes;
mod site;
mod support;
