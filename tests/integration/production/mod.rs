//! Running a store for real: faults, backups, several nodes, and what stands around the server.

mod backups;
mod connections;
mod crashes;
mod doctor;
mod downloads;
#[cfg(target_os = "linux")]
mod full_disk;
#[cfg(target_os = "linux")]
mod memory;
mod metrics;
mod options;
#[cfg(feature = "postgres")]
mod postgres;
mod proxies;
mod replays;
mod rig;
#[cfg(feature = "s3")]
mod s3;
mod schemathesis;
mod sweeping;
