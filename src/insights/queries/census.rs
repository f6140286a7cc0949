//! The rows that statistics are made from.

use std::ops::Range;

use diesel::dsl::max;
use diesel::prelude::*;

use crate::insights::census::Spread;
use crate::licensing::standing::Standing;
use crate::platform::clock::{Day, Timestamp};
use crate::platform::db::Conn;
use crate::platform::db::schema::{
    activations, daily_downloads, daily_sites, daily_versions, licenses,
};
use crate::platform::error::Result;

/// A site's product, and the versions of the product, WordPress and PHP that it runs.
pub type SiteRow = (i64, Option<String>, Option<String>, Option<String>);

/// The highest license id and activation id.
pub fn last_ids(conn: &mut Conn) -> Result<(i64, i64)> {
    let license: Option<i64> = licenses::table.select(max(licenses::id)).get_result(conn)?;
    let site: Option<i64> = activations::table.select(max(activations::id)).get_result(conn)?;
    Ok((license.unwrap_or(0), site.unwrap_or(0)))
}

pub fn licenses(conn: &mut Conn, ids: Range<i64>) -> Result<Vec<(i64, Timestamp, Standing)>> {
    Ok(licenses::table
        .filter(licenses::id.between(ids.start, ids.end - 1))
        .select((licenses::product_id, licenses::created_at, Standing::as_select()))
        .load(conn)?)
}

pub fn sites(conn: &mut Conn, ids: Range<i64>, seen_since: Timestamp) -> Result<Vec<SiteRow>> {
    use activations::{ended_at, id, last_seen_at, php_version, version, wp_version};
    Ok(activations::table
        .inner_join(licenses::table)
        .filter(id.between(ids.start, ids.end - 1))
        .filter(ended_at.is_null().and(last_seen_at.ge(seen_since)))
        .select((licenses::product_id, version, wp_version, php_version))
        .load(conn)?)
}

pub fn set_daily_sites(conn: &mut Conn, day: Day, product_id: i64, sites: i64) -> Result<()> {
    use daily_sites as row;
    diesel::delete(row::table.find((day, product_id))).execute(conn)?;
    diesel::insert_into(row::table)
        .values((row::day.eq(day), row::product_id.eq(product_id), row::sites.eq(sites)))
        .execute(conn)?;
    Ok(())
}

/// Day, product and count.
pub fn daily_sites(conn: &mut Conn, from: Day) -> Result<Vec<(Day, i64, i64)>> {
    Ok(daily_sites::table.filter(daily_sites::day.ge(from)).load(conn)?)
}

/// Day, product and count.
pub fn daily_downloads(conn: &mut Conn, from: Day) -> Result<Vec<(Day, i64, i64)>> {
    Ok(daily_downloads::table.filter(daily_downloads::day.ge(from)).load(conn)?)
}

pub fn set_daily_versions(conn: &mut Conn, day: Day, product: i64, spread: &Spread) -> Result<()> {
    use daily_versions as row;
    let of_the_day = row::table.filter(row::product_id.eq(product)).filter(row::day.eq(day));
    diesel::delete(of_the_day).execute(conn)?;
    for (version, sites) in spread {
        let key = (row::product_id.eq(product), row::day.eq(day), row::version.eq(version));
        diesel::insert_into(row::table).values((key, row::sites.eq(sites))).execute(conn)?;
    }
    Ok(())
}

/// Day, version and count.
pub fn daily_versions(conn: &mut Conn, product: i64, from: Day) -> Result<Vec<(Day, String, i64)>> {
    use daily_versions as row;
    let rows = row::table.filter(row::product_id.eq(product)).filter(row::day.ge(from));
    Ok(rows.select((row::day, row::version, row::sites)).load(conn)?)
}

pub fn delete_daily_versions(conn: &mut Conn, before: Day) -> Result<()> {
    diesel::delete(daily_versions::table.filter(daily_versions::day.lt(before))).execute(conn)?;
    Ok(())
}
