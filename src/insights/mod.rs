//! Statistics about the store.

pub mod census;
mod queries;
pub mod trends;
