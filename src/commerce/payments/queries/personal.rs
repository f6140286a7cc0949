//! What payments hold about one person.

use diesel::prelude::*;
use serde_json::{Value, json};

use crate::commerce::payments::inbox::{Event, EventStatus};
use crate::licensing::customers::Customer;
use crate::platform::db::schema::{payment_events as events, payment_links as links, purchases};
use crate::platform::db::{Conn, Json};
use crate::platform::error::Result;

pub fn purchases_of(conn: &mut Conn, customer_id: i64) -> Result<Vec<Value>> {
    let rows = purchases::table.filter(purchases::customer_id.eq(customer_id));
    let rows: Vec<(String, Json<Value>)> =
        rows.select((purchases::name, purchases::facts)).order(purchases::id).load(conn)?;
    Ok(rows
        .into_iter()
        .map(|(name, facts)| json!({ "reference": name, "history": facts }))
        .collect())
}

pub fn events_of(conn: &mut Conn, customer: &Customer) -> Result<Vec<Event>> {
    let ids: Vec<i64> = purchases::table
        .filter(purchases::customer_id.eq(customer.id))
        .select(purchases::id)
        .load(conn)?;
    let theirs = events::email.eq(&customer.email).or(events::purchase_id.eq_any(ids));
    Ok(events::table.filter(theirs).select(Event::as_select()).order(events::id).load(conn)?)
}

/// Those that they own, and those that an event with one of their addresses is about.
fn purchases_touching(conn: &mut Conn, customer_id: i64, addresses: &[String]) -> Result<Vec<i64>> {
    let by_address = events::table.filter(events::email.eq_any(addresses));
    let mut theirs: Vec<Option<i64>> = by_address.select(events::purchase_id).load(conn)?;
    let owned = purchases::table.filter(purchases::customer_id.eq(customer_id));
    theirs.extend(owned.select(purchases::id.nullable()).load::<Option<i64>>(conn)?);
    Ok(theirs.into_iter().flatten().collect())
}

/// Whether [`erase`] would delete an event that has not been applied.
pub fn is_waiting_for(conn: &mut Conn, customer_id: i64, addresses: &[String]) -> Result<bool> {
    let ids = purchases_touching(conn, customer_id, addresses)?;
    let theirs = events::email.eq_any(addresses).or(events::purchase_id.eq_any(ids));
    let waiting = events::table.filter(theirs).filter(events::status.eq(EventStatus::Waiting));
    Ok(waiting.count().get_result::<i64>(conn)? > 0)
}

/// Purchases stay, so that a late refund still finds its license. They hold only providers' ids.
pub fn erase(conn: &mut Conn, customer_id: i64, addresses: &[String]) -> Result<()> {
    let ids = purchases_touching(conn, customer_id, addresses)?;
    let theirs = events::email.eq_any(addresses).or(events::purchase_id.eq_any(&ids));
    diesel::delete(events::table.filter(theirs)).execute(conn)?;
    diesel::delete(links::table.filter(links::target.eq_any(addresses))).execute(conn)?;
    diesel::update(purchases::table.filter(purchases::id.eq_any(&ids)))
        .set(purchases::buyer.eq(None::<String>))
        .execute(conn)?;
    Ok(())
}
