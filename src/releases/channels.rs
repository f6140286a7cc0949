//! Release channels, and which of them a site hears.

use crate::platform::error::{Error, Result};

pub const STABLE: &str = "stable";
/// Most stable first.
pub const STANDARD: [&str; 4] = [STABLE, "rc", "beta", "alpha"];

/// A channel name as the vendor gave it, checked and in lower case.
pub fn check(name: &str) -> Result<String> {
    let name = name.trim().to_ascii_lowercase();
    let allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '_');
    if (1..=32).contains(&name.len()) && name.chars().all(allowed) {
        return Ok(name);
    }
    Err(Error::invalid("channel", "Use 1 to 32 letters, digits, '-' and '_'."))
}

/// Whether a site that follows one channel gets the releases of another.
pub fn hears(follows: &str, released_on: &str) -> bool {
    let rank = |name| STANDARD.iter().position(|standard| *standard == name);
    match (rank(follows), rank(released_on)) {
        (Some(follows), Some(released_on)) => released_on <= follows,
        _ => released_on == STABLE || released_on == follows,
    }
}
