//! What the vendor's web apps need: a token for one customer, their access, and word of changes.

mod changes;
mod queries;
pub mod statement;
pub mod tokens;
pub mod watchers;
