use diesel::prelude::*;

use crate::licensing::keys::StoredKey;
use crate::licensing::licenses::License;
use crate::licensing::standing::Standing;
use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::licenses;
use crate::platform::error::Result;

pub fn insert(
    conn: &mut Conn,
    (product_id, customer_id): (i64, i64),
    standing: &Standing,
    key: &StoredKey,
    now: Timestamp,
) -> Result<i64> {
    Ok(diesel::insert_into(licenses::table)
        .values((
            licenses::product_id.eq(product_id),
            licenses::customer_id.eq(customer_id),
            licenses::seats_used.eq(0),
            licenses::created_at.eq(now),
            licenses::was_trial.eq(standing.trial),
            standing,
            key,
        ))
        .returning(licenses::id)
        .get_result(conn)?)
}

pub fn by_id(conn: &mut Conn, id: i64) -> Result<Option<License>> {
    Ok(licenses::table.find(id).select(License::as_select()).first(conn).optional()?)
}

pub fn of_customer(conn: &mut Conn, customer_id: i64) -> Result<Vec<License>> {
    let rows = licenses::table.filter(licenses::customer_id.eq(customer_id));
    Ok(rows.select(License::as_select()).order(licenses::id).load(conn)?)
}

pub fn by_key_hash(conn: &mut Conn, hash: &[u8]) -> Result<Option<License>> {
    let row = licenses::table.filter(licenses::key_hash.eq(hash));
    Ok(row.select(License::as_select()).first(conn).optional()?)
}

pub fn set_standing(conn: &mut Conn, id: i64, standing: &Standing) -> Result<()> {
    let was_trial = standing.trial.then_some(licenses::was_trial.eq(true));
    diesel::update(licenses::table.find(id)).set((standing, was_trial)).execute(conn)?;
    Ok(())
}

pub fn note_plan_change(conn: &mut Conn, id: i64, now: Timestamp) -> Result<()> {
    diesel::update(licenses::table.find(id))
        .set(licenses::plan_changed_at.eq(now))
        .execute(conn)?;
    Ok(())
}

pub fn set_key(conn: &mut Conn, id: i64, key: &StoredKey) -> Result<()> {
    diesel::update(licenses::table.find(id)).set(key).execute(conn)?;
    Ok(())
}

pub fn set_customer(conn: &mut Conn, id: i64, customer_id: i64) -> Result<()> {
    let owner = licenses::customer_id.eq(customer_id);
    diesel::update(licenses::table.find(id)).set(owner).execute(conn)?;
    Ok(())
}

pub fn set_seats_used(conn: &mut Conn, id: i64, seats: i32) -> Result<()> {
    diesel::update(licenses::table.find(id)).set(licenses::seats_used.eq(seats)).execute(conn)?;
    Ok(())
}
