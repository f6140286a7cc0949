//! Releases: reading a package, publishing it, choosing it for a site and handing it out.

pub mod channels;
pub mod composer;
pub mod downloads;
pub mod inspect;
pub mod lifecycle;
pub mod manifests;
pub mod messages;
pub mod offers;
mod queries;
pub mod records;
pub mod release_key;
pub mod rollback;
pub mod rollout;
pub mod upload;
pub mod version;
