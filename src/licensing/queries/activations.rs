use diesel::prelude::*;

use crate::licensing::activations::{Activation, Binding, Report};
use crate::licensing::credentials::Identity;
use crate::licensing::gate::Seat;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{activations, licenses, products};
use crate::platform::db::{Conn, prepared};
use crate::platform::error::Result;

/// The one read of the hot path: three rows, each by its primary key.
pub fn seat(conn: &mut Conn, id: i64) -> Result<Option<Seat>> {
    let joined = activations::table.inner_join(licenses::table.inner_join(products::table));
    let row = joined.filter(activations::id.eq(id));
    Ok(prepared!(conn, row.select(Seat::as_select()).get_result(conn)).optional()?)
}

pub fn by_id(conn: &mut Conn, id: i64) -> Result<Option<Activation>> {
    Ok(activations::table.find(id).select(Activation::as_select()).first(conn).optional()?)
}

/// Live or ended: a site has one row per license, however often it comes back.
pub fn of_site(conn: &mut Conn, license_id: i64, site: &str) -> Result<Option<Activation>> {
    Ok(activations::table
        .filter(activations::license_id.eq(license_id))
        .filter(activations::site.eq(site))
        .select(Activation::as_select())
        .first(conn)
        .optional()?)
}

pub fn live(
    conn: &mut Conn,
    license_id: i64,
    before_id: i64,
    limit: i64,
) -> Result<Vec<Activation>> {
    Ok(live_of(license_id)
        .filter(activations::id.lt(before_id))
        .select(Activation::as_select())
        .order(activations::id.desc())
        .limit(limit)
        .load(conn)?)
}

pub fn count_free(conn: &mut Conn, license_id: i64) -> Result<i64> {
    Ok(live_of(license_id).filter(activations::free).count().get_result(conn)?)
}

pub fn insert(
    conn: &mut Conn,
    license_id: i64,
    site: &str,
    binding: &Binding,
    report: &Report,
) -> Result<i64> {
    Ok(diesel::insert_into(activations::table)
        .values((
            activations::license_id.eq(license_id),
            activations::site.eq(site),
            binding,
            report,
        ))
        .returning(activations::id)
        .get_result(conn)?)
}

pub fn rebind(conn: &mut Conn, id: i64, binding: &Binding, report: &Report) -> Result<i64> {
    diesel::update(activations::table.find(id)).set((binding, report)).execute(conn)?;
    Ok(id)
}

pub fn end(conn: &mut Conn, id: i64, now: Timestamp) -> Result<()> {
    diesel::update(activations::table.find(id)).set(activations::ended_at.eq(now)).execute(conn)?;
    Ok(())
}

pub fn set_offline(
    conn: &mut Conn,
    id: i64,
    (until, nonce): (Timestamp, &str),
    now: Timestamp,
) -> Result<()> {
    let offline = (
        activations::offline_until.eq(until),
        activations::offline_nonce.eq(nonce),
        activations::last_seen_at.eq(now),
    );
    diesel::update(activations::table.find(id)).set(offline).execute(conn)?;
    Ok(())
}

pub fn end_all(conn: &mut Conn, license_id: i64, now: Timestamp) -> Result<usize> {
    Ok(diesel::update(live_of(license_id)).set(activations::ended_at.eq(now)).execute(conn)?)
}

pub fn record_contact(
    conn: &mut Conn,
    who: &Identity,
    at: Timestamp,
    report: &Report,
) -> Result<()> {
    let contact = (activations::last_seen_at.eq(at), report);
    diesel::update(still(who.activation_id, who.salt)).set(contact).execute(conn)?;
    Ok(())
}

pub fn require_signing(conn: &mut Conn, who: &Identity) -> Result<()> {
    let required = activations::must_sign.eq(true);
    diesel::update(still(who.activation_id, who.salt)).set(required).execute(conn)?;
    Ok(())
}

#[diesel::dsl::auto_type(no_type_alias)]
fn live_of(license: i64) -> _ {
    activations::table
        .filter(activations::license_id.eq(license))
        .filter(activations::ended_at.is_null())
}

/// The activation, unless its site has activated again since.
#[diesel::dsl::auto_type(no_type_alias)]
fn still(id: i64, salt: i64) -> _ {
    activations::table.filter(activations::id.eq(id)).filter(activations::salt.eq(salt))
}
