//! At most one override of a feature at any instant.

use crate::platform::clock::Timestamp;
use crate::platform::error::{Error, Result};

/// Includes its start and not its end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    pub starts_at: Timestamp,
    pub ends_at: Option<Timestamp>,
}

impl Span {
    /// An open end is later than any time.
    pub fn end(self) -> Timestamp {
        self.ends_at.unwrap_or(Timestamp(i64::MAX))
    }

    pub fn holds(self, at: Timestamp) -> bool {
        self.starts_at <= at && at < self.end()
    }

    /// Spans that only touch do not, and an empty one overlaps nothing.
    pub fn overlaps(self, other: Self) -> bool {
        self.starts_at.max(other.starts_at) < self.end().min(other.end())
    }

    /// What is left of it when it stops at `at`: nothing, if it has not begun.
    pub fn cut(self, at: Timestamp) -> Self {
        Self { ends_at: Some(at.max(self.starts_at).min(self.end())), ..self }
    }

    /// What is left of it when `next` takes over. There may be no gap between them.
    pub fn superseded_by(self, next: Self) -> Result<Self> {
        if self.starts_at < next.starts_at && next.starts_at <= self.end() {
            return Ok(self.cut(next.starts_at));
        }
        let message = "Must be after the start of the override that it supersedes, and not after \
                       its end.";
        Err(Error::invalid("starts_at", message))
    }
}
