//! Customers, their licenses, and the sites that hold a seat.

pub mod activations;
pub mod adoption;
pub mod bulk;
pub mod bundles;
pub mod contacts;
pub mod credentials;
pub mod customers;
pub mod gate;
pub mod keyed;
pub mod keys;
pub mod leases;
pub mod licenses;
pub mod lifecycle;
pub mod nonces;
pub mod notes;
pub mod offline;
pub mod portable;
mod queries;
pub mod refusals;
pub mod search;
pub mod seats;
pub mod signature;
pub mod sites;
pub mod standing;
