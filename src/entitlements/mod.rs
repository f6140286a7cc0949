//! What a license may do beyond updating: features, their balances, and who has access.

pub mod access;
pub mod balances;
pub mod draws;
pub mod features;
pub mod grants;
pub mod holdings;
pub mod horizon;
pub mod ledger;
pub mod meter;
pub mod moments;
pub mod overrides;
pub mod period;
pub mod pools;
pub mod published;
mod queries;
mod schedule;
pub mod terms;
#[cfg(test)]
mod tests;
pub mod units;
pub mod usage;
