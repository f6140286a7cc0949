//! The few statements that differ between the databases.
//!
//! A SQLite write transaction already holds the only write lock, so locks are no-ops there.

use diesel::prelude::*;
use diesel::sql_types::{BigInt, Text};

use super::Conn;
use crate::platform::error::Result;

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

/// [`lock_name`] for many names, in one round trip.
pub fn lock_names(conn: &mut Conn, names: impl Iterator<Item = String>) -> Result<()> {
    if !matches!(conn, Conn::Sqlite(_)) {
        let lock = "SELECT pg_advisory_xact_lock(hashtextextended(name, 0))
                    FROM json_array_elements_text($1::json) AS name";
        let names = serde_json::to_string(&names.collect::<Vec<_>>())?;
        diesel::sql_query(lock).bind::<Text, _>(names).execute(conn)?;
    }
    Ok(())
}

/// The store's tables, as the database itself lists them.
pub fn tables(conn: &mut Conn) -> Result<Vec<String>> {
    let listing = match conn {
        Conn::Sqlite(_) => {
            "SELECT name AS text FROM sqlite_schema
             WHERE type = 'table' AND substr(name, 1, 7) <> 'sqlite_'"
        }
        #[cfg(feature = "postgres")]
        Conn::Postgres(_) => {
            "SELECT tablename::text AS text FROM pg_tables WHERE schemaname = current_schema()"
        }
    };
    let mut tables = texts(conn, listing)?;
    tables.retain(|table| table != "__diesel_schema_migrations");
    tables.sort();
    Ok(tables)
}

#[derive(QueryableByName)]
pub(super) struct TextRow {
    #[diesel(sql_type = Text)]
    pub text: String,
}

/// What a query gives in its one column, which is named `text`.
pub(super) fn texts(conn: &mut Conn, query: &str) -> Result<Vec<String>> {
    let rows: Vec<TextRow> = diesel::sql_query(query).load(conn)?;
    Ok(rows.into_iter().map(|row| row.text).collect())
}
