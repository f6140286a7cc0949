//! What the vendor sells: products, their plans, signing keys and artwork.

pub mod artwork;
pub mod clients;
pub mod hosts;
pub mod listing;
pub mod plans;
pub mod products;
mod queries;
pub mod signing;
