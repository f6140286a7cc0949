//! When each site last called and what it runs, written behind so that no request waits for it.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};

use super::activations::Report;
use super::credentials::Identity;
use super::queries::activations as queries;
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;
use crate::platform::{Actor, Platform};

/// Contacts kept between two flushes. One that finds no room is recorded at the site's next call.
const CAPACITY: usize = 1000;
/// After a flush of n contacts, the next waits n / this seconds. Every commit makes SQLite's
/// readers map the file anew, so a busy server does better with few, full batches.
const PER_SECOND: usize = 100;

type Seen = HashMap<Identity, (Timestamp, Report)>;

#[derive(Default)]
pub struct Contacts {
    seen: Mutex<Seen>,
    resting_until: Mutex<Option<Instant>>,
    /// Activations that have signed for the first time. None of these may be dropped.
    signers: RwLock<HashSet<Identity>>,
}

impl Contacts {
    pub fn note(&self, identity: Identity, now: Timestamp, report: impl FnOnce() -> Report) {
        let mut seen = self.seen.lock();
        if seen.len() < CAPACITY {
            let earlier = seen.remove(&identity).map(|(_, report)| report).unwrap_or_default();
            seen.insert(identity, (now, report().or(earlier)));
        }
    }

    pub fn note_signer(&self, identity: Identity) {
        self.signers.write().insert(identity);
    }

    /// Ask before reading the activation's row: an entry leaves here only once the row has it.
    pub fn has_signed(&self, identity: &Identity) -> bool {
        self.signers.read().contains(identity)
    }

    /// Writes one batch of what is due. First signatures always are.
    pub fn flush(&self, platform: &Platform) -> Result<()> {
        let mut resting_until = self.resting_until.lock();
        let mut seen = HashMap::new();
        if resting_until.is_none_or(|until| until <= Instant::now()) {
            seen = std::mem::take(&mut *self.seen.lock());
            *resting_until =
                Some(Instant::now() + Duration::from_secs((seen.len() / PER_SECOND) as u64));
        }
        self.write(platform, seen)
    }

    /// Writes all that is waiting, before the server stops.
    pub fn drain(&self, platform: &Platform) -> Result<()> {
        let seen = std::mem::take(&mut *self.seen.lock());
        self.write(platform, seen)?;
        while !self.signers.read().is_empty() {
            self.write(platform, HashMap::new())?;
        }
        Ok(())
    }

    fn write(&self, platform: &Platform, seen: Seen) -> Result<()> {
        let signers: HashSet<Identity> =
            self.signers.read().iter().take(CAPACITY).copied().collect();
        if seen.is_empty() && signers.is_empty() {
            return Ok(());
        }
        let mut batch: Vec<Identity> = seen.keys().chain(&signers).copied().collect();
        // In one order on every node, or two flushes could deadlock.
        batch.sort_by_key(|identity| (identity.activation_id, identity.salt));
        batch.dedup();
        platform.write(&Actor::System, |tx| {
            for identity in &batch {
                if let Some((at, report)) = seen.get(identity) {
                    queries::record_contact(tx.conn, identity, *at, report)?;
                }
                if signers.contains(identity) {
                    queries::require_signing(tx.conn, identity)?;
                }
            }
            Ok(())
        })?;
        let mut waiting = self.signers.write();
        for identity in &signers {
            waiting.remove(identity);
        }
        Ok(())
    }
}

impl Report {
    fn or(self, earlier: Self) -> Self {
        Self {
            version: self.version.or(earlier.version),
            wp_version: self.wp_version.or(earlier.wp_version),
            php_version: self.php_version.or(earlier.php_version),
            sdk_version: self.sdk_version.or(earlier.sdk_version),
            locale: self.locale.or(earlier.locale),
            multisite: self.multisite.or(earlier.multisite),
            channel: self.channel.or(earlier.channel),
        }
    }
}
