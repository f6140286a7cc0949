//! Who may manage the store, and the record of what they did.

pub mod audit;
pub mod guesses;
pub mod idempotency;
pub mod scope;
pub mod tokens;
