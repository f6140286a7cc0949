//! Counting events per key and minute, in bounded memory.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;
use parking_lot::{Mutex, MutexGuard};

use super::clock::{MINUTE, Timestamp};
use super::error::{Code, Error, Result};

const SHARDS: usize = 64;

/// Allows each key a number of events in each calendar minute.
///
/// When it holds as many keys as it may, it refuses new ones until the minute ends: to forget
/// old ones would let a flood wipe the count of the key it is attacking.
pub struct Throttle<K> {
    what: &'static str,
    limit: u32,
    keys_per_shard: usize,
    hasher: RandomState,
    shards: Vec<Mutex<Window<K>>>,
}

struct Window<K> {
    minute: i64,
    counts: HashMap<K, u32, RandomState>,
}

impl<K: Hash + Eq> Throttle<K> {
    /// `what` names the events in the refusal, such as "requests from this site".
    pub fn new(what: &'static str, limit: u32, max_keys: usize) -> Self {
        let window = || Mutex::new(Window { minute: 0, counts: HashMap::default() });
        Self {
            what,
            limit,
            keys_per_shard: max_keys.div_ceil(SHARDS),
            hasher: RandomState::default(),
            shards: std::iter::repeat_with(window).take(SHARDS).collect(),
        }
    }

    /// Counts one event, or refuses it.
    pub fn spend(&self, key: K, now: Timestamp) -> Result<()> {
        self.spend_many(key, 1, now)
    }

    /// Counts them all, unless the limit was reached before.
    pub fn spend_many(&self, key: K, events: u32, now: Timestamp) -> Result<()> {
        let mut window = self.window(&key, now);
        if window.counts.len() >= self.keys_per_shard && !window.counts.contains_key(&key) {
            return Err(self.refusal(now));
        }
        let count = window.counts.entry(key).or_default();
        if *count >= self.limit {
            return Err(self.refusal(now));
        }
        *count = count.saturating_add(events);
        Ok(())
    }

    /// Refuses as [`Self::spend`] would, without counting.
    pub fn check(&self, key: &K, now: Timestamp) -> Result<()> {
        let window = self.window(key, now);
        let spent = match window.counts.get(key) {
            Some(count) => *count >= self.limit,
            None => window.counts.len() >= self.keys_per_shard,
        };
        if spent { Err(self.refusal(now)) } else { Ok(()) }
    }

    fn window(&self, key: &K, now: Timestamp) -> MutexGuard<'_, Window<K>> {
        let mut window = self.shards[self.hasher.hash_one(key) as usize % SHARDS].lock();
        let minute = now.0 / MINUTE;
        // A request that read the clock just before the minute turned must not turn it back.
        if minute != window.minute && minute != window.minute - 1 {
            *window = Window { minute, counts: HashMap::default() };
        }
        window
    }

    fn refusal(&self, now: Timestamp) -> Error {
        let wait = (MINUTE - now.0.rem_euclid(MINUTE)) as u32;
        let (what, limit) = (self.what, self.limit);
        let message =
            format!("Too many {what}: the limit is {limit} a minute. Try again in {wait} s.");
        Error { retry_after: Some(wait), ..Error::new(Code::RateLimited, message) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_refused_from_its_limit_until_the_minute_ends() {
        let throttle = Throttle::new("tries", 2, 1000);
        let spend = |key, at| throttle.spend(key, Timestamp(at)).map_err(|e| e.retry_after);
        assert_eq!([spend(1, 600), spend(1, 610), spend(2, 610)], [Ok(()); 3]);
        assert_eq!(spend(1, 645), Err(Some(15)));
        assert_eq!(spend(1, 660), Ok(()));
    }

    #[test]
    fn a_flood_of_keys_is_refused_and_wipes_no_count() {
        let throttle = Throttle::new("tries", 1, 128);
        let now = Timestamp(600);
        throttle.spend(0, now).unwrap();
        let admitted = (1..10_000).filter(|key| throttle.spend(*key, now).is_ok()).count();
        assert_eq!(admitted, 127);
        assert!(throttle.check(&0, now).is_err());
    }
}
