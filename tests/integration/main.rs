//! The server, tested from outside.

#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod admin;
mod journey;
mod production;
mod support;
