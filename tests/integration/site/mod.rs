//! The site-facing API, as `docs/protocol.md` states it.

mod activation;
mod downloads;
mod key_rotation;
mod requests;
mod seats;
mod signatures;
mod updates;
mod validation;

const HOME: &str = "https://shop.example";
