//! From a provider's webhook to a license.
//!
//! An adapter reads each event into [`facts`]. A purchase keeps the set of its facts, and what
//! it comes to is a function of that set alone. That is why events may repeat and come in any
//! order.

mod facts;
mod fulfilment;
mod history;
pub mod holdings;
pub mod inbox;
mod packs;
mod predecessors;
pub mod prices;
pub mod providers;
mod queries;
mod settlement;
mod slots;
pub mod sources;
mod term;

pub use queries::personal::{erase, events_of, is_waiting_for, purchases_of};
