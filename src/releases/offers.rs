//! Which release does this site get? Every surface asks here.

use std::sync::Arc;

use base64::prelude::*;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use utoipa::ToSchema;

use super::manifests::{self, Signature};
use super::messages::{self, Message, Notice};
use super::records::{self, Package, Release, ReleaseStatus, WithPackages};
use super::{channels, release_key, version};
use crate::catalog::listing::Listing;
use crate::platform::Tx;
use crate::platform::cache::RevisionCache;
use crate::platform::clock::{Day, Timestamp};
use crate::platform::error::Result;

/// What a product has for its sites.
pub struct Shelf {
    /// The published packages, highest version first.
    offers: Vec<Offer>,
    /// The withdrawn releases that sites are to leave.
    recalled: Vec<Release>,
    messages: Vec<Message>,
}

pub struct Offer {
    pub release: Arc<Release>,
    pub package: Package,
    pub shown: Shown,
}

#[derive(Serialize, ToSchema)]
pub struct Manifest {
    /// Base64 of the signed JSON.
    payload: String,
    /// One for each key in service, oldest first; then the release key's, if it signed.
    signatures: Vec<Signature>,
}

impl Manifest {
    pub(super) fn new(payload: &[u8], signatures: Vec<Signature>) -> Self {
        Self { payload: BASE64_STANDARD.encode(payload), signatures }
    }
}

/// The parts of an offer that cost time to write out, written once.
pub struct Shown {
    pub changelog: Box<RawValue>,
    pub sections: Box<RawValue>,
    pub manifest: Box<RawValue>,
    /// `slug/main.php` for a plugin; otherwise the slug.
    pub basename: String,
    pub released_at: String,
    pub updated_at: String,
}

impl Offer {
    fn new(
        slug: &str,
        release: Arc<Release>,
        package: Package,
        signatures: Vec<Signature>,
    ) -> Result<Self> {
        let manifest = Manifest::new(&package.manifest, signatures);
        let as_wordpress_writes = |time: Timestamp| time.utc().strftime("%F %T").to_string();
        let shown = Shown {
            changelog: to_raw_value(release.changelog())?,
            sections: to_raw_value(&release.sections)?,
            manifest: to_raw_value(&manifest)?,
            basename: package
                .main_file
                .as_ref()
                .map_or(slug.into(), |file| format!("{slug}/{file}")),
            released_at: as_wordpress_writes(release.released_at()),
            updated_at: as_wordpress_writes(release.updated_at),
        };
        Ok(Self { release, package, shown })
    }

    /// A site that does not say what it runs is taken to need the update.
    pub fn is_newer_than(&self, installed: Option<&str>) -> bool {
        installed.is_none_or(|installed| version::compare(&self.release.version, installed).is_gt())
    }
}

/// A site, as far as it matters to the choice.
pub struct Audience<'a> {
    /// The activation's `site`. Without one, a release must be rolled out to all sites.
    pub site: Option<&'a str>,
    pub plan_id: i64,
    /// From [`Shelf::channel`].
    pub channel: &'a str,
    pub wp_version: Option<&'a str>,
    pub php_version: Option<&'a str>,
}

impl Shelf {
    fn load(tx: &mut Tx, listing: &Listing) -> Result<Self> {
        let releases = records::of_product(tx, listing.product.id)?;
        // Read second, so that a release stored meanwhile is not seen without its signatures.
        let mut stored = manifests::signatures(tx, listing.product.id)?;
        let (mut offers, mut recalled) = (Vec::new(), Vec::new());
        for WithPackages { release, packages } in releases {
            if release.status != ReleaseStatus::Published {
                recalled.extend(release.rolls_back.then_some(release));
                continue;
            }
            let release = Arc::new(release);
            for package in packages {
                let stored = stored.remove(&package.id).unwrap_or_default();
                let in_service = listing.signers.iter().filter_map(|signer| {
                    stored.iter().find(|signature| signature.key_id == signer.key_id).cloned()
                });
                let signatures = in_service.chain(release_key::signature_of(&package)).collect();
                let slug = &listing.product.slug;
                offers.push(Offer::new(slug, Arc::clone(&release), package, signatures)?);
            }
        }
        Ok(Self { offers, recalled, messages: messages::of_product(tx, listing.product.id)? })
    }

    /// The offers that are not held back from any site, highest first.
    pub fn for_everyone(&self) -> impl Iterator<Item = &Offer> {
        self.offers
            .iter()
            .filter(|Offer { release, .. }| release.rollout.includes(&release.uuid, None))
    }

    /// The channel that a site asked for, or stable if there is no such channel.
    pub fn channel(&self, asked: Option<&str>) -> &str {
        let in_use = self.offers.iter().map(|offer| offer.release.channel.as_str());
        let mut known = channels::STANDARD.into_iter().chain(in_use);
        let found = asked.and_then(|asked| known.find(|name| name.eq_ignore_ascii_case(asked)));
        found.unwrap_or(channels::STABLE)
    }

    /// The highest release that the site hears of, has a package for, can run, and is in the
    /// rollout of.
    pub fn best(&self, site: &Audience) -> Option<&Offer> {
        let runs = |running: Option<&str>, required: &Option<String>| {
            let known = running.zip(required.as_deref());
            known.is_none_or(|(running, required)| version::satisfies(running, required))
        };
        self.offers.iter().find(|Offer { release, package, .. }| {
            channels::hears(site.channel, &release.channel)
                && package.serves(site.plan_id)
                && runs(site.wp_version, &package.requires)
                && runs(site.php_version, &package.requires_php)
                && release.rollout.includes(&release.uuid, site.site)
        })
    }

    /// The release of this version, if its sites are to be rolled back.
    pub fn recalled(&self, installed: &str) -> Option<&Release> {
        self.recalled.iter().find(|release| version::compare(&release.version, installed).is_eq())
    }

    pub fn has_messages(&self) -> bool {
        !self.messages.is_empty()
    }

    /// The vendor's messages for a site, newest first. `channel` is the one that it asked for.
    pub fn notices(
        &self,
        plan_id: i64,
        channel: Option<&str>,
        installed: Option<&str>,
        today: Day,
    ) -> Vec<Notice> {
        let addressed = self.messages.iter().filter(|message| {
            message.is_for(plan_id, self.channel(channel), installed) && !message.is_over(today)
        });
        addressed.map(Message::notice).collect()
    }
}

#[derive(Default)]
pub struct Shelves(RevisionCache<Shelf>);

impl Shelves {
    pub fn of(&self, tx: &mut Tx, listing: &Listing) -> Result<Arc<Shelf>> {
        self.0.get(listing.product.id, listing.product.revision, || Shelf::load(tx, listing))
    }
}
