//! Looking after a store as a whole: backing it up, restoring, moving, checking and sweeping it.

pub mod backup;
pub mod doctor;
mod queries;
#[cfg(feature = "postgres")]
pub mod relocation;
pub mod restore;
mod safe_url;
pub mod unused_files;
