//! Faults, backups and several nodes.
