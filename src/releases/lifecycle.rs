//! What a vendor does to a release after uploading it.

use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::inspect::markup;
use super::records::{self, Release, ReleaseStatus, WithPackages};
use super::release_key::Signed;
use super::rollout::RolloutChanges;
use super::{channels, queries, rollback};
use crate::accounts::audit::{self, Subject};
use crate::catalog::products;
use crate::platform::clock::MINUTE;
use crate::platform::db::Json;
use crate::platform::error::{Error, Result};
use crate::platform::jobs::Recurring;
use crate::platform::secrets::sha256_hex;
use crate::platform::{Actor, Tx, input};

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
    /// The share of sites that it is offered to.
    #[schema(minimum = 0, maximum = 100)]
    pub rollout_percent: Option<i32>,
    /// The percentages to widen to, rising. An empty list stops the widening.
    pub rollout_steps: Option<Vec<i32>>,
    /// The hours from one step to the next.
    pub rollout_step_hours: Option<i32>,
}

pub fn publish(tx: &mut Tx, uuid: &str) -> Result<WithPackages> {
    revise(tx, uuid, |_, release| change_status(release, ReleaseStatus::Published))
}

/// Publishes a halted release again.
pub fn resume(tx: &mut Tx, uuid: &str) -> Result<WithPackages> {
    revise(tx, uuid, |_, release| match release.status {
        ReleaseStatus::Halted | ReleaseStatus::Published => {
            change_status(release, ReleaseStatus::Published)
        }
        _ => Err(Error::invalid_state("Only a halted release can be resumed.")),
    })
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Withdrawal {
    /// Offers the sites that run it the last good release. Left out, it stays as it is.
    pub rollback: Option<bool>,
    /// The release key's consent to the rollback, for sites that pin that key.
    pub order: Option<Signed>,
}

/// Stops offering and serving the release. It can be published again.
pub fn withdraw(tx: &mut Tx, uuid: &str, withdrawal: Withdrawal) -> Result<WithPackages> {
    revise(tx, uuid, |tx, release| {
        change_status(release, ReleaseStatus::Withdrawn)?;
        release.rolls_back = withdrawal.rollback.unwrap_or(release.rolls_back);
        match (release.rolls_back, withdrawal.order) {
            (true, order) => rollback::arrange(tx, release, order),
            (false, None) => Ok(()),
            (false, Some(_)) => Err(Error::invalid("order", "An order needs `rollback: true`.")),
        }
    })
}

/// Halts a release unless it has changed since it was judged. `evidence` goes to the audit log.
pub fn halt(tx: &mut Tx, judged: &Release, evidence: Value) -> Result<bool> {
    let mut release = lock(tx, &judged.uuid)?.release;
    if release.status != ReleaseStatus::Published || release.resumed_at != judged.resumed_at {
        return Ok(false);
    }
    (release.status, release.updated_at) = (ReleaseStatus::Halted, tx.now);
    release.rollout.restart(release.status, tx.now);
    queries::update_release(tx.conn, &release)?;
    audit::record(tx, "release.halted", (Subject::Release, release.id), evidence)?;
    Ok(true)
}

pub const WIDENING: Recurring = Recurring {
    kind: "widen_rollouts",
    every_seconds: 5 * MINUTE,
    run: |platform| {
        for uuid in platform.read(|tx| queries::due_to_widen(tx.conn, tx.now))? {
            let widen = |tx: &mut Tx, release: &mut Release| {
                release.rollout.widen_if_due(tx.now);
                Ok(())
            };
            platform.write(&Actor::System, |tx| revise(tx, &uuid, widen))?;
        }
        Ok(())
    },
};

pub fn update(tx: &mut Tx, uuid: &str, changes: ReleaseChanges) -> Result<WithPackages> {
    revise(tx, uuid, |_, release| apply(release, changes))
}

/// Makes a change, draws what follows from it, and records it.
fn revise(
    tx: &mut Tx,
    uuid: &str,
    change: impl FnOnce(&mut Tx, &mut Release) -> Result<()>,
) -> Result<WithPackages> {
    let WithPackages { release: before, packages } = lock(tx, uuid)?;
    let mut release = before.clone();
    change(tx, &mut release)?;
    if release.status != ReleaseStatus::Withdrawn || !release.rolls_back {
        (release.rolls_back, release.rollback_order) = (false, None);
    }
    let (was, is) = (summary(&before), summary(&release));
    if was != is {
        release.updated_at = tx.now;
        if release.status == ReleaseStatus::Published && before.status != release.status {
            release.resumed_at = release.published_at.map(|_| tx.now);
            release.published_at.get_or_insert(tx.now);
        }
        if release.status != before.status || !release.rollout.is_like(&before.rollout) {
            release.rollout.restart(release.status, tx.now);
        }
        queries::update_release(tx.conn, &release)?;
        let action = format!("release.{}", action(&before, &release));
        audit::record_changes(tx, &action, (Subject::Release, release.id), (&was, &is))?;
    }
    Ok(WithPackages { release, packages })
}

fn action(before: &Release, after: &Release) -> &'static str {
    match (before.status, after.status) {
        (ReleaseStatus::Halted, ReleaseStatus::Published) => "resumed",
        (was, is) if was != is => is.as_str(),
        _ if after.channel != before.channel => "promoted",
        _ if after.rollout.percent > before.rollout.percent => "widened",
        _ => "updated",
    }
}

fn change_status(release: &mut Release, wanted: ReleaseStatus) -> Result<()> {
    use ReleaseStatus::{Draft, Halted, Published, Withdrawn};
    let refusal = match (release.status, wanted) {
        (Draft, Withdrawn) => "A draft was never offered. Delete it instead.",
        (Draft | Withdrawn, Halted) => "Only a published release can be halted.",
        (Published | Halted | Withdrawn, Draft) => {
            "Sites may have this release. Withdraw it instead."
        }
        _ => {
            release.status = wanted;
            return Ok(());
        }
    };
    Err(Error::invalid_state(refusal))
}

fn apply(release: &mut Release, changes: ReleaseChanges) -> Result<()> {
    change_status(release, changes.status.unwrap_or(release.status))?;
    release.rollout.apply(RolloutChanges {
        percent: changes.rollout_percent,
        steps: changes.rollout_steps,
        step_hours: changes.rollout_step_hours,
    })?;
    if let Some(channel) = changes.channel {
        release.channel = channels::check(&channel)?;
    }
    if let Some(title) = changes.title {
        release.title = input::line("title", &title, 200)?;
    }
    if let Some(changelog) = changes.changelog {
        let mut sections = (*release.sections).clone();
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
    Ok(())
}

/// What the audit log compares.
fn summary(release: &Release) -> Value {
    json!({
        "status": release.status,
        "channel": release.channel,
        "title": release.title,
        "upgrade_notice": release.upgrade_notice,
        "tested": release.tested,
        "rollout_percent": release.rollout.percent,
        "rollout_steps": release.rollout.steps,
        "rollout_step_hours": release.rollout.step_hours,
        "rollback": release.rolls_back,
        "rollback_order": release.rollback_order.as_ref().map(|order| order.short_hash()),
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
