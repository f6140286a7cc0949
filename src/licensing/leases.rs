//! Floating seats: a site holds one for as long as it keeps renewing its lease.
//!
//! A lapsed lease is struck out by whoever next wants a seat, under the license's lock. Its site
//! then has to ask for room like any newcomer, so the limit holds even when two nodes disagree
//! about the time.

use serde_json::json;

use super::activations;
use super::licenses::License;
use super::queries::leases as queries;
use crate::accounts::audit::{self, Subject};
use crate::catalog::plans;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Code, Error, Result};

/// Strikes out the lapsed leases of a license that the caller has locked.
pub fn expire(tx: &mut Tx, license_id: i64) -> Result<()> {
    queries::strike_lapsed(tx.conn, license_id, tx.now)
}

/// The seats that are leased now.
pub fn held(tx: &mut Tx, license_id: i64) -> Result<i32> {
    Ok(queries::count(tx.conn, license_id, tx.now, i64::MAX)? as i32)
}

/// Renews the site's lease for the plan's length, and says when it ends. `None` if the plan does
/// not float. The caller holds the license's lock.
pub fn refresh(tx: &mut Tx, license: &License, activation_id: i64) -> Result<Option<Timestamp>> {
    let seconds = plans::get(tx, license.standing.plan_id)?.terms.lease_seconds;
    let until = seconds.map(|seconds| tx.now.plus(seconds.into()));
    until.map(|until| hold(tx, license, activation_id, until)).transpose()
}

/// A lease is never shortened.
pub(super) fn hold(
    tx: &mut Tx,
    license: &License,
    activation_id: i64,
    until: Timestamp,
) -> Result<Timestamp> {
    expire(tx, license.id)?;
    let site = activations::get(tx, activation_id)?;
    let limit = license.standing.seat_limit(&plans::get(tx, license.standing.plan_id)?.terms);
    if let Some(limit) = limit.filter(|_| !site.free) {
        // After a limit is lowered, the oldest activations stay and the others run out.
        let behind = if site.lease_ends_at.is_some() { site.id } else { i64::MAX };
        if queries::count(tx.conn, license.id, tx.now, behind)? >= i64::from(limit) {
            return Err(all_taken(limit));
        }
    }
    let until = site.lease_ends_at.map_or(until, |end| end.max(until));
    queries::set_end(tx.conn, activation_id, until)?;
    if site.lease_ends_at.is_none() {
        let details = json!({ "site": site.site });
        audit::record(tx, "site.leased", (Subject::License, license.id), details)?;
    }
    Ok(until)
}

pub(super) fn all_taken(limit: i32) -> Error {
    let message = format!(
        "This license allows {limit} in use at once, and no seat is free. Try again when another \
         site has stopped, or upgrade your plan."
    );
    Error::new(Code::ActivationLimitReached, message)
}
