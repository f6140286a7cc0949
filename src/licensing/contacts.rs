//! When each site last called and what it runs, written behind so that no request waits for it.

use std::collections::{HashMap, HashSet};

use parking_lot::{Mutex, RwLock};

use super::activations::Report;
use super::credentials::Identity;
use super::queries::activations as queries;
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;
use crate::platform::{Actor, Platform};

/// Contacts kept between two flushes. One that finds no room is recorded at the site's next call.
const CAPACITY: usize = 500;

#[derive(Default)]
pub struct Contacts {
    seen: Mutex<HashMap<Identity, (Timestamp, Report)>>,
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

    /// Writes one batch, and says whether more is waiting.
    pub fn flush(&self, platform: &Platform) -> Result<bool> {
        let seen = std::mem::take(&mut *self.seen.lock());
        let signers: Vec<Identity> = self.signers.read().iter().take(CAPACITY).copied().collect();
        if seen.is_empty() && signers.is_empty() {
            return Ok(false);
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
        Ok(!waiting.is_empty())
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
