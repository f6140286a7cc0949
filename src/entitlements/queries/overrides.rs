use diesel::prelude::*;

use crate::entitlements::overrides::Override;
use crate::entitlements::schedule::Span;
use crate::entitlements::terms::Terms;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{licenses, overrides};
use crate::platform::db::{Conn, Json};
use crate::platform::error::Result;

pub fn insert(
    conn: &mut Conn,
    (license_id, feature_id): (i64, i64),
    terms: Option<&Json<Terms>>,
    span: Span,
) -> Result<i64> {
    Ok(diesel::insert_into(overrides::table)
        .values((
            overrides::license_id.eq(license_id),
            overrides::feature_id.eq(feature_id),
            overrides::terms.eq(terms),
            overrides::starts_at.eq(span.starts_at),
            overrides::ends_at.eq(span.ends_at),
        ))
        .returning(overrides::id)
        .get_result(conn)?)
}

pub fn set_end(conn: &mut Conn, id: i64, end: Timestamp) -> Result<()> {
    diesel::update(overrides::table.find(id)).set(overrides::ends_at.eq(end)).execute(conn)?;
    Ok(())
}

pub fn delete(conn: &mut Conn, id: i64) -> Result<()> {
    diesel::delete(overrides::table.find(id)).execute(conn)?;
    Ok(())
}

pub fn mark_license(conn: &mut Conn, license_id: i64, until: Option<Timestamp>) -> Result<()> {
    let mark = licenses::overrides_until.eq(until);
    diesel::update(licenses::table.find(license_id)).set(mark).execute(conn)?;
    Ok(())
}

pub fn by_id(conn: &mut Conn, id: i64) -> Result<Option<Override>> {
    Ok(overrides::table.find(id).select(Override::as_select()).first(conn).optional()?)
}

pub fn of_license(conn: &mut Conn, license_id: i64) -> Result<Vec<Override>> {
    let rows = overrides::table.filter(overrides::license_id.eq(license_id));
    Ok(rows
        .select(Override::as_select())
        .order((overrides::starts_at, overrides::id))
        .load(conn)?)
}
