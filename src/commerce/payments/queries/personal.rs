//! What payments hold about one person.

use diesel::prelude::*;
use serde_json::{Value, json};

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

/// Purchases stay, so that a late refund still finds its license. They hold only providers' ids.
pub fn erase(conn: &mut Conn, customer: &Customer) -> Result<()> {
    let by_address = events::table.filter(events::email.eq(&customer.email));
    let mut theirs: Vec<Option<i64>> = by_address.select(events::purchase_id).load(conn)?;
    let owned = purchases::table.filter(purchases::customer_id.eq(customer.id));
    theirs.extend(owned.select(purchases::id.nullable()).load::<Option<i64>>(conn)?);
    let theirs: Vec<i64> = theirs.into_iter().flatten().collect();
    diesel::delete(by_address).execute(conn)?;
    diesel::delete(events::table.filter(events::purchase_id.eq_any(&theirs))).execute(conn)?;
    diesel::delete(links::table.filter(links::target.eq(&customer.email))).execute(conn)?;
    diesel::update(purchases::table.filter(purchases::id.eq_any(&theirs)))
        .set(purchases::buyer.eq(None::<String>))
        .execute(conn)?;
    Ok(())
}
