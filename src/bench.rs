//! What the benchmark needs from inside the crate.
