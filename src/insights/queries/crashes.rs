use diesel::dsl::{exists, not};
use diesel::prelude::*;
use diesel::sql_types::BigInt;

use crate::insights::crashes::{
    Count, CrashFilter, CrashStatus, Group, Report, SiteCount, VersionCount,
};
use crate::insights::error_report::Details;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{crash_reports as reports, crashes};
use crate::platform::db::{Conn, Json};
use crate::platform::error::Result;

const SWEPT_AT_ONCE: i64 = 1000;
const COUNT: &str = "count(*) AS reports, count(DISTINCT reporter_id) AS sites,
                     min(received_at) AS first_seen_at, max(received_at) AS last_seen_at
                     FROM crash_reports WHERE crash_id = $1";

pub fn by_id(conn: &mut Conn, id: i64) -> Result<Option<Group>> {
    Ok(crashes::table.find(id).select(Group::as_select()).first(conn).optional()?)
}

pub fn find_or_insert(conn: &mut Conn, product_id: i64, fingerprint: &str) -> Result<Group> {
    let key = (crashes::product_id.eq(product_id), crashes::fingerprint.eq(fingerprint));
    let row = crashes::table.filter(key.0.and(key.1)).select(Group::as_select());
    if let Some(group) = row.first(conn).optional()? {
        return Ok(group);
    }
    let insert = diesel::insert_into(crashes::table).values((key, crashes::last_report_id.eq(0)));
    Ok(insert.returning(crashes::all_columns).get_result(conn)?)
}

pub fn update(conn: &mut Conn, group: &Group) -> Result<()> {
    diesel::update(crashes::table.find(group.id)).set(group).execute(conn)?;
    Ok(())
}

pub fn list(
    conn: &mut Conn,
    product_id: i64,
    filter: &CrashFilter,
    before: i64,
    limit: i64,
) -> Result<Vec<Group>> {
    let mut query = crashes::table
        .filter(crashes::product_id.eq(product_id).and(crashes::last_report_id.lt(before)))
        .select(Group::as_select())
        .into_boxed();
    query = match filter.status {
        Some(CrashStatus::Open) => query.filter(crashes::resolved_at.is_null()),
        Some(CrashStatus::Resolved) => query.filter(crashes::resolved_at.is_not_null()),
        None => query,
    };
    if let Some(version) = &filter.version {
        let own = reports::table.filter(reports::crash_id.eq(crashes::id));
        query = query.filter(exists(own.filter(reports::version.eq(version))));
    }
    Ok(query.order(crashes::last_report_id.desc()).limit(limit).load(conn)?)
}

pub fn insert_report(
    conn: &mut Conn,
    (crash_id, reporter_id): (i64, i64),
    (version, now, details): (&str, Timestamp, &Json<Details>),
) -> Result<i64> {
    let insert = diesel::insert_into(reports::table).values((
        reports::crash_id.eq(crash_id),
        reports::reporter_id.eq(reporter_id),
        reports::version.eq(version),
        reports::received_at.eq(now),
        reports::details.eq(details),
    ));
    Ok(insert.returning(reports::id).get_result(conn)?)
}

pub fn total(conn: &mut Conn, crash_id: i64) -> Result<Option<Count>> {
    let query = diesel::sql_query(format!("SELECT {COUNT} GROUP BY crash_id"));
    Ok(query.bind::<BigInt, _>(crash_id).get_result(conn).optional()?)
}

/// The hundred with the most sites: sites choose these texts.
pub fn versions(conn: &mut Conn, crash_id: i64) -> Result<Vec<VersionCount>> {
    let query = format!("SELECT version, {COUNT} GROUP BY version ORDER BY sites DESC LIMIT 100");
    Ok(diesel::sql_query(query).bind::<BigInt, _>(crash_id).load(conn)?)
}

pub fn sites(conn: &mut Conn, crash_id: i64, before: i64, limit: i64) -> Result<Vec<SiteCount>> {
    let query = diesel::sql_query(
        "SELECT a.site, a.license_id, r.customer_id, c.reports, c.last_seen_at, c.last_report_id
         FROM (SELECT reporter_id, count(*) AS reports, max(received_at) AS last_seen_at,
                      max(id) AS last_report_id
               FROM crash_reports WHERE crash_id = $1 GROUP BY reporter_id) c
         JOIN reporters r ON r.id = c.reporter_id
         LEFT JOIN activations a ON a.id = r.activation_id
         WHERE c.last_report_id < $2 ORDER BY c.last_report_id DESC LIMIT $3",
    );
    let query = query.bind::<BigInt, _>(crash_id).bind::<BigInt, _>(before);
    Ok(query.bind::<BigInt, _>(limit).load(conn)?)
}

pub fn reports(conn: &mut Conn, crash_id: i64, before: i64, limit: i64) -> Result<Vec<Report>> {
    let query = diesel::sql_query(
        "SELECT c.id, c.version, a.site, c.received_at, c.details
         FROM crash_reports c JOIN reporters r ON r.id = c.reporter_id
         LEFT JOIN activations a ON a.id = r.activation_id
         WHERE c.crash_id = $1 AND c.id < $2 ORDER BY c.id DESC LIMIT $3",
    );
    let query = query.bind::<BigInt, _>(crash_id).bind::<BigInt, _>(before);
    Ok(query.bind::<BigInt, _>(limit).load(conn)?)
}

pub fn delete_of_reporter(conn: &mut Conn, reporter_id: i64) -> Result<()> {
    let own = reports::table.filter(reports::reporter_id.eq(reporter_id));
    let touched = diesel::delete(own).returning(reports::crash_id).load(conn)?;
    delete_if_empty(conn, touched)
}

/// Whether more may be due. Ids rise with time, so the oldest rows need no index to be found.
pub fn delete_some_before(conn: &mut Conn, oldest: Timestamp) -> Result<bool> {
    let first = reports::table.select(reports::id).order(reports::id).limit(SWEPT_AT_ONCE);
    let Some(last) = first.load::<i64>(conn)?.pop() else { return Ok(false) };
    let due = reports::table.filter(reports::id.le(last)).filter(reports::received_at.lt(oldest));
    let touched: Vec<i64> = diesel::delete(due).returning(reports::crash_id).load(conn)?;
    let any = !touched.is_empty();
    delete_if_empty(conn, touched).map(|()| any)
}

fn delete_if_empty(conn: &mut Conn, mut crash_ids: Vec<i64>) -> Result<()> {
    crash_ids.sort_unstable();
    crash_ids.dedup();
    for id in crash_ids {
        let is_empty = not(exists(reports::table.filter(reports::crash_id.eq(id))));
        diesel::delete(crashes::table.find(id).filter(is_empty)).execute(conn)?;
    }
    Ok(())
}
