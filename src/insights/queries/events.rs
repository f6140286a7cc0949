use diesel::dsl::sum;
use diesel::prelude::*;
use diesel::sql_types::{BigInt, Integer};

use crate::insights::events::EventFilter;
use crate::insights::usage::CustomerActivity;
use crate::platform::clock::{Day, Timestamp};
use crate::platform::db::schema::{daily_events as totals, event_batches as batches, reporters};
use crate::platform::db::{Conn, prepared};
use crate::platform::error::Result;

/// Batches in memory at a time. One may be a mebibyte.
const READ_AT_ONCE: i64 = 20;
const SWEPT_AT_ONCE: i64 = 1000;

/// Product, day and name.
type Total<'a> = (i64, Day, &'a str);
/// A batch's id, customer, activation and events.
type BatchRow = (i64, i64, Option<i64>, String);

pub fn insert_batch(conn: &mut Conn, reporter_id: i64, now: Timestamp, events: &str) -> Result<()> {
    let insert = diesel::insert_into(batches::table).values((
        batches::reporter_id.eq(reporter_id),
        batches::received_at.eq(now),
        batches::events.eq(events),
    ));
    prepared!(conn, insert.execute(conn))?;
    Ok(())
}

/// Latest first, from `last_id` down. With a name, some may turn out not to hold it.
pub fn batches(
    conn: &mut Conn,
    product_id: i64,
    filter: &EventFilter,
    last_id: i64,
) -> Result<Vec<BatchRow>> {
    let mut query = batches::table
        .inner_join(reporters::table)
        .filter(reporters::product_id.eq(product_id))
        .filter(batches::id.le(last_id))
        .select((batches::id, reporters::customer_id, reporters::activation_id, batches::events))
        .into_boxed();
    if let Some(customer_id) = filter.customer {
        query = query.filter(reporters::customer_id.eq(customer_id));
    }
    if let Some(name) = &filter.name {
        query = query.filter(batches::events.like(format!(r#"%"name":"{name}"%"#)));
    }
    Ok(query.order(batches::id.desc()).limit(READ_AT_ONCE).load(conn)?)
}

/// Deletes some of a reporter's batches, and returns their events.
pub fn take_batches(conn: &mut Conn, reporter_id: i64) -> Result<Vec<String>> {
    let own = batches::table.filter(batches::reporter_id.eq(reporter_id));
    let ids: Vec<i64> = own.select(batches::id).limit(READ_AT_ONCE).load(conn)?;
    let some = batches::table.filter(batches::id.eq_any(ids));
    Ok(diesel::delete(some).returning(batches::events).load(conn)?)
}

/// Whether more may be due. Ids rise with time, so the oldest rows need no index to be found.
pub fn delete_some_before(conn: &mut Conn, oldest: Timestamp) -> Result<bool> {
    let first = batches::table.select(batches::id).order(batches::id).limit(SWEPT_AT_ONCE);
    let Some(last) = first.load::<i64>(conn)?.pop() else { return Ok(false) };
    let due = batches::table.filter(batches::id.le(last)).filter(batches::received_at.lt(oldest));
    Ok(diesel::delete(due).execute(conn)? > 0)
}

pub fn add_to_total(conn: &mut Conn, (product, day, name): Total, count: i64) -> Result<()> {
    let key = (totals::product_id.eq(product), totals::day.eq(day), totals::name.eq(name));
    let upsert = diesel::insert_into(totals::table)
        .values((key, totals::events.eq(count)))
        .on_conflict((totals::product_id, totals::day, totals::name))
        .do_update()
        .set(totals::events.eq(totals::events + count));
    prepared!(conn, upsert.execute(conn))?;
    Ok(())
}

pub fn take_from_total(conn: &mut Conn, key: Total, count: i64) -> Result<()> {
    let row = totals::table.find(key);
    diesel::update(row).set(totals::events.eq(totals::events - count)).execute(conn)?;
    diesel::delete(row.filter(totals::events.le(0))).execute(conn)?;
    Ok(())
}

pub fn delete_totals_before(conn: &mut Conn, day: Day) -> Result<()> {
    diesel::delete(totals::table.filter(totals::day.lt(day))).execute(conn)?;
    Ok(())
}

/// The names with the most events.
pub fn commonest(conn: &mut Conn, product: i64, from: Day, limit: i64) -> Result<Vec<String>> {
    Ok(totals::table
        .filter(totals::product_id.eq(product).and(totals::day.ge(from)))
        .group_by(totals::name)
        .select(totals::name)
        .order((sum(totals::events).desc(), totals::name))
        .limit(limit)
        .load(conn)?)
}

/// Day, name and count.
pub fn totals(
    conn: &mut Conn,
    product: i64,
    from: Day,
    names: &[String],
) -> Result<Vec<(Day, String, i64)>> {
    Ok(totals::table
        .filter(totals::product_id.eq(product).and(totals::day.ge(from)))
        .filter(totals::name.eq_any(names))
        .select((totals::day, totals::name, totals::events))
        .load(conn)?)
}

pub fn customers(
    conn: &mut Conn,
    product_id: i64,
    from: Day,
    most_first: bool,
    limit: i64,
) -> Result<Vec<CustomerActivity>> {
    let (least, order) = if most_first { (1, "DESC") } else { (0, "ASC") };
    let query = diesel::sql_query(format!(
        "SELECT a.customer_id, c.email, a.events, a.last_active_on
         FROM (SELECT r.customer_id, max(d.day) AS last_active_on,
                      sum(CASE WHEN d.day >= $1 THEN d.events ELSE 0 END) AS events
               FROM reporters r JOIN reporter_days d ON d.reporter_id = r.id
               WHERE r.product_id = $2 AND d.events > 0
               GROUP BY r.customer_id) a
         JOIN customers c ON c.id = a.customer_id
         WHERE a.events >= {least}
         ORDER BY a.events {order}, a.last_active_on {order}, a.customer_id LIMIT $3"
    ));
    let query = query.bind::<Integer, _>(from).bind::<BigInt, _>(product_id);
    Ok(query.bind::<BigInt, _>(limit).load(conn)?)
}
