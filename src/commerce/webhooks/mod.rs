//! Outgoing webhooks, in the Standard Webhooks format.
//!
//! Every change writes an audit entry, so announcing starts from those: the entry queues a job
//! in its own transaction, and that job makes a delivery for each endpoint.

pub mod announcements;
pub mod courier;
pub mod deliveries;
pub mod endpoints;
mod queries;
mod reach;
