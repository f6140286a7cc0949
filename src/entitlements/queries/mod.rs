//! The rows of entitlements. A pair of ids is a license's and a feature's.

pub mod features;
pub mod grants;
pub mod ledger;
pub mod overrides;
pub mod pools;
