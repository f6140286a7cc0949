//! Crashes: error reports, grouped by their fingerprint.
//!
//! A crash holds no text or count of its own. Both come from its reports, so that nothing is left
//! of a report that was forgotten.

use diesel::prelude::*;
use diesel::sql_types::{BigInt, Nullable, Text};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::{IntoParams, ToSchema};

use super::error_report::{Details, ErrorLevel, ErrorReport};
use super::intake::{Admitted, Batch, Receipt};
use super::queries::{crashes as queries, health};
use super::reporter::Reporter;
use crate::accounts::audit::{self, Subject};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::crashes;
use crate::platform::db::{Json, lock_name, text_enum};
use crate::platform::error::{Error, Result};
use crate::platform::paging::{Page, Paging};
use crate::releases::{records, version};

text_enum! {
    pub enum CrashStatus {
        Open = "open",
        Resolved = "resolved",
    }
}

#[derive(Queryable, Selectable, AsChangeset)]
#[diesel(table_name = crashes, treat_none_as_null = true)]
pub(super) struct Group {
    pub id: i64,
    pub product_id: i64,
    pub fingerprint: String,
    pub last_report_id: i64,
    pub resolved_at: Option<Timestamp>,
    /// The highest release that had it when it was resolved.
    pub resolved_version: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Crash {
    pub id: i64,
    pub product_id: i64,
    pub fingerprint: String,
    pub status: CrashStatus,
    pub resolved_at: Option<Timestamp>,
    #[serde(flatten)]
    pub total: Count,
    /// Highest first.
    pub versions: Vec<VersionCount>,
    /// The latest report.
    pub latest: Details,
    #[serde(skip)]
    last_report_id: i64,
}

#[derive(Serialize, ToSchema, QueryableByName)]
#[schema(as = CrashCount)]
pub struct Count {
    #[diesel(sql_type = BigInt)]
    pub reports: i64,
    /// All of a customer's browsers are one.
    #[diesel(sql_type = BigInt)]
    pub sites: i64,
    #[diesel(sql_type = BigInt)]
    pub first_seen_at: Timestamp,
    #[diesel(sql_type = BigInt)]
    pub last_seen_at: Timestamp,
}

#[derive(Serialize, ToSchema, QueryableByName)]
#[schema(as = CrashVersion)]
pub struct VersionCount {
    /// Empty where it is not known.
    #[diesel(sql_type = Text)]
    pub version: String,
    #[serde(flatten)]
    #[diesel(embed)]
    pub count: Count,
}

#[derive(Serialize, ToSchema, QueryableByName)]
#[schema(as = CrashSite)]
pub struct SiteCount {
    /// Null for a customer's browsers, as is `license_id`.
    #[diesel(sql_type = Nullable<Text>)]
    pub site: Option<String>,
    #[diesel(sql_type = Nullable<BigInt>)]
    pub license_id: Option<i64>,
    #[diesel(sql_type = BigInt)]
    pub customer_id: i64,
    #[diesel(sql_type = BigInt)]
    pub reports: i64,
    #[diesel(sql_type = BigInt)]
    pub last_seen_at: Timestamp,
    #[serde(skip)]
    #[diesel(sql_type = BigInt)]
    last_report_id: i64,
}

#[derive(Serialize, ToSchema, QueryableByName)]
#[schema(as = CrashReport)]
pub struct Report {
    #[diesel(sql_type = BigInt)]
    pub id: i64,
    #[diesel(sql_type = Text)]
    pub version: String,
    #[diesel(sql_type = Nullable<Text>)]
    pub site: Option<String>,
    #[diesel(sql_type = BigInt)]
    pub received_at: Timestamp,
    #[serde(flatten)]
    #[diesel(sql_type = Text)]
    #[schema(value_type = Details)]
    pub details: Json<Details>,
}

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct CrashFilter {
    #[param(inline)]
    pub status: Option<CrashStatus>,
    /// Only crashes that were reported on this version.
    pub version: Option<String>,
}

/// Also returns the uuids of the releases that have crashed on one more site.
pub fn store(
    tx: &mut Tx,
    who: &Reporter,
    batch: Batch<ErrorReport>,
    allowance: u32,
) -> Result<(Receipt, Vec<String>)> {
    let Admitted { reporter_id, items, receipt } = batch.admit(tx, who, allowance)?;
    let mut suspects = Vec::new();
    lock(tx)?;
    for ErrorReport { version, fingerprint, details } in items {
        if let Some(site) = who.activation_id.filter(|_| details.level == ErrorLevel::Fatal)
            && let Some(release) = records::by_version(tx, who.product_id, &version)?
            && health::note_crash(tx.conn, (release.id, site), tx.now)?
        {
            suspects.push(release.uuid);
        }
        let mut group = queries::find_or_insert(tx.conn, who.product_id, &fingerprint)?;
        let report = (&*version, tx.now, &Json::new(details)?);
        group.last_report_id = queries::insert_report(tx.conn, (group.id, reporter_id), report)?;
        // Sites that have not updated yet go on reporting what is fixed.
        let is_news = |fixed_after: &str| version::compare(&version, fixed_after).is_gt();
        if group.resolved_at.is_some() && group.resolved_version.as_deref().is_none_or(is_news) {
            (group.resolved_at, group.resolved_version) = (None, None);
            record(tx, "crash.regressed", &group)?;
        }
        queries::update(tx.conn, &group)?;
    }
    Ok((receipt, suspects))
}

/// Whatever changes crashes or their reports takes this lock, after any customer's.
pub(super) fn lock(tx: &mut Tx) -> Result<()> {
    Ok(lock_name(tx.conn, "crashes")?)
}

/// It opens again by itself when a higher version than any release that had it reports it.
pub fn resolve(tx: &mut Tx, id: i64) -> Result<Crash> {
    lock(tx)?;
    let mut group = group(tx, id)?;
    if group.resolved_at.is_none() {
        // Releases only: a site could name a version so high that the crash never opens again.
        for VersionCount { version, .. } in versions(tx, id)? {
            if records::by_version(tx, group.product_id, &version)?.is_some() {
                group.resolved_version = Some(version);
                break;
            }
        }
        group.resolved_at = Some(tx.now);
        queries::update(tx.conn, &group)?;
        record(tx, "crash.resolved", &group)?;
    }
    get(tx, id)
}

pub fn reopen(tx: &mut Tx, id: i64) -> Result<Crash> {
    lock(tx)?;
    let mut group = group(tx, id)?;
    if group.resolved_at.take().is_some() {
        group.resolved_version = None;
        queries::update(tx.conn, &group)?;
        record(tx, "crash.reopened", &group)?;
    }
    get(tx, id)
}

fn record(tx: &mut Tx, action: &str, group: &Group) -> Result<()> {
    let details = json!({ "crash": group.id, "fingerprint": group.fingerprint });
    audit::record(tx, action, (Subject::Product, group.product_id), details)
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Crash> {
    let group = group(tx, id)?;
    describe(tx, group)?.ok_or_else(|| Error::not_found("crash"))
}

/// The one that was reported last comes first.
pub fn list(
    tx: &mut Tx,
    product_id: i64,
    filter: &CrashFilter,
    paging: &Paging,
) -> Result<Page<Crash>> {
    let groups = queries::list(tx.conn, product_id, filter, paging.before_id()?, paging.fetch()?)?;
    let crashes = groups.into_iter().filter_map(|group| describe(tx, group).transpose());
    Ok(paging.page(crashes.collect::<Result<_>>()?, |crash| crash.last_report_id))
}

/// The site that reported it last comes first.
pub fn sites(tx: &mut Tx, id: i64, paging: &Paging) -> Result<Page<SiteCount>> {
    group(tx, id)?;
    let sites = queries::sites(tx.conn, id, paging.before_id()?, paging.fetch()?)?;
    Ok(paging.page(sites, |site| site.last_report_id))
}

pub fn reports(tx: &mut Tx, id: i64, paging: &Paging) -> Result<Page<Report>> {
    group(tx, id)?;
    let reports = queries::reports(tx.conn, id, paging.before_id()?, paging.fetch()?)?;
    Ok(paging.page(reports, |report| report.id))
}

fn group(tx: &mut Tx, id: i64) -> Result<Group> {
    queries::by_id(tx.conn, id)?.ok_or_else(|| Error::not_found("crash"))
}

fn versions(tx: &mut Tx, id: i64) -> Result<Vec<VersionCount>> {
    let mut versions = queries::versions(tx.conn, id)?;
    versions.sort_by(|a, b| version::compare(&b.version, &a.version));
    Ok(versions)
}

/// `None` if its last report has just been erased.
fn describe(tx: &mut Tx, group: Group) -> Result<Option<Crash>> {
    let latest = queries::reports(tx.conn, group.id, i64::MAX, 1)?.pop();
    let Some((latest, total)) = latest.zip(queries::total(tx.conn, group.id)?) else {
        return Ok(None);
    };
    Ok(Some(Crash {
        id: group.id,
        product_id: group.product_id,
        fingerprint: group.fingerprint,
        status: group.resolved_at.map_or(CrashStatus::Open, |_| CrashStatus::Resolved),
        resolved_at: group.resolved_at,
        total,
        versions: versions(tx, group.id)?,
        latest: latest.details.into_inner(),
        last_report_id: group.last_report_id,
    }))
}
