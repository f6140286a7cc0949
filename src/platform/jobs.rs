//! Background work as rows, so that it survives a restart and any node can do it.

use diesel::prelude::*;

use super::clock::{HOUR, MINUTE, Timestamp};
use super::db::schema::jobs;
use super::db::{Conn, lock_name};
use super::error::Result;
use super::{Actor, Platform, Tx};

/// How long a claimed job is left to its node before another may take it over.
const LEASE: i64 = 10 * MINUTE;

/// A kind of work that comes round again.
pub struct Recurring {
    pub kind: &'static str,
    pub every_seconds: i64,
    pub run: fn(&Platform) -> Result<()>,
}

#[derive(Queryable)]
struct Due {
    id: i64,
    kind: String,
    run_at: Timestamp,
    attempts: i32,
}

/// Gives each kind its one row, unless it has it.
pub fn schedule(tx: &mut Tx, kinds: &[Recurring]) -> Result<()> {
    lock_name(tx.conn, "jobs")?;
    let present: Vec<String> = jobs::table.select(jobs::kind).distinct().load(tx.conn)?;
    for job in kinds.iter().filter(|job| !present.iter().any(|kind| kind == job.kind)) {
        diesel::insert_into(jobs::table)
            .values((
                jobs::kind.eq(job.kind),
                jobs::payload.eq("{}"),
                jobs::run_at.eq(tx.now),
                jobs::attempts.eq(0),
            ))
            .execute(tx.conn)?;
    }
    Ok(())
}

/// Runs what is due, each job on the one node that claims it.
pub fn run_due(platform: &Platform, kinds: &[Recurring]) -> Result<()> {
    let due: Vec<Due> = platform.read(|tx| {
        Ok(jobs::table
            .filter(jobs::run_at.le(tx.now))
            .select((jobs::id, jobs::kind, jobs::run_at, jobs::attempts))
            .order(jobs::run_at)
            .load(tx.conn)?)
    })?;
    for row in due {
        // A kind that we don't know belongs to a newer node.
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
        platform.write(&Actor::System, |tx| {
            let next = (
                jobs::run_at.eq(tx.now.plus(wait)),
                jobs::attempts.eq(attempts),
                jobs::last_error.eq(failure),
            );
            Ok(diesel::update(jobs::table.find(row.id)).set(next).execute(tx.conn)?)
        })?;
    }
    Ok(())
}

/// The kinds whose last run failed, each with its error.
pub fn failing(tx: &mut Tx) -> Result<Vec<(String, Option<String>)>> {
    let failed = jobs::table.filter(jobs::attempts.gt(0));
    Ok(failed.select((jobs::kind, jobs::last_error)).order(jobs::id).load(tx.conn)?)
}

/// Of the nodes that saw the row due, only the first finds `run_at` unchanged.
fn claim(conn: &mut Conn, row: &Due, now: Timestamp) -> Result<bool> {
    let unclaimed = jobs::table.find(row.id).filter(jobs::run_at.eq(row.run_at));
    Ok(diesel::update(unclaimed).set(jobs::run_at.eq(now.plus(LEASE))).execute(conn)? == 1)
}
