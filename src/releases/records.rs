//! Releases and their packages, as stored.

use std::collections::BTreeMap;

use diesel::prelude::*;

use super::release_key::Signed;
use super::rollout::Rollout;
use super::{channels, queries, version};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{packages, releases};
use crate::platform::db::{Json, text_enum};
use crate::platform::error::{Error, Result};

text_enum! {
    pub enum ReleaseStatus {
        Draft = "draft",
        Published = "published",
        /// Paused, as a rule because of its crashes. It is neither offered nor served.
        Halted = "halted",
        Withdrawn = "withdrawn",
    }
}

/// Sanitised HTML by the tab that WordPress shows it in.
pub type Sections = BTreeMap<String, String>;

#[derive(Debug, Clone, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = releases, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct Release {
    #[diesel(skip_insertion)]
    pub id: i64,
    pub uuid: String,
    pub product_id: i64,
    /// As the header writes it.
    pub version: String,
    pub channel: String,
    pub status: ReleaseStatus,
    pub title: String,
    /// Plain text.
    pub upgrade_notice: String,
    pub sections: Json<Sections>,
    pub tested: Option<String>,
    pub homepage: Option<String>,
    pub author: Option<String>,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    /// When it was first published.
    pub published_at: Option<Timestamp>,
    #[diesel(embed)]
    pub rollout: Rollout,
    /// Crashes up to then were seen by the vendor, and do not halt it again.
    pub resumed_at: Option<Timestamp>,
    /// Whether it is withdrawn, and the sites that run it are to leave it.
    pub rolls_back: bool,
    pub rollback_order: Option<Json<Signed>>,
}

impl Release {
    pub fn released_at(&self) -> Timestamp {
        self.published_at.unwrap_or(self.created_at)
    }

    pub fn changelog(&self) -> &str {
        self.sections.get("changelog").map_or("", String::as_str)
    }
}

/// One zip. Its bytes never change.
#[derive(Debug, Clone, Queryable, Selectable, Insertable)]
#[diesel(table_name = packages, treat_none_as_default_value = false)]
pub struct Package {
    #[diesel(skip_insertion)]
    pub id: i64,
    pub release_id: i64,
    /// `None` serves every plan.
    pub plan_id: Option<i64>,
    pub sha256: String,
    pub size: i64,
    /// A plugin's main file, within its folder.
    pub main_file: Option<String>,
    pub requires: Option<String>,
    pub requires_php: Option<String>,
    pub warnings: Json<Vec<String>>,
    /// The exact bytes that were signed.
    pub manifest: Vec<u8>,
    /// The public half of the vendor's own key, if that signed the manifest too.
    pub release_key: Option<String>,
    pub release_signature: Option<String>,
    pub downloads: i64,
    pub created_at: Timestamp,
}

impl Package {
    pub fn serves(&self, plan_id: i64) -> bool {
        self.plan_id.is_none_or(|own| own == plan_id)
    }
}

pub struct WithPackages {
    pub release: Release,
    /// Oldest first, and never empty.
    pub packages: Vec<Package>,
}

pub fn by_id(tx: &mut Tx, id: i64) -> Result<Option<Release>> {
    queries::release_by_id(tx.conn, id)
}

pub fn find(tx: &mut Tx, uuid: &str) -> Result<WithPackages> {
    let release = queries::release(tx.conn, &uuid.trim().to_ascii_lowercase())?;
    let release = release.ok_or_else(|| Error::not_found("release"))?;
    Ok(WithPackages { packages: queries::packages_of_release(tx.conn, release.id)?, release })
}

/// In any status, and with its version written exactly so.
pub fn by_version(tx: &mut Tx, product_id: i64, version: &str) -> Result<Option<Release>> {
    queries::release_of_version(tx.conn, product_id, version)
}

/// The releases that are halted, of all products.
pub fn halted(tx: &mut Tx) -> Result<Vec<Release>> {
    queries::halted(tx.conn)
}

/// The highest published release below this one that its channel gets.
pub fn last_good(tx: &mut Tx, release: &Release) -> Result<Option<Release>> {
    let good = queries::releases(tx.conn, release.product_id)?.into_iter().filter(|other| {
        other.status == ReleaseStatus::Published
            && channels::hears(&release.channel, &other.channel)
            && version::compare(&other.version, &release.version).is_lt()
    });
    Ok(good.max_by(|a, b| version::compare(&a.version, &b.version)))
}

/// Highest version first.
pub fn of_product(tx: &mut Tx, product_id: i64) -> Result<Vec<WithPackages>> {
    let mut releases = queries::releases(tx.conn, product_id)?;
    releases.sort_by(|a, b| version::compare(&b.version, &a.version));
    let mut packages = queries::packages_of_product(tx.conn, product_id)?;
    let with_packages = |release: Release| WithPackages {
        packages: packages.extract_if(.., |package| package.release_id == release.id).collect(),
        release,
    };
    Ok(releases.into_iter().map(with_packages).collect())
}
