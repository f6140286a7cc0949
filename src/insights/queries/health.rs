use diesel::prelude::*;
use diesel::sql_types::{BigInt, Text};

use crate::insights::halt_policy::HaltPolicy;
use crate::insights::health::Figures;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{halt_policies as policies, release_sites as sites};
use crate::platform::db::{Conn, prepared};
use crate::platform::error::Result;
use crate::releases::records::Release;

/// Which sites and licenses count.
pub struct Counted {
    pub trials: bool,
    pub ignored_plans: Vec<i64>,
    pub seen_since: Timestamp,
}

pub fn policy(conn: &mut Conn, product_id: i64) -> Result<Option<HaltPolicy>> {
    Ok(policies::table.find(product_id).select(HaltPolicy::as_select()).first(conn).optional()?)
}

pub fn set_policy(conn: &mut Conn, product_id: i64, policy: &HaltPolicy) -> Result<()> {
    diesel::delete(policies::table.find(product_id)).execute(conn)?;
    let row = (policies::product_id.eq(product_id), policy);
    diesel::insert_into(policies::table).values(row).execute(conn)?;
    Ok(())
}

pub fn note_site(conn: &mut Conn, (release, site): (i64, i64), now: Timestamp) -> Result<()> {
    let row = (sites::release_id.eq(release), sites::activation_id.eq(site), sites::since.eq(now));
    let insert = diesel::insert_into(sites::table).values(row).on_conflict_do_nothing();
    prepared!(conn, insert.execute(conn))?;
    Ok(())
}

/// Whether it is the site's first crash on that release.
pub fn note_crash(conn: &mut Conn, key: (i64, i64), now: Timestamp) -> Result<bool> {
    note_site(conn, key, now)?;
    let unhurt = sites::table.find(key).filter(sites::crashed_at.is_null());
    Ok(diesel::update(unhurt).set(sites::crashed_at.eq(now)).execute(conn)? > 0)
}

pub fn crashed_sites(conn: &mut Conn, release_id: i64) -> Result<i64> {
    let own = sites::table.filter(sites::release_id.eq(release_id));
    Ok(own.filter(sites::crashed_at.is_not_null()).count().get_result(conn)?)
}

pub fn forget_crashes(conn: &mut Conn, activation_id: i64) -> Result<()> {
    let own = sites::table.filter(sites::activation_id.eq(activation_id));
    diesel::update(own).set(sites::crashed_at.eq(None::<i64>)).execute(conn)?;
    Ok(())
}

pub fn delete_before(conn: &mut Conn, oldest: Timestamp) -> Result<()> {
    let no_late_crash = sites::crashed_at.is_null().or(sites::crashed_at.lt(oldest));
    diesel::delete(sites::table.filter(sites::since.lt(oldest).and(no_late_crash)))
        .execute(conn)?;
    Ok(())
}

/// A site has run a release if it was seen to come, go or crash, or if it reports that version
/// now. A crash counts if it was the site's first, later than `after`, and `within` so many
/// seconds of its update.
pub fn figures(
    conn: &mut Conn,
    release: &Release,
    counted: &Counted,
    (after, within): (Timestamp, i64),
) -> Result<Figures> {
    let ignored: String = counted.ignored_plans.iter().map(|id| format!(", {id}")).collect();
    let paid = if counted.trials { "" } else { "AND NOT l.trial AND NOT l.provisional" };
    let counts = format!("l.state = 'active' AND l.plan_id NOT IN (0{ignored}) {paid}");
    let query = diesel::sql_query(format!(
        "SELECT CAST($1 AS TEXT) AS version,
                count(CASE WHEN s.active THEN 1 END) AS active_sites,
                count(*) AS sites,
                count(s.crashed_at) AS crashed_sites,
                count(DISTINCT CASE WHEN {counts} THEN l.customer_id END) AS customers,
                count(DISTINCT CASE WHEN {counts} AND s.crashed_at > $2 THEN l.customer_id END)
                    AS crashed_customers
         FROM (SELECT a.license_id, r.since,
                      a.version = $1 AND a.ended_at IS NULL AND a.last_seen_at >= $3 AS active,
                      CASE WHEN r.crashed_at - r.since <= $4 THEN r.crashed_at END AS crashed_at
               FROM activations a
               LEFT JOIN release_sites r ON r.release_id = $5 AND r.activation_id = a.id) s
         JOIN licenses l ON l.id = s.license_id
         WHERE (s.active OR s.since IS NOT NULL) AND l.product_id = $6"
    ));
    Ok(query
        .bind::<Text, _>(&release.version)
        .bind::<BigInt, _>(after)
        .bind::<BigInt, _>(counted.seen_since)
        .bind::<BigInt, _>(within)
        .bind::<BigInt, _>(release.id)
        .bind::<BigInt, _>(release.product_id)
        .get_result(conn)?)
}
