//! Statistics about the store.
