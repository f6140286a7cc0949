use diesel::prelude::*;

use crate::entitlements::pools::{Checkout, Party};
use crate::platform::db::Conn;
use crate::platform::db::schema::{activations, checkouts};
use crate::platform::error::Result;

pub fn of_pool(conn: &mut Conn, (license_id, feature_id): (i64, i64)) -> Result<Vec<Checkout>> {
    let holder =
        (activations::site, activations::tenure, activations::ended_at, activations::lease_ends_at);
    Ok(checkouts::table
        .left_join(activations::table)
        .filter(checkouts::license_id.eq(license_id))
        .filter(checkouts::feature_id.eq(feature_id))
        .select((
            checkouts::id,
            checkouts::activation_id,
            checkouts::tenure,
            checkouts::units,
            checkouts::by_customer,
            holder.nullable(),
        ))
        .order(checkouts::id)
        .load(conn)?)
}

pub fn insert(
    conn: &mut Conn,
    (license_id, feature_id): (i64, i64),
    (holder, tenure): (Party, i64),
    units: i64,
) -> Result<()> {
    let activation_id = if let Party::Site(id) = holder { Some(id) } else { None };
    diesel::insert_into(checkouts::table)
        .values((
            checkouts::license_id.eq(license_id),
            checkouts::feature_id.eq(feature_id),
            checkouts::activation_id.eq(activation_id),
            checkouts::tenure.eq(tenure),
            checkouts::units.eq(units),
            checkouts::by_customer.eq(holder == Party::Customer),
        ))
        .execute(conn)?;
    Ok(())
}

pub fn delete(conn: &mut Conn, id: i64) -> Result<()> {
    diesel::delete(checkouts::table.find(id)).execute(conn)?;
    Ok(())
}
