use diesel::prelude::*;

use crate::entitlements::balances::Balance;
use crate::entitlements::ledger::{Entry, Receipt};
use crate::entitlements::meter::{Event, Meter, Tally};
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{ledger, meters, usage_periods as periods};
use crate::platform::db::{Conn, Json};
use crate::platform::error::Result;

pub fn append(
    conn: &mut Conn,
    (license_id, feature_id): (i64, i64),
    (at, actor): (Timestamp, &str),
    event: &Event,
    receipt: Option<Receipt>,
) -> Result<()> {
    let balance = receipt.as_ref().map(|receipt| serde_json::to_string(receipt.balance));
    diesel::insert_into(ledger::table)
        .values((
            ledger::license_id.eq(license_id),
            ledger::feature_id.eq(feature_id),
            ledger::at.eq(at),
            ledger::actor.eq(actor),
            ledger::event.eq(serde_json::to_string(event)?),
            ledger::key_hash.eq(receipt.map(|receipt| receipt.key_hash)),
            ledger::receipt.eq(balance.transpose()?),
        ))
        .execute(conn)?;
    Ok(())
}

/// The feature, the event and the answer of the request that had this key.
pub fn receipt(conn: &mut Conn, key_hash: &[u8]) -> Result<Option<(i64, Event, Balance)>> {
    let row: Option<(i64, Json<Event>, Json<Balance>)> = ledger::table
        .filter(ledger::key_hash.eq(key_hash))
        .select((ledger::feature_id, ledger::event, ledger::receipt.assume_not_null()))
        .first(conn)
        .optional()?;
    Ok(row
        .map(|(feature_id, event, balance)| (feature_id, event.into_inner(), balance.into_inner())))
}

pub fn entries(
    conn: &mut Conn,
    (license_id, feature_id): (i64, i64),
    before_id: i64,
    limit: i64,
) -> Result<Vec<Entry>> {
    Ok(ledger::table
        .filter(ledger::license_id.eq(license_id))
        .filter(ledger::feature_id.eq(feature_id))
        .filter(ledger::id.lt(before_id))
        .select(Entry::as_select())
        .order(ledger::id.desc())
        .limit(limit)
        .load(conn)?)
}

pub fn meter(conn: &mut Conn, ids: (i64, i64)) -> Result<Option<Meter>> {
    let state = meters::table.find(ids).select(meters::state).first(conn).optional()?;
    Ok(state.map(Json::<Meter>::into_inner))
}

pub fn save_meter(conn: &mut Conn, ids: (i64, i64), meter: &Meter, exists: bool) -> Result<()> {
    let state = meters::state.eq(serde_json::to_string(meter)?);
    match exists {
        true => diesel::update(meters::table.find(ids)).set(state).execute(conn)?,
        false => diesel::insert_into(meters::table)
            .values((meters::license_id.eq(ids.0), meters::feature_id.eq(ids.1), state))
            .execute(conn)?,
    };
    Ok(())
}

pub fn close_period(conn: &mut Conn, ids: (i64, i64), tally: &Tally) -> Result<()> {
    diesel::insert_into(periods::table)
        .values((
            periods::license_id.eq(ids.0),
            periods::feature_id.eq(ids.1),
            periods::starts_at.eq(tally.starts_at),
            periods::ends_at.eq(tally.ends_at),
            periods::used.eq(tally.used),
            periods::overage.eq(tally.overage),
            periods::overage_carried.eq(tally.overage_carried),
        ))
        .execute(conn)?;
    Ok(())
}

pub fn periods(
    conn: &mut Conn,
    (license_id, feature_id): (i64, i64),
    before_id: i64,
    limit: i64,
) -> Result<Vec<(i64, Tally)>> {
    let tally = (
        periods::starts_at,
        periods::ends_at,
        periods::used,
        periods::overage,
        periods::overage_carried,
    );
    Ok(periods::table
        .filter(periods::license_id.eq(license_id))
        .filter(periods::feature_id.eq(feature_id))
        .filter(periods::id.lt(before_id))
        .select((periods::id, tally))
        .order(periods::id.desc())
        .limit(limit)
        .load(conn)?)
}
