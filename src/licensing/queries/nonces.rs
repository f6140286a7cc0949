use diesel::prelude::*;
use diesel::sql_types::BigInt;

use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::{durable_nonces, spent_nonces};
use crate::platform::error::Result;

/// Whether the nonce was new.
pub fn insert(conn: &mut Conn, digest: i64, forget_at: Timestamp) -> Result<bool> {
    insert_into(conn, "spent_nonces", digest, forget_at)
}

pub fn insert_durable(conn: &mut Conn, digest: i64, forget_at: Timestamp) -> Result<bool> {
    insert_into(conn, "durable_nonces", digest, forget_at)
}

/// As text, since `ON CONFLICT` does not compile for two databases.
fn insert_into(conn: &mut Conn, table: &str, digest: i64, forget_at: Timestamp) -> Result<bool> {
    let inserted = diesel::sql_query(format!(
        "INSERT INTO {table} (digest, forget_at) VALUES ($1, $2) ON CONFLICT DO NOTHING"
    ))
    .bind::<BigInt, _>(digest)
    .bind::<BigInt, _>(forget_at)
    .execute(conn)?;
    Ok(inserted == 1)
}

pub fn delete_before(conn: &mut Conn, time: Timestamp) -> Result<()> {
    diesel::delete(spent_nonces::table.filter(spent_nonces::forget_at.lt(time))).execute(conn)?;
    diesel::delete(durable_nonces::table.filter(durable_nonces::forget_at.lt(time)))
        .execute(conn)?;
    Ok(())
}
