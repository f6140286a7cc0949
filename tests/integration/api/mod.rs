//! The management API, as `docs/management-api.md` states it.

mod access;
mod audit;
mod idempotency;
mod input;
mod licenses;
mod lists;
mod releases;
