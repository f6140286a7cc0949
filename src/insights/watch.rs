//! Watching releases: which sites come to them, and halting one that crashes.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use parking_lot::Mutex;

use super::halt::halt;
use super::queries::health as queries;
use super::{halt_policy, health};
use crate::licensing::gate::Admitted;
use crate::platform::error::{Code, Result};
use crate::platform::{Actor, Platform};
use crate::releases::records::{self, ReleaseStatus};
use crate::releases::version::is_orderable;

/// Sightings kept between two runs. A site that finds no room still counts for the version that
/// its activation has.
const CAPACITY: usize = 5000;
/// Judging a release reads every activation. After it, the watch rests this many times as long.
const REST: u32 = 9;

#[derive(Default)]
pub struct Watch {
    /// Product, version and activation.
    sightings: Mutex<BTreeSet<(i64, String, i64)>>,
    /// The uuids of releases that have crashed on another site since they were last judged.
    suspects: Mutex<BTreeSet<String>>,
    resting_until: Mutex<Option<Instant>>,
}

impl Watch {
    /// Notes both versions of a site that has changed from one to another.
    pub fn note_version(&self, site: &Admitted, installed: Option<&str>) {
        let known = site.seat.version.as_deref();
        if installed.is_none() || installed == known {
            return;
        }
        let (mut sightings, identity) = (self.sightings.lock(), &site.identity);
        for version in known.into_iter().chain(installed) {
            if sightings.len() < CAPACITY && is_orderable(version) {
                sightings.insert((identity.product_id, version.into(), identity.activation_id));
            }
        }
    }

    pub fn suspect(&self, release_uuids: impl IntoIterator<Item = String>) {
        self.suspects.lock().extend(release_uuids);
    }

    /// `admin_url` is for the link in the e-mail that tells of a halt.
    pub fn run(&self, platform: &Platform, admin_url: &str) -> Result<()> {
        // First, or a release would be judged by its crashes without its healthy sites.
        self.record_sightings(platform)?;
        let mut resting_until = self.resting_until.lock();
        let started = Instant::now();
        if resting_until.is_some_and(|until| started < until) {
            return Ok(());
        }
        let suspects = std::mem::take(&mut *self.suspects.lock());
        let judged = suspects.iter().try_for_each(|uuid| match judge(platform, uuid, admin_url) {
            // A draft that has been deleted since.
            Err(error) if error.code == Code::NotFound => Ok(()),
            outcome => outcome,
        });
        *resting_until = Some(Instant::now() + started.elapsed() * REST);
        judged.inspect_err(|_| self.suspect(suspects))
    }

    fn record_sightings(&self, platform: &Platform) -> Result<()> {
        let mut by_version: BTreeMap<(i64, String), Vec<i64>> = BTreeMap::new();
        for (product_id, version, site) in std::mem::take(&mut *self.sightings.lock()) {
            by_version.entry((product_id, version)).or_default().push(site);
        }
        for ((product_id, version), sites) in by_version {
            if let Some(release) =
                platform.read(|tx| records::by_version(tx, product_id, &version))?
            {
                platform.write(&Actor::System, |tx| {
                    let note =
                        |site: &i64| queries::note_site(tx.conn, (release.id, *site), tx.now);
                    sites.iter().try_for_each(note)
                })?;
            }
        }
        Ok(())
    }
}

fn judge(platform: &Platform, uuid: &str, admin_url: &str) -> Result<()> {
    let failing = platform.read(|tx| {
        let release = records::find(tx, uuid)?.release;
        let policy = halt_policy::of_product(tx, release.product_id)?;
        if release.status != ReleaseStatus::Published
            || !policy.enabled
            || queries::crashed_sites(tx.conn, release.id)? < policy.min_customers.into()
        {
            return Ok(None);
        }
        let health = health::of(tx, &release)?;
        Ok(health.failing.then_some((release, health)))
    })?;
    let Some((release, health)) = failing else { return Ok(()) };
    platform.write(&Actor::System, |tx| halt(tx, &release, &health, admin_url))
}
