use diesel::dsl::max;
use diesel::prelude::*;

use crate::insights::intake::Sent;
use crate::insights::reporter::Reporter;
use crate::platform::clock::Day;
use crate::platform::db::schema::{reporter_days as days, reporters};
use crate::platform::db::{Conn, prepared};
use crate::platform::error::Result;

pub fn find(conn: &mut Conn, who: &Reporter) -> Result<Option<i64>> {
    let own = reporters::table
        .filter(reporters::customer_id.eq(who.customer_id))
        .filter(reporters::product_id.eq(who.product_id))
        .select(reporters::id);
    let found = match who.activation_id {
        Some(id) => prepared!(conn, own.filter(reporters::activation_id.eq(id)).get_result(conn)),
        None => own.filter(reporters::activation_id.is_null()).get_result(conn),
    };
    Ok(found.optional()?)
}

pub fn insert(conn: &mut Conn, who: &Reporter) -> Result<i64> {
    let insert = diesel::insert_into(reporters::table).values((
        reporters::customer_id.eq(who.customer_id),
        reporters::product_id.eq(who.product_id),
        reporters::activation_id.eq(who.activation_id),
    ));
    Ok(prepared!(conn, insert.returning(reporters::id).get_result(conn))?)
}

/// Each id with its product's.
pub fn of_site(conn: &mut Conn, activation_id: i64) -> Result<Vec<(i64, i64)>> {
    let rows = reporters::table.filter(reporters::activation_id.eq(activation_id));
    Ok(rows.select((reporters::id, reporters::product_id)).load(conn)?)
}

/// Each id with its product's.
pub fn of_customer(conn: &mut Conn, customer_id: i64) -> Result<Vec<(i64, i64)>> {
    let rows = reporters::table.filter(reporters::customer_id.eq(customer_id));
    Ok(rows.select((reporters::id, reporters::product_id)).load(conn)?)
}

pub fn last_id(conn: &mut Conn) -> Result<i64> {
    Ok(reporters::table.select(max(reporters::id)).get_result::<Option<i64>>(conn)?.unwrap_or(0))
}

/// Returns its activation's id.
pub fn delete(conn: &mut Conn, id: i64) -> Result<Option<i64>> {
    diesel::delete(days::table.filter(days::reporter_id.eq(id))).execute(conn)?;
    let row = diesel::delete(reporters::table.find(id)).returning(reporters::activation_id);
    Ok(row.get_result(conn).optional()?.flatten())
}

pub fn days(conn: &mut Conn, reporter_id: i64, from: Day) -> Result<Vec<(Day, Sent)>> {
    let rows = days::table.filter(days::reporter_id.eq(reporter_id)).filter(days::day.ge(from));
    Ok(prepared!(conn, rows.select((days::day, Sent::as_select())).load(conn))?)
}

pub fn set_day(conn: &mut Conn, (reporter_id, day): (i64, Day), sent: &Sent) -> Result<()> {
    let key = (days::reporter_id.eq(reporter_id), days::day.eq(day));
    let insert = diesel::insert_into(days::table).values((key, sent));
    let upsert = insert.on_conflict((days::reporter_id, days::day)).do_update().set(sent);
    prepared!(conn, upsert.execute(conn))?;
    Ok(())
}

/// For a range of reporters, drops the ids from before `remembered` and the days before `kept`.
pub fn age(conn: &mut Conn, (first, last): (i64, i64), remembered: Day, kept: Day) -> Result<()> {
    let before =
        |day| days::table.filter(days::reporter_id.between(first, last)).filter(days::day.lt(day));
    diesel::delete(before(kept.min(remembered))).execute(conn)?;
    let none: &[u8] = &[];
    let forgettable = before(remembered).filter(days::digests.ne(none));
    diesel::update(forgettable).set(days::digests.eq(none)).execute(conn)?;
    Ok(())
}
