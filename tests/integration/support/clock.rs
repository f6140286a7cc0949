//! A clock that moves only when a test moves it.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::{Duration, UNIX_EPOCH};

use licenzo_server::Clock;

pub const MINUTE: i64 = 60;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

#[derive(Clone, Default)]
pub struct TestClock(Arc<AtomicI64>);

impl TestClock {
    /// Stands at 2027-01-15, noon UTC.
    pub fn new() -> Self {
        let clock = Self::default();
        clock.set("2027-01-15T12:00:00Z");
        clock
    }

    /// Unix seconds.
    pub fn now(&self) -> i64 {
        self.0.load(SeqCst)
    }

    pub fn advance(&self, seconds: i64) {
        self.0.fetch_add(seconds, SeqCst);
    }

    pub fn set(&self, rfc_3339: &str) {
        self.0.store(rfc_3339.parse::<jiff::Timestamp>().unwrap().as_second(), SeqCst);
    }

    pub fn for_server(&self) -> Clock {
        let clock = self.clone();
        Clock::from_fn(move || UNIX_EPOCH + Duration::from_secs(clock.now().unsigned_abs()))
    }
}
