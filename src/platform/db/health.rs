//! Whether the database is fit to serve.

use super::Conn;
use super::dialect::texts;
use crate::platform::error::{Error, Result};

/// Quick enough to ask every second.
pub fn probe(conn: &mut Conn) -> Result<()> {
    let complaints = match conn {
        Conn::Sqlite(_) => {
            "SELECT 'the store is empty' AS text WHERE NOT EXISTS (SELECT 1 FROM settings)"
        }
        // A standby answers reads, but could spend no nonce.
        #[cfg(feature = "postgres")]
        Conn::Postgres(_) => {
            "SELECT 'the store is empty' AS text WHERE NOT EXISTS (SELECT 1 FROM settings)
             UNION ALL
             SELECT 'it is read-only' WHERE current_setting('transaction_read_only') = 'on'"
        }
    };
    match texts(conn, complaints)?.first() {
        Some(complaint) => Err(Error::unavailable(format_args!("database: {complaint}"))),
        None => Ok(()),
    }
}

/// What is damaged in a SQLite file, which is read whole. PostgreSQL has tools of its own.
pub fn faults(conn: &mut Conn) -> Result<Vec<String>> {
    let faults = r#"
        SELECT integrity_check AS text FROM pragma_integrity_check WHERE text <> 'ok'
        UNION ALL
        SELECT 'a row of ' || "table" || ' refers to none of ' || parent
        FROM pragma_foreign_key_check
        LIMIT 10"#;
    if matches!(conn, Conn::Sqlite(_)) { texts(conn, faults) } else { Ok(Vec::new()) }
}

/// Settings of PostgreSQL under which a crash would lose writes. SQLite's are our own.
pub fn risks(conn: &mut Conn) -> Result<Vec<String>> {
    let risks = "
        SELECT name || ' is off, so a crash can lose acknowledged writes' AS text
        FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'";
    if matches!(conn, Conn::Sqlite(_)) { Ok(Vec::new()) } else { texts(conn, risks) }
}
