//! Who may manage the store, and the record of what they did.

pub mod admins;
pub mod attempts;
pub mod audit;
pub mod guesses;
pub mod idempotency;
pub mod invitations;
pub mod origins;
pub mod passwords;
pub mod scope;
pub mod second_factor;
pub mod sign_ins;
pub mod tokens;
