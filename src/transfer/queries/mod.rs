//! The rows of imports, and those that an export reads.

pub mod export;
pub mod imports;
