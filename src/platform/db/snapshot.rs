//! Either database at one instant, as a SQLite file.

use std::path::Path;

use diesel::connection::SimpleConnection;
use diesel::prelude::*;
use diesel::sql_types::Text;

use super::{Conn, Database, Location};
use crate::platform::error::{Error, Result};

/// One connection to a SQLite file, outside the pools and their settings.
pub fn open_file(path: &Path) -> Result<Conn> {
    let failed = |error| Error::internal(format_args!("cannot open {}: {error}", path.display()));
    let mut conn = SqliteConnection::establish(&path.to_string_lossy()).map_err(failed)?;
    conn.batch_execute("PRAGMA busy_timeout = 10000; PRAGMA foreign_keys = ON")?;
    Ok(Conn::Sqlite(conn))
}

impl Database {
    /// Fills the empty file `into`. It only reads, so it holds up neither readers nor writers.
    pub fn snapshot(&self, into: &Path) -> Result<()> {
        match &self.location {
            Location::Sqlite(path) => {
                let mut conn = open_file(path)?;
                // The copy is temporary, and forcing it to disk would make commits queue behind it.
                conn.batch_execute("PRAGMA synchronous = OFF")?;
                let vacuum = diesel::sql_query("VACUUM INTO $1");
                vacuum.bind::<Text, _>(into.to_string_lossy()).execute(&mut conn)?;
                Ok(())
            }
            #[cfg(feature = "postgres")]
            Location::Postgres(_) => self.write(|source| {
                source
                    .batch_execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")?;
                let mut target = open_file(into)?;
                target.batch_execute("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")?;
                target.transaction(|target| super::fill(target, source).map(drop))
            }),
        }
    }
}
