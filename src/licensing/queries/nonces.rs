use diesel::prelude::*;
use diesel::sql_types::BigInt;

use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::spent_nonces;
use crate::platform::error::Result;

/// Whether the nonce was new. As text, since `ON CONFLICT` does not compile for two databases.
pub fn insert(conn: &mut Conn, digest: i64, forget_at: Timestamp) -> Result<bool> {
    let inserted = diesel::sql_query(
        "INSERT INTO spent_nonces (digest, forget_at) VALUES ($1, $2) ON CONFLICT DO NOTHING",
    )
    .bind::<BigInt, _>(digest)
    .bind::<BigInt, _>(forget_at)
    .execute(conn)?;
    Ok(inserted == 1)
}

pub fn delete_before(conn: &mut Conn, time: Timestamp) -> Result<()> {
    diesel::delete(spent_nonces::table.filter(spent_nonces::forget_at.lt(time))).execute(conn)?;
    Ok(())
}
