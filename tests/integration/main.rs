//! The server, tested from outside.

mod admin;
mod production;
