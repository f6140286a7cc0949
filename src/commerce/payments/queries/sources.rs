use diesel::prelude::*;

use crate::commerce::payments::prices::Row;
use crate::commerce::payments::sources::Source;
use crate::platform::db::Conn;
use crate::platform::db::schema::{payment_sources as sources, prices};
use crate::platform::error::Result;

pub fn insert(conn: &mut Conn, source: &Source) -> Result<i64> {
    Ok(diesel::insert_into(sources::table)
        .values(source)
        .returning(sources::id)
        .get_result(conn)?)
}

pub fn update(conn: &mut Conn, source: &Source) -> Result<()> {
    diesel::update(sources::table.find(source.id)).set(source).execute(conn)?;
    Ok(())
}

pub fn delete(conn: &mut Conn, id: i64) -> Result<()> {
    diesel::delete(sources::table.find(id)).execute(conn)?;
    Ok(())
}

pub fn by_uuid(conn: &mut Conn, uuid: &str) -> Result<Option<Source>> {
    let row = sources::table.filter(sources::uuid.eq(uuid));
    Ok(row.select(Source::as_select()).first(conn).optional()?)
}

pub fn all(conn: &mut Conn) -> Result<Vec<Source>> {
    Ok(sources::table.select(Source::as_select()).order(sources::id).load(conn)?)
}

pub fn insert_price(conn: &mut Conn, row: &Row) -> Result<i64> {
    Ok(diesel::insert_into(prices::table).values(row).returning(prices::id).get_result(conn)?)
}

/// Gives its external id, if there was such a price.
pub fn delete_price(conn: &mut Conn, source_id: i64, id: i64) -> Result<Option<String>> {
    let row = prices::table.find(id).filter(prices::source_id.eq(source_id));
    Ok(diesel::delete(row).returning(prices::external_id).get_result(conn).optional()?)
}

pub fn prices(conn: &mut Conn, source_id: i64) -> Result<Vec<Row>> {
    let rows = prices::table.filter(prices::source_id.eq(source_id));
    Ok(rows.select(Row::as_select()).order(prices::id).load(conn)?)
}

pub fn prices_named(conn: &mut Conn, source_id: i64, names: &[&String]) -> Result<Vec<Row>> {
    let rows = prices::table.filter(prices::source_id.eq(source_id));
    Ok(rows.filter(prices::external_id.eq_any(names)).select(Row::as_select()).load(conn)?)
}

pub fn prices_of_plan(conn: &mut Conn, plan_id: i64) -> Result<Vec<Row>> {
    let rows = prices::table.filter(prices::plan_id.eq(plan_id));
    Ok(rows.select(Row::as_select()).order(prices::id).load(conn)?)
}
