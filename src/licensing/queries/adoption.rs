//! Each insert runs once for every row of an import, so it is a prepared statement.

use diesel::prelude::*;

use crate::licensing::activations::Binding;
use crate::licensing::customers::NewCustomer;
use crate::licensing::keys::StoredKey;
use crate::licensing::standing::Standing;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{activations, customers, licenses};
use crate::platform::db::{Conn, prepared};
use crate::platform::error::Result;

pub fn products_by_key(conn: &mut Conn, hashes: Vec<&[u8]>) -> Result<Vec<(Vec<u8>, i64)>> {
    let rows = licenses::table.filter(licenses::key_hash.eq_any(hashes));
    Ok(rows.select((licenses::key_hash, licenses::product_id)).load(conn)?)
}

pub fn customer_ids(conn: &mut Conn, emails: Vec<&str>) -> Result<Vec<(String, i64)>> {
    let rows = customers::table.filter(customers::email.eq_any(emails));
    Ok(rows.select((customers::email, customers::id)).load(conn)?)
}

pub fn insert_customer(conn: &mut Conn, new: &NewCustomer, since: Timestamp) -> Result<i64> {
    let row = (super::customers::row(new), customers::created_at.eq(since));
    let insert = diesel::insert_into(customers::table).values(row).returning(customers::id);
    Ok(prepared!(conn, insert.get_result(conn))?)
}

pub fn insert_license(
    conn: &mut Conn,
    (product_id, customer_id): (i64, i64),
    (standing, seats_used): (&Standing, i32),
    key: &StoredKey,
    since: Timestamp,
) -> Result<i64> {
    let insert = diesel::insert_into(licenses::table).values((
        licenses::product_id.eq(product_id),
        licenses::customer_id.eq(customer_id),
        licenses::seats_used.eq(seats_used),
        licenses::created_at.eq(since),
        licenses::was_trial.eq(standing.trial),
        standing,
        key,
    ));
    Ok(prepared!(conn, insert.returning(licenses::id).get_result(conn))?)
}

pub fn insert_site(conn: &mut Conn, license_id: i64, site: &str, binding: &Binding) -> Result<()> {
    let row = (activations::license_id.eq(license_id), activations::site.eq(site), binding);
    prepared!(conn, diesel::insert_into(activations::table).values(row).execute(conn))?;
    Ok(())
}
