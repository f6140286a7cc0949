use diesel::prelude::*;

use crate::licensing::licenses::License;
use crate::platform::db::Conn;
use crate::platform::db::schema::{bundled_plans as bundled, licenses};
use crate::platform::error::Result;

pub fn included(conn: &mut Conn, plan_id: i64) -> Result<Vec<i64>> {
    let rows = bundled::table.filter(bundled::plan_id.eq(plan_id));
    Ok(rows.select(bundled::included_id).order(bundled::included_id).load(conn)?)
}

pub fn replace(conn: &mut Conn, plan_id: i64, included: &[i64]) -> Result<()> {
    diesel::delete(bundled::table.filter(bundled::plan_id.eq(plan_id))).execute(conn)?;
    for id in included {
        let row = (bundled::plan_id.eq(plan_id), bundled::included_id.eq(id));
        diesel::insert_into(bundled::table).values(row).execute(conn)?;
    }
    Ok(())
}

/// Members are left out: a bundle does not reach into the bundles that it includes.
pub fn licenses_on(conn: &mut Conn, plan_id: i64) -> Result<Vec<i64>> {
    Ok(licenses::table
        .filter(licenses::plan_id.eq(plan_id))
        .filter(licenses::bundle_id.is_null())
        .select(licenses::id)
        .order(licenses::id)
        .load(conn)?)
}

pub fn members(conn: &mut Conn, license_id: i64) -> Result<Vec<License>> {
    let rows = licenses::table.filter(licenses::bundle_id.eq(license_id));
    let mut members: Vec<License> = rows.select(License::as_select()).load(conn)?;
    // Here, as ORDER BY could tempt the planner away from the index.
    members.sort_by_key(|member| member.id);
    Ok(members)
}

pub fn join(conn: &mut Conn, member_id: i64, bundle_id: i64) -> Result<()> {
    let bundle = licenses::bundle_id.eq(bundle_id);
    diesel::update(licenses::table.find(member_id)).set(bundle).execute(conn)?;
    Ok(())
}
