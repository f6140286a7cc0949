use diesel::prelude::*;

use crate::licensing::refusals::Refusal;
use crate::platform::db::schema::refusals;
use crate::platform::db::{Conn, lock_name};
use crate::platform::error::Result;

/// Puts the refusal on top, merged with its earlier twin, and keeps the newest `keep`.
pub fn add(conn: &mut Conn, license_id: i64, mut refusal: Refusal, keep: i64) -> Result<()> {
    lock_name(conn, &format!("refusals:{license_id}"))?;
    let of_license = refusals::table.filter(refusals::license_id.eq(license_id));
    let twin = of_license
        .filter(refusals::site.eq(&refusal.site))
        .filter(refusals::route.eq(&refusal.route))
        .filter(refusals::code.eq(refusal.code));
    let earlier: Vec<i64> = diesel::delete(twin).returning(refusals::times).get_results(conn)?;
    refusal.times += earlier.iter().sum::<i64>();
    diesel::insert_into(refusals::table)
        .values((refusals::license_id.eq(license_id), &refusal))
        .execute(conn)?;

    let ids: Vec<i64> = of_license.select(refusals::id).order(refusals::id.desc()).load(conn)?;
    if let Some(first_dropped) = ids.get(keep as usize) {
        diesel::delete(of_license.filter(refusals::id.le(first_dropped))).execute(conn)?;
    }
    Ok(())
}

pub fn of_license(conn: &mut Conn, license_id: i64) -> Result<Vec<Refusal>> {
    Ok(refusals::table
        .filter(refusals::license_id.eq(license_id))
        .select(Refusal::as_select())
        .order((refusals::last_at.desc(), refusals::id.desc()))
        .load(conn)?)
}
