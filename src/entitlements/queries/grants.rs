use diesel::prelude::*;

use crate::entitlements::grants::{GrantKind, Row};
use crate::entitlements::meter::Credit;
use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::grants;
use crate::platform::error::Result;

pub fn insert(
    conn: &mut Conn,
    (license_id, feature_id): (i64, i64),
    kind: GrantKind,
    credit: &Credit,
    now: Timestamp,
) -> Result<i64> {
    Ok(diesel::insert_into(grants::table)
        .values((
            grants::license_id.eq(license_id),
            grants::feature_id.eq(feature_id),
            grants::kind.eq(kind),
            grants::credit.eq(serde_json::to_string(credit)?),
            grants::created_at.eq(now),
        ))
        .returning(grants::id)
        .get_result(conn)?)
}

/// Whether it was not void yet.
pub fn void(conn: &mut Conn, id: i64, now: Timestamp) -> Result<bool> {
    let live = grants::table.find(id).filter(grants::voided_at.is_null());
    Ok(diesel::update(live).set(grants::voided_at.eq(now)).execute(conn)? > 0)
}

pub fn by_id(conn: &mut Conn, id: i64) -> Result<Option<Row>> {
    Ok(grants::table.find(id).select(Row::as_select()).first(conn).optional()?)
}

pub fn of_license(
    conn: &mut Conn,
    license_id: i64,
    feature_id: Option<i64>,
    before_id: i64,
    limit: i64,
) -> Result<Vec<Row>> {
    let mut query = grants::table
        .filter(grants::license_id.eq(license_id))
        .filter(grants::id.lt(before_id))
        .into_boxed();
    if let Some(id) = feature_id {
        query = query.filter(grants::feature_id.eq(id));
    }
    Ok(query.select(Row::as_select()).order(grants::id.desc()).limit(limit).load(conn)?)
}
