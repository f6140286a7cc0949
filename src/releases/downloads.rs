//! Who may download what, the short-lived links that follow, and their count.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use super::records::{self, Package, Release, ReleaseStatus, WithPackages};
use super::{channels, queries};
use crate::catalog::plans;
use crate::licensing::licenses::License;
use crate::licensing::standing::Standing;
use crate::platform::clock::{Day, MINUTE, Timestamp};
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{Purpose, Secrets, same};
use crate::platform::{Actor, Platform, Tx};

pub const LINK_LIFETIME: i64 = 10 * MINUTE;

/// The package that a download link names, if the caller may have it now. `site` is `None` for one
/// that is no site.
pub fn authorise(
    tx: &mut Tx,
    (product_id, standing, site): (i64, &Standing, Option<&str>),
    release_uuid: &str,
    plan_id: i64,
) -> Result<(Release, Package)> {
    standing.ensure_usable(tx.today())?;
    let found = records::find(tx, release_uuid)?;
    plans::get(tx, plan_id)?;
    let not_entitled = || {
        let message = "Your license does not include this package. Please check for updates again.";
        Error::new(Code::NotEntitled, message)
    };
    if found.release.product_id != product_id || plan_id != standing.plan_id {
        return Err(not_entitled());
    }
    ensure_available(is_out_for(&found.release, site))?;
    let package = found.packages.into_iter().find(|package| package.serves(plan_id));
    Ok((found.release, package.ok_or_else(|| Error::not_found("package for your plan"))?))
}

/// What its holder may download by hand, highest version first. That is no site, so a release
/// must be rolled out to all, and on no channel of the vendor's own.
pub fn for_license(tx: &mut Tx, license: &License) -> Result<Vec<(Release, Package)>> {
    let mut all = records::of_product(tx, license.product_id)?;
    all.retain(|WithPackages { release, .. }| {
        is_out_for(release, None) && channels::STANDARD.contains(&&*release.channel)
    });
    let own = |WithPackages { release, packages }| {
        Some((release, packages.into_iter().find(|it| it.serves(license.standing.plan_id))?))
    };
    Ok(all.into_iter().filter_map(own).collect())
}

fn is_out_for(release: &Release, site: Option<&str>) -> bool {
    release.status == ReleaseStatus::Published && release.rollout.includes(&release.uuid, site)
}

fn ensure_available(is_available: bool) -> Result<()> {
    if is_available {
        return Ok(());
    }
    let message = "This release is not available. Please check for updates again.";
    Err(Error::new(Code::ReleaseUnavailable, message))
}

/// What a link to a package ends in. WordPress names its temporary file after it.
pub fn file_name(slug: &str) -> String {
    format!("{slug}.zip")
}

/// A path segment that gives whoever holds it the package, for [`LINK_LIFETIME`].
pub fn link(secrets: &Secrets, package_id: i64, now: Timestamp) -> String {
    sign(secrets, package_id, now.plus(LINK_LIFETIME).0)
}

fn sign(secrets: &Secrets, package_id: i64, expires: i64) -> String {
    let mac = secrets.mac(Purpose::FileLink, &[&package_id.to_be_bytes(), &expires.to_be_bytes()]);
    format!("{package_id}-{expires}-{}", hex::encode(&mac[..16]))
}

/// The SHA-256 of the package behind a [`link`].
pub fn follow(tx: &mut Tx, link: &str) -> Result<String> {
    let mut numbers = link.split('-').map(|part| part.parse::<i64>().unwrap_or_default());
    let (package_id, expires) = (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0));
    if !same(sign(tx.secrets, package_id, expires).as_bytes(), link.as_bytes())
        || expires < tx.now.0
    {
        let message = "This link has expired or is not valid. Please start the update again.";
        return Err(Error::new(Code::InvalidToken, message));
    }
    let found = queries::package_file(tx.conn, package_id)?;
    let (sha256, status) = found.ok_or_else(|| Error::not_found("package"))?;
    ensure_available(status == ReleaseStatus::Published)?;
    Ok(sha256)
}

/// Download counts by day, product and package, written behind.
#[derive(Default)]
pub struct Tally(Mutex<BTreeMap<(Day, i64, i64), i64>>);

impl Tally {
    pub fn note(&self, release: &Release, package: &Package, today: Day) {
        *self.0.lock().entry((today, release.product_id, package.id)).or_default() += 1;
    }

    pub fn flush(&self, platform: &Platform) -> Result<()> {
        let counts = std::mem::take(&mut *self.0.lock());
        if counts.is_empty() {
            return Ok(());
        }
        let written = platform.write(&Actor::System, |tx| {
            counts.iter().try_for_each(|(key, count)| queries::add_downloads(tx.conn, *key, *count))
        });
        if written.is_err() {
            let mut waiting = self.0.lock();
            for (key, count) in counts {
                *waiting.entry(key).or_default() += count;
            }
        }
        written
    }
}
