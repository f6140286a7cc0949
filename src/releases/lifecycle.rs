//! What a vendor does to a release after uploading it.

use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::inspect::markup;
use super::records::{self, Release, ReleaseStatus, WithPackages};
use super::{channels, queries};
use crate::accounts::audit::{self, Subject};
use crate::catalog::products;
use crate::platform::db::Json;
use crate::platform::error::{Error, Result};
use crate::platform::secrets::sha256_hex;
use crate::platform::{Tx, input};

/// Fields that are left out stay as they are.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct ReleaseChanges {
    /// Promotes the release to this channel.
    pub channel: Option<String>,
    pub status: Option<ReleaseStatus>,
    pub title: Option<String>,
    /// In the Markdown of a readme.txt, or HTML. It is sanitised.
    pub changelog: Option<String>,
    pub upgrade_notice: Option<String>,
    /// The newest WordPress it was tested with; it needs no new package.
    pub tested: Option<String>,
}

pub fn publish(tx: &mut Tx, uuid: &str) -> Result<WithPackages> {
    set_status(tx, uuid, ReleaseStatus::Published)
}

/// Stops offering and serving the release. It can be published again.
pub fn withdraw(tx: &mut Tx, uuid: &str) -> Result<WithPackages> {
    set_status(tx, uuid, ReleaseStatus::Withdrawn)
}

fn set_status(tx: &mut Tx, uuid: &str, status: ReleaseStatus) -> Result<WithPackages> {
    update(tx, uuid, ReleaseChanges { status: Some(status), ..ReleaseChanges::default() })
}

pub fn update(tx: &mut Tx, uuid: &str, changes: ReleaseChanges) -> Result<WithPackages> {
    let WithPackages { release: before, packages } = lock(tx, uuid)?;
    let mut release = changed(before.clone(), changes)?;
    let (was, is) = (summary(&before), summary(&release));
    if was != is {
        release.updated_at = tx.now;
        if release.status == ReleaseStatus::Published {
            release.published_at.get_or_insert(tx.now);
        }
        queries::update_release(tx.conn, &release)?;
        let action = if release.status != before.status {
            format!("release.{}", release.status)
        } else if release.channel != before.channel {
            "release.promoted".to_owned()
        } else {
            "release.updated".to_owned()
        };
        audit::record_changes(tx, &action, (Subject::Release, release.id), (&was, &is))?;
    }
    Ok(WithPackages { release, packages })
}

fn changed(mut release: Release, changes: ReleaseChanges) -> Result<Release> {
    use ReleaseStatus::{Draft, Published, Withdrawn};
    release.status = match (release.status, changes.status) {
        (Draft, Some(Withdrawn)) => {
            return Err(Error::invalid_state("A draft was never offered. Delete it instead."));
        }
        (Published | Withdrawn, Some(Draft)) => {
            return Err(Error::invalid_state("Sites may have this release. Withdraw it instead."));
        }
        (current, wanted) => wanted.unwrap_or(current),
    };
    if let Some(channel) = changes.channel {
        release.channel = channels::check(&channel)?;
    }
    if let Some(title) = changes.title {
        release.title = input::line("title", &title, 200)?;
    }
    if let Some(changelog) = changes.changelog {
        let mut sections = release.sections.into_inner();
        sections.insert("changelog".to_owned(), markup::section_html(&changelog));
        release.sections = Json::new(sections)?;
    }
    if let Some(notice) = changes.upgrade_notice {
        release.upgrade_notice = markup::plain_text(&notice);
    }
    if let Some(tested) = changes.tested {
        release.tested = input::optional(Some(tested), |tested| {
            let number = super::inspect::requirement(tested);
            number.ok_or_else(|| Error::invalid("tested", "Must be a version such as 6.7."))
        })?;
    }
    Ok(release)
}

/// What the audit log compares.
fn summary(release: &Release) -> Value {
    json!({
        "status": release.status,
        "channel": release.channel,
        "title": release.title,
        "upgrade_notice": release.upgrade_notice,
        "tested": release.tested,
        "changelog_hash": sha256_hex(release.changelog().as_bytes())[..8],
    })
}

pub fn delete_draft(tx: &mut Tx, uuid: &str) -> Result<Release> {
    let release = lock(tx, uuid)?.release;
    if release.status != ReleaseStatus::Draft {
        return Err(Error::invalid_state("Only a draft can be deleted. Withdraw it instead."));
    }
    queries::delete_release(tx.conn, release.id)?;
    let details = json!({ "version": release.version });
    audit::record(tx, "release.deleted", (Subject::Product, release.product_id), details)?;
    Ok(release)
}

fn lock(tx: &mut Tx, uuid: &str) -> Result<WithPackages> {
    let product_id = records::find(tx, uuid)?.release.product_id;
    products::edit(tx, product_id)?;
    records::find(tx, uuid)
}
