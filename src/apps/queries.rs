use std::collections::HashMap;
use std::ops::Range;

use diesel::dsl::max;
use diesel::prelude::*;

use crate::accounts::audit::Subject;
use crate::licensing::customers::Customer;
use crate::platform::db::Conn;
use crate::platform::db::schema::{audit_log, customers, ledger, licenses, products};
use crate::platform::error::Result;

/// The most rows that one read of a log gives.
pub const PAGE: usize = 2000;

/// A kind and an id. The kind is `None` if only a newer node knows it.
type Record = (Option<Subject>, i64);

/// The last ids of the audit log and of the ledger.
pub fn log_ends(conn: &mut Conn) -> Result<[i64; 2]> {
    let audit: Option<i64> = audit_log::table.select(max(audit_log::id)).first(conn)?;
    let ledger: Option<i64> = ledger::table.select(max(ledger::id)).first(conn)?;
    Ok([audit, ledger].map(Option::unwrap_or_default))
}

/// The ids of entries, each with its subject.
pub fn audited(conn: &mut Conn, ids: Range<i64>) -> Result<Vec<(i64, Record)>> {
    let rows: Vec<(i64, String, i64)> = audit_log::table
        .filter(audit_log::id.ge(ids.start).and(audit_log::id.lt(ids.end)))
        .select((audit_log::id, audit_log::subject_type, audit_log::subject_id))
        .order(audit_log::id)
        .limit(PAGE as i64)
        .load(conn)?;
    Ok(rows.into_iter().map(|(id, kind, subject)| (id, (kind.parse().ok(), subject))).collect())
}

/// The ids of ledger entries, each with its license.
pub fn metered(conn: &mut Conn, ids: Range<i64>) -> Result<Vec<(i64, i64)>> {
    Ok(ledger::table
        .filter(ledger::id.ge(ids.start).and(ledger::id.lt(ids.end)))
        .select((ledger::id, ledger::license_id))
        .order(ledger::id)
        .limit(PAGE as i64)
        .load(conn)?)
}

pub fn owners(conn: &mut Conn, license_ids: &[i64]) -> Result<Vec<i64>> {
    let rows = licenses::table.filter(licenses::id.eq_any(license_ids));
    Ok(rows.select(licenses::customer_id).load(conn)?)
}

pub fn bundle_members(conn: &mut Conn, license_ids: &[i64]) -> Result<Vec<i64>> {
    let rows = licenses::table.filter(licenses::bundle_id.eq_any(license_ids));
    Ok(rows.select(licenses::id).load(conn)?)
}

/// Of every product, by its id.
pub fn revisions(conn: &mut Conn) -> Result<HashMap<i64, i64>> {
    let rows = products::table.select((products::id, products::revision));
    Ok(rows.load::<(i64, i64)>(conn)?.into_iter().collect())
}

pub fn customers(conn: &mut Conn, ids: &[i64]) -> Result<Vec<Customer>> {
    let rows = customers::table.filter(customers::id.eq_any(ids));
    Ok(rows.select(Customer::as_select()).load(conn)?)
}
