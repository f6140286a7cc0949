//! The few statements that differ between the databases.
//!
//! A SQLite write transaction already holds the only write lock, so locks are no-ops there.

use diesel::prelude::*;
use diesel::sql_types::{BigInt, Text};

use super::Conn;

/// Holds one row until the transaction ends, while still letting other rows refer to it.
pub fn lock_row(conn: &mut Conn, table: &'static str, id: i64) -> QueryResult<()> {
    if !matches!(conn, Conn::Sqlite(_)) {
        diesel::sql_query(format!("SELECT 1 FROM {table} WHERE id = $1 FOR NO KEY UPDATE"))
            .bind::<BigInt, _>(id)
            .execute(conn)?;
    }
    Ok(())
}

/// Holds a name until the transaction ends: for a row that may not exist yet.
pub fn lock_name(conn: &mut Conn, name: &str) -> QueryResult<()> {
    if !matches!(conn, Conn::Sqlite(_)) {
        diesel::sql_query("SELECT pg_advisory_xact_lock(hashtextextended($1, 0))")
            .bind::<Text, _>(name)
            .execute(conn)?;
    }
    Ok(())
}
