use diesel::prelude::*;

use super::{Checkout, CheckoutStatus};
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{checkout_sessions as checkouts, trial_claims};
use crate::platform::db::{Conn, lock_name};
use crate::platform::error::Result;

pub fn insert(conn: &mut Conn, checkout: &Checkout) -> Result<()> {
    diesel::insert_into(checkouts::table).values(checkout).execute(conn)?;
    Ok(())
}

pub fn by_uuid(conn: &mut Conn, uuid: &str) -> Result<Option<Checkout>> {
    let row = checkouts::table.filter(checkouts::uuid.eq(uuid));
    Ok(row.select(Checkout::as_select()).first(conn).optional()?)
}

/// With a license and its key's mark, or a reason. One that has its license stays as it is.
pub fn finish(
    conn: &mut Conn,
    uuid: &str,
    outcome: Result<(i64, i64), &str>,
    now: Timestamp,
) -> Result<()> {
    let status = if outcome.is_ok() { CheckoutStatus::Completed } else { CheckoutStatus::Failed };
    let row =
        checkouts::table.filter(checkouts::uuid.eq(uuid).and(checkouts::license_id.is_null()));
    diesel::update(row)
        .set((
            checkouts::status.eq(status),
            outcome
                .ok()
                .map(|(id, mark)| (checkouts::license_id.eq(id), checkouts::key_mark.eq(mark))),
            checkouts::reason.eq(outcome.err()),
            checkouts::changed_at.eq(now),
        ))
        .execute(conn)?;
    Ok(())
}

pub fn delete_older(conn: &mut Conn, before: Timestamp) -> Result<()> {
    diesel::delete(checkouts::table.filter(checkouts::changed_at.lt(before))).execute(conn)?;
    Ok(())
}

/// Says whether nobody had made this claim.
pub fn claim_trial(conn: &mut Conn, claim: &[u8]) -> Result<bool> {
    lock_name(conn, &hex::encode(claim))?;
    if trial_claims::table.find(claim).count().get_result::<i64>(conn)? > 0 {
        return Ok(false);
    }
    diesel::insert_into(trial_claims::table)
        .values(trial_claims::claim_hash.eq(claim))
        .execute(conn)?;
    Ok(true)
}
