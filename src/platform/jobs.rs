//! Background work as rows, so that it survives a restart and any node can do it.

use diesel::prelude::*;

use super::clock::{HOUR, MINUTE, Timestamp};
use super::db::schema::jobs;
use super::db::{Conn, lock_name};
use super::error::Result;
use super::{Actor, Platform, Tx};

/// How long a claimed job is left to its node before another may take it over.
const LEASE: i64 = 10 * MINUTE;
/// The payload of a job that is about no record.
const RECURRING: &str = "{}";

/// A kind of work that comes round again.
pub struct Recurring {
    pub kind: &'static str,
    pub every_seconds: i64,
    pub run: fn(&Platform) -> Result<()>,
}

#[derive(Queryable)]
pub(super) struct Due {
    pub id: i64,
    kind: String,
    pub payload: String,
    run_at: Timestamp,
    pub attempts: i32,
}

/// Gives each kind its one row, unless it has it.
pub fn schedule(tx: &mut Tx, kinds: &[Recurring]) -> Result<()> {
    lock_name(tx.conn, "jobs")?;
    let present: Vec<String> = jobs::table.select(jobs::kind).distinct().load(tx.conn)?;
    for job in kinds.iter().filter(|job| !present.iter().any(|kind| kind == job.kind)) {
        insert(tx, job.kind, RECURRING, 0)?;
    }
    Ok(())
}

pub(super) fn insert(tx: &mut Tx, kind: &str, payload: &str, delay: i64) -> Result<()> {
    diesel::insert_into(jobs::table)
        .values((
            jobs::kind.eq(kind),
            jobs::payload.eq(payload),
            jobs::run_at.eq(tx.now.plus(delay)),
            jobs::attempts.eq(0),
        ))
        .execute(tx.conn)?;
    Ok(())
}

/// Only these kinds: any other belongs to a newer node, or to one that is set up for it.
pub(super) fn due(tx: &mut Tx, kinds: &[&str], limit: usize) -> Result<Vec<Due>> {
    Ok(jobs::table
        .filter(jobs::kind.eq_any(kinds).and(jobs::run_at.le(tx.now)))
        .select((jobs::id, jobs::kind, jobs::payload, jobs::run_at, jobs::attempts))
        .order((jobs::run_at, jobs::id))
        .limit(limit as i64)
        .load(tx.conn)?)
}

/// Runs what is due, each job on the one node that claims it.
pub fn run_due(platform: &Platform, kinds: &[Recurring]) -> Result<()> {
    let names: Vec<_> = kinds.iter().map(|job| job.kind).collect();
    for row in platform.read(|tx| due(tx, &names, names.len()))? {
        let Some(job) = kinds.iter().find(|job| job.kind == row.kind) else { continue };
        if !platform.write(&Actor::System, |tx| claim(tx.conn, &row, tx.now))? {
            continue;
        }
        let (wait, attempts, failure) = match (job.run)(platform) {
            Ok(()) => {
                tracing::info!(job = job.kind, "job done");
                (job.every_seconds, 0, None)
            }
            Err(error) => {
                tracing::error!(job = job.kind, %error, "job failed");
                let wait = (MINUTE << row.attempts.clamp(0, 6)).min(HOUR);
                (wait, row.attempts + 1, Some(error.to_string()))
            }
        };
        platform.write(&Actor::System, |tx| postpone(tx, row.id, wait, (attempts, failure)))?;
    }
    Ok(())
}

pub(super) fn postpone(
    tx: &mut Tx,
    id: i64,
    seconds: i64,
    (attempts, failure): (i32, Option<String>),
) -> Result<()> {
    let next = (
        jobs::run_at.eq(tx.now.plus(seconds)),
        jobs::attempts.eq(attempts),
        jobs::last_error.eq(failure),
    );
    diesel::update(jobs::table.find(id)).set(next).execute(tx.conn)?;
    Ok(())
}

pub(super) fn hasten(tx: &mut Tx, kind: &str, payload: &str) -> Result<()> {
    let job = jobs::table.filter(jobs::kind.eq(kind).and(jobs::payload.eq(payload)));
    let waiting = job.filter(jobs::attempts.gt(0));
    diesel::update(waiting).set(jobs::run_at.eq(tx.now)).execute(tx.conn)?;
    Ok(())
}

pub(super) fn remove(conn: &mut Conn, id: i64) -> Result<()> {
    diesel::delete(jobs::table.find(id)).execute(conn)?;
    Ok(())
}

pub(super) fn remove_all(conn: &mut Conn, kind: &str) -> Result<()> {
    diesel::delete(jobs::table.filter(jobs::kind.eq(kind))).execute(conn)?;
    Ok(())
}

/// The recurring kinds whose last run failed, each with its error.
pub fn failing(tx: &mut Tx) -> Result<Vec<(String, Option<String>)>> {
    let failed = jobs::table.filter(jobs::attempts.gt(0).and(jobs::payload.eq(RECURRING)));
    Ok(failed.select((jobs::kind, jobs::last_error)).order(jobs::id).load(tx.conn)?)
}

/// Of the nodes that saw the row due, only the first finds `run_at` unchanged.
pub(super) fn claim(conn: &mut Conn, row: &Due, now: Timestamp) -> Result<bool> {
    let unclaimed = jobs::table.find(row.id).filter(jobs::run_at.eq(row.run_at));
    Ok(diesel::update(unclaimed).set(jobs::run_at.eq(now.plus(LEASE))).execute(conn)? == 1)
}
