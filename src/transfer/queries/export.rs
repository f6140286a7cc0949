use diesel::prelude::*;

use crate::platform::db::Conn;
use crate::platform::db::schema::{activations, licenses};
use crate::platform::error::Result;

#[derive(Queryable)]
pub struct LiveSite {
    pub license_id: i64,
    pub name: String,
    pub url: Option<String>,
    pub free: bool,
}

/// The id, bundle and product of each member of these licenses.
pub fn members(conn: &mut Conn, ids: &[i64]) -> Result<Vec<(i64, Option<i64>, i64)>> {
    let rows = licenses::table.filter(licenses::bundle_id.eq_any(ids));
    Ok(rows.select((licenses::id, licenses::bundle_id, licenses::product_id)).load(conn)?)
}

pub fn live_sites(conn: &mut Conn, license_ids: &[i64]) -> Result<Vec<LiveSite>> {
    use activations::{ended_at, free, license_id, site, site_url};
    Ok(activations::table
        .filter(license_id.eq_any(license_ids).and(ended_at.is_null()))
        .select((license_id, site, site_url, free))
        .order((license_id, site))
        .load(conn)?)
}
