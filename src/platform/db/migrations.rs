//! The embedded migrations, one tree per database.

use std::collections::BTreeSet;

use diesel::backend::Backend;
use diesel::migration::{MigrationSource, Result as MigrationResult};
use diesel::sqlite::Sqlite;
use diesel_migrations::{EmbeddedMigrations, MigrationHarness, embed_migrations};

use super::dialect::texts;
use super::{Conn, lock_name};
use crate::platform::error::{Error, Result};

const SQLITE: EmbeddedMigrations = embed_migrations!("migrations/sqlite");
#[cfg(feature = "postgres")]
const POSTGRES: EmbeddedMigrations = embed_migrations!("migrations/postgres");

/// Brings the schema up to date. Inside a write transaction, so nodes may start at once.
pub fn migrate(conn: &mut Conn) -> Result<()> {
    lock_name(conn, "migrations")?;
    match conn {
        Conn::Sqlite(conn) => run(conn, SQLITE),
        #[cfg(feature = "postgres")]
        Conn::Postgres(conn) => run(conn, POSTGRES),
    }
    .map_err(|error| Error::internal(format_args!("cannot migrate the database: {error}")))
}

/// Whether the schema is the one that this binary writes.
pub fn is_current(conn: &mut Conn) -> Result<bool> {
    // Both trees have the same versions.
    let known = MigrationSource::<Sqlite>::migrations(&SQLITE).map_err(Error::internal)?;
    let known: BTreeSet<_> = known.iter().map(|step| step.name().version().to_string()).collect();
    let applied = "SELECT CAST(version AS TEXT) AS text FROM __diesel_schema_migrations";
    Ok(known == texts(conn, applied)?.into_iter().collect())
}

fn run<DB: Backend>(
    conn: &mut impl MigrationHarness<DB>,
    source: EmbeddedMigrations,
) -> MigrationResult<()> {
    let known = MigrationSource::<DB>::migrations(&source)?;
    for applied in conn.applied_migrations()? {
        if !known.iter().any(|migration| migration.name().version() == applied) {
            return Err(format!("a newer licenzo-server wrote it (migration {applied})").into());
        }
    }
    conn.run_pending_migrations(source).map(drop)
}
