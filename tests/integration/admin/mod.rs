//! The admin UI, over HTTP and without JavaScript.

mod apps;
pub mod browser;
mod sign_in;
mod store;
