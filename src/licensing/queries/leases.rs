use diesel::prelude::*;

use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::activations;
use crate::platform::error::Result;

pub fn strike_lapsed(conn: &mut Conn, license_id: i64, now: Timestamp) -> Result<()> {
    let lapsed = activations::table
        .filter(activations::license_id.eq(license_id))
        .filter(activations::lease_ends_at.le(now));
    let struck = (
        activations::lease_ends_at.eq(None::<Timestamp>),
        activations::tenure.eq(activations::tenure + 1),
    );
    diesel::update(lapsed).set(struck).execute(conn)?;
    Ok(())
}

/// The seats leased to activations with an id below `before_id`.
pub fn count(conn: &mut Conn, license_id: i64, now: Timestamp, before_id: i64) -> Result<i64> {
    Ok(activations::table
        .filter(activations::license_id.eq(license_id))
        .filter(activations::id.lt(before_id))
        .filter(activations::ended_at.is_null())
        .filter(activations::free.eq(false))
        .filter(activations::lease_ends_at.gt(now))
        .count()
        .get_result(conn)?)
}

pub fn set_end(conn: &mut Conn, id: i64, end: Timestamp) -> Result<()> {
    let lease = activations::lease_ends_at.eq(end);
    diesel::update(activations::table.find(id)).set(lease).execute(conn)?;
    Ok(())
}
