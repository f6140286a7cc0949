//! Licenses into the store and out of it, as CSV.

pub mod check;
pub mod columns;
mod date_order;
pub mod export;
pub mod imports;
mod layout;
pub mod options;
mod overlooked;
mod placement;
mod queries;
pub mod report;
mod rows;
mod sheet;
mod site_lists;
mod statuses;

pub use sheet::Source;
