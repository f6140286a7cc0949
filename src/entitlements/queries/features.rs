use diesel::prelude::*;

use crate::entitlements::features::{Feature, Inclusion, NewFeature};
use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::{features, ledger, overrides, plan_entitlements as included};
use crate::platform::error::Result;

pub fn insert(conn: &mut Conn, product_id: i64, new: &NewFeature, now: Timestamp) -> Result<()> {
    diesel::insert_into(features::table)
        .values((
            features::product_id.eq(product_id),
            features::key.eq(&new.key),
            features::name.eq(&new.name),
            features::kind.eq(new.kind),
            features::created_at.eq(now),
        ))
        .execute(conn)?;
    Ok(())
}

pub fn rename(conn: &mut Conn, id: i64, name: &str) -> Result<()> {
    diesel::update(features::table.find(id)).set(features::name.eq(name)).execute(conn)?;
    Ok(())
}

pub fn delete(conn: &mut Conn, id: i64) -> Result<()> {
    diesel::delete(features::table.find(id)).execute(conn)?;
    Ok(())
}

/// Grants, meters and checkouts all leave a line in the ledger.
pub fn is_in_use(conn: &mut Conn, id: i64) -> Result<bool> {
    let in_plan = included::table.filter(included::feature_id.eq(id)).select(included::plan_id);
    let overridden = overrides::table.filter(overrides::feature_id.eq(id)).select(overrides::id);
    let used = ledger::table.filter(ledger::feature_id.eq(id)).select(ledger::id);
    let found: [Option<i64>; 3] = [
        in_plan.first(conn).optional()?,
        overridden.first(conn).optional()?,
        used.first(conn).optional()?,
    ];
    Ok(found.iter().any(Option::is_some))
}

pub fn by_id(conn: &mut Conn, id: i64) -> Result<Option<Feature>> {
    Ok(features::table.find(id).select(Feature::as_select()).first(conn).optional()?)
}

pub fn by_key(conn: &mut Conn, product_id: i64, key: &str) -> Result<Option<Feature>> {
    Ok(features::table
        .filter(features::product_id.eq(product_id))
        .filter(features::key.eq(key))
        .select(Feature::as_select())
        .first(conn)
        .optional()?)
}

pub fn of_product(conn: &mut Conn, product_id: i64) -> Result<Vec<Feature>> {
    let rows = features::table.filter(features::product_id.eq(product_id));
    Ok(rows.select(Feature::as_select()).order(features::id).load(conn)?)
}

pub fn include(conn: &mut Conn, inclusion: &Inclusion) -> Result<()> {
    diesel::insert_into(included::table).values(inclusion).execute(conn)?;
    Ok(())
}

pub fn exclude(conn: &mut Conn, plan_id: i64, feature_id: i64) -> Result<bool> {
    Ok(diesel::delete(included::table.find((plan_id, feature_id))).execute(conn)? > 0)
}

pub fn inclusion(conn: &mut Conn, plan_id: i64, feature_id: i64) -> Result<Option<Inclusion>> {
    let row = included::table.find((plan_id, feature_id));
    Ok(row.select(Inclusion::as_select()).first(conn).optional()?)
}

pub fn inclusions(conn: &mut Conn, plan_id: i64) -> Result<Vec<Inclusion>> {
    let rows = included::table.filter(included::plan_id.eq(plan_id));
    Ok(rows.select(Inclusion::as_select()).load(conn)?)
}
