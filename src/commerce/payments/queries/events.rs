use diesel::prelude::*;

use crate::commerce::payments::inbox::{Event, EventFilter, EventStatus};
use crate::commerce::payments::settlement::Progress;
use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::{payment_events as events, purchased_licenses};
use crate::platform::error::Result;

#[diesel::dsl::auto_type(no_type_alias)]
fn still_waiting() -> _ {
    let waiting: EventStatus = EventStatus::Waiting;
    events::table.filter(events::status.eq(waiting))
}

pub fn insert(conn: &mut Conn, event: &Event) -> Result<i64> {
    Ok(diesel::insert_into(events::table).values(event).returning(events::id).get_result(conn)?)
}

pub fn by_id(conn: &mut Conn, id: i64) -> Result<Option<Event>> {
    Ok(events::table.find(id).select(Event::as_select()).first(conn).optional()?)
}

pub fn status_of(
    conn: &mut Conn,
    source_id: i64,
    external_id: &str,
) -> Result<Option<EventStatus>> {
    let row = events::table
        .filter(events::source_id.eq(source_id).and(events::external_id.eq(external_id)));
    Ok(row.select(events::status).first(conn).optional()?)
}

pub fn newest(
    conn: &mut Conn,
    filter: &EventFilter,
    before: i64,
    limit: i64,
) -> Result<Vec<Event>> {
    let mut rows = events::table.filter(events::id.lt(before)).into_boxed();
    if let Some(status) = filter.status {
        rows = rows.filter(events::status.eq(status));
    }
    if let Some(license_id) = filter.license {
        let held = purchased_licenses::table.filter(purchased_licenses::license_id.eq(license_id));
        let purchases: Vec<i64> = held.select(purchased_licenses::purchase_id).load(conn)?;
        rows = rows.filter(events::purchase_id.eq_any(purchases));
    }
    Ok(rows.select(Event::as_select()).order(events::id.desc()).limit(limit).load(conn)?)
}

pub fn count(conn: &mut Conn, status: EventStatus) -> Result<i64> {
    Ok(events::table.filter(events::status.eq(status)).count().get_result(conn)?)
}

pub fn set_status(conn: &mut Conn, id: i64, status: EventStatus) -> Result<()> {
    diesel::update(events::table.find(id)).set(events::status.eq(status)).execute(conn)?;
    Ok(())
}

pub fn set_progress(conn: &mut Conn, id: i64, progress: &Progress) -> Result<()> {
    diesel::update(events::table.find(id)).set(progress).execute(conn)?;
    Ok(())
}

pub fn explain(conn: &mut Conn, id: i64, reason: &str) -> Result<()> {
    let row = still_waiting().filter(events::id.eq(id));
    diesel::update(row).set(events::reason.eq(reason)).execute(conn)?;
    Ok(())
}

pub fn waiting(conn: &mut Conn, source_id: i64) -> Result<Vec<i64>> {
    Ok(still_waiting().filter(events::source_id.eq(source_id)).select(events::id).load(conn)?)
}

pub fn waiting_with(conn: &mut Conn, purchase_id: i64) -> Result<Vec<i64>> {
    Ok(still_waiting().filter(events::purchase_id.eq(purchase_id)).select(events::id).load(conn)?)
}

/// Each with its source, oldest first.
pub fn awaiting(conn: &mut Conn, name: &str) -> Result<Vec<(i64, i64)>> {
    let rows = still_waiting().filter(events::awaits.eq(name));
    Ok(rows.select((events::id, events::source_id)).order(events::id).load(conn)?)
}

pub fn awaiting_any(conn: &mut Conn, start: &str) -> Result<Vec<(i64, i64)>> {
    let rows = still_waiting().filter(events::awaits.like(format!("{start}%")));
    Ok(rows.select((events::id, events::source_id)).order(events::id).load(conn)?)
}

pub fn was_flagged(conn: &mut Conn, purchase_id: i64, reason: &str) -> Result<bool> {
    let rows =
        events::table.filter(events::purchase_id.eq(purchase_id).and(events::reason.eq(reason)));
    Ok(rows.filter(events::status.eq(EventStatus::Flagged)).count().get_result::<i64>(conn)? > 0)
}

pub fn delete_settled(conn: &mut Conn, before: Timestamp) -> Result<()> {
    let open = [EventStatus::Waiting, EventStatus::Flagged];
    let settled = events::table.filter(events::status.ne_all(open));
    diesel::delete(settled.filter(events::received_at.lt(before))).execute(conn)?;
    Ok(())
}
