use diesel::prelude::*;

use crate::commerce::payments::settlement::Purchase;
use crate::platform::db::Conn;
use crate::platform::db::schema::{payment_links as links, purchases};
use crate::platform::error::Result;

pub fn insert(conn: &mut Conn, purchase: &Purchase) -> Result<i64> {
    let insert = diesel::insert_into(purchases::table).values(purchase);
    Ok(insert.returning(purchases::id).get_result(conn)?)
}

pub fn update(conn: &mut Conn, purchase: &Purchase) -> Result<()> {
    diesel::update(purchases::table.find(purchase.id)).set(purchase).execute(conn)?;
    Ok(())
}

pub fn by_name(conn: &mut Conn, source_id: i64, name: &str) -> Result<Option<Purchase>> {
    let row =
        purchases::table.filter(purchases::source_id.eq(source_id).and(purchases::name.eq(name)));
    Ok(row.select(Purchase::as_select()).first(conn).optional()?)
}

pub fn set_customer(conn: &mut Conn, id: i64, customer_id: i64) -> Result<()> {
    let known = (purchases::customer_id.eq(customer_id), purchases::buyer.eq(None::<String>));
    diesel::update(purchases::table.find(id)).set(known).execute(conn)?;
    Ok(())
}

pub fn link(conn: &mut Conn, source_id: i64, name: &str) -> Result<Option<String>> {
    Ok(links::table.find((source_id, name)).select(links::target).first(conn).optional()?)
}

/// Says whether it is news.
pub fn set_link(conn: &mut Conn, source_id: i64, name: &str, target: &str) -> Result<bool> {
    if link(conn, source_id, name)?.as_deref() == Some(target) {
        return Ok(false);
    }
    diesel::delete(links::table.find((source_id, name))).execute(conn)?;
    diesel::insert_into(links::table)
        .values((links::source_id.eq(source_id), links::name.eq(name), links::target.eq(target)))
        .execute(conn)?;
    Ok(true)
}
