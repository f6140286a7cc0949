//! Licensing's rows.

pub mod activations;
pub mod adoption;
pub mod bundles;
pub mod customers;
pub mod leases;
pub mod licenses;
pub mod nonces;
pub mod refusals;
pub mod search;

/// The bound below which all text that starts with `prefix` sorts. Unlike LIKE, a range uses
/// the index on both databases and gives `%` no meaning.
fn past(prefix: &str) -> String {
    format!("{prefix}{}", char::MAX)
}
