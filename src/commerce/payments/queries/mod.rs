//! The rows of payments.

pub mod events;
pub mod holdings;
pub mod personal;
pub mod purchases;
pub mod sources;
