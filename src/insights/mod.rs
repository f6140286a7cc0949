//! What the store and its sites tell: statistics, events, crashes, and the health of releases.

pub mod census;
pub mod crashes;
pub mod error_report;
pub mod events;
mod halt;
pub mod halt_policy;
pub mod health;
pub mod intake;
mod queries;
pub mod reporter;
pub mod retention;
mod scrub;
pub mod trends;
pub mod usage;
mod verdict;
pub mod watch;
