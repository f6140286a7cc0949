//! Telling customers, and webhooks, that a license is about to expire or has.

use diesel::prelude::*;
use serde_json::json;

use super::payments::holdings;
use super::{letters, storefront};
use crate::accounts::audit::{self, Filter, Subject};
use crate::licensing::licenses::{self, Described};
use crate::licensing::standing::State;
use crate::platform::clock::{Day, HOUR, Timestamp};
use crate::platform::config::BaseUrl;
use crate::platform::db::{Conn, lock_name, schema};
use crate::platform::error::Result;
use crate::platform::paging::Paging;
use crate::platform::{Actor, Platform, Tx, mail, settings};

/// Days from today to the last valid day.
const NOTICES: [i32; 3] = [30, 7, -1];
/// A notice that was missed, as the server was down, is sent up to this many days late.
const LATE_DAYS: i32 = 2;
const BATCH: i64 = 100;
const SWEPT_AT: &str = "reminders_swept_at";

/// Looks once an hour, on whichever node gets to it. Not a recurring job, as those know no
/// address to link to. What a stop leaves undone is seen to at the next look.
pub fn send_due(platform: &Platform, base: &BaseUrl, should_stop: &dyn Fn() -> bool) -> Result<()> {
    let is_due = |tx: &mut Tx| {
        let last = settings::get(tx.conn, SWEPT_AT)?.and_then(|seconds| seconds.parse().ok());
        Ok(last.is_none_or(|last| Timestamp(last).plus(HOUR) <= tx.now))
    };
    let claim = |tx: &mut Tx| {
        lock_name(tx.conn, SWEPT_AT)?;
        let due = is_due(tx)?;
        settings::set(tx.conn, SWEPT_AT, &tx.now.0.to_string()).map(|()| due)
    };
    if !platform.read(is_due)? || !platform.write(&Actor::System, claim)? {
        return Ok(());
    }
    let today = platform.clock.now().day();
    for ahead in NOTICES {
        for late in 0..=LATE_DAYS {
            let (last, mut after) = (today.plus_days(ahead - late), Some(0));
            while let Some(id) = after.filter(|_| !should_stop()) {
                after = remind_some(platform, base, (last, ahead), id)?;
            }
        }
    }
    Ok(())
}

/// Gives the id to go on after, unless there were no more.
fn remind_some(
    platform: &Platform,
    base: &BaseUrl,
    (last, ahead): (Day, i32),
    after: i64,
) -> Result<Option<i64>> {
    let ids = platform.read(|tx| ending_on(tx.conn, last, after))?;
    for id in &ids {
        // Nearly all were seen to an hour ago, and need no write.
        if platform.read(|tx| owed(tx, *id, last, ahead))?.is_some() {
            platform.write(&Actor::System, |tx| remind(tx, base, *id, last, ahead))?;
        }
    }
    Ok(ids.last().copied())
}

fn ending_on(conn: &mut Conn, last: Day, after: i64) -> Result<Vec<i64>> {
    use schema::licenses as rows;
    let ending = rows::table.filter(rows::expires_on.eq(last).and(rows::id.gt(after)));
    Ok(ending.select(rows::id).order(rows::id).limit(BATCH).load(conn)?)
}

fn occasion(id: i64, last: Day, ahead: i32) -> String {
    format!("expiry {id} {last} {ahead}")
}

fn owed(tx: &mut Tx, id: i64, last: Day, ahead: i32) -> Result<Option<Described>> {
    let seen_to = match ahead < 0 {
        true => expiry_is_recorded(tx, id, last)?,
        false => {
            !storefront::get(tx)?.reminders || mail::was_queued(tx, &occasion(id, last, ahead))?
        }
    };
    if seen_to {
        return Ok(None);
    }
    let it = licenses::describe(tx, id)?;
    let (standing, due_on) = (&it.license.standing, last.plus_days(-ahead));
    // Nobody wants to hear, on the day they pay for a month, that it ends in 30 days.
    let term = it.plan.terms.billing_cycle.term().filter(|_| ahead > 0 && !standing.trial);
    let fresh = it.license.created_at.day() >= due_on
        || term.is_some_and(|term| last.plus(-term).plus_days(LATE_DAYS + 1) >= due_on);
    let owed = standing.state == State::Active
        && standing.expires_on == Some(last)
        && !fresh
        && (ahead < 0 || it.license.bundle_id.is_none() && !holdings::renews_by_itself(tx, id)?);
    Ok(owed.then_some(it))
}

fn expiry_is_recorded(tx: &mut Tx, id: i64, last: Day) -> Result<bool> {
    let action = Some("license.expired".to_owned());
    let filter = Filter { subject_type: Some(Subject::License), subject_id: Some(id), action };
    let latest = audit::list(tx, &filter, &Paging { cursor: None, limit: Some(1) })?.data.pop();
    Ok(latest.is_some_and(|entry| entry.details["expires_at"] == json!(last)))
}

fn remind(tx: &mut Tx, base: &BaseUrl, id: i64, last: Day, ahead: i32) -> Result<()> {
    licenses::lock(tx, id)?;
    let Some(it) = owed(tx, id, last, ahead)? else { return Ok(()) };
    if ahead < 0 {
        audit::record(
            tx,
            "license.expired",
            (Subject::License, id),
            json!({ "expires_at": last }),
        )?;
    }
    if it.license.bundle_id.is_none() && storefront::get(tx)?.reminders {
        letters::expiry(tx, base, &it, occasion(id, last, ahead))?;
    }
    Ok(())
}
