//! One connection type over SQLite and PostgreSQL, its pools and its transactions.

#[cfg(feature = "postgres")]
mod copy;
mod dialect;
mod group_commit;
mod health;
mod migrations;
mod pool;
pub mod schema;
mod snapshot;
mod types;

use std::path::{Path, PathBuf};

use diesel::connection::TransactionManager;
use diesel::prelude::*;

#[cfg(feature = "postgres")]
pub use copy::{ensure_empty, fill};
pub use dialect::{lock_name, lock_names, lock_row, tables};
pub use health::{faults, probe, risks};
pub use migrations::{is_current, migrate};
pub use pool::map_file;
pub use snapshot::open_file;
pub use types::Json;
pub(crate) use types::{sql_newtype, text_enum};

use super::error::{Code, Error, Result};
use group_commit::GroupCommit;
use pool::Pool;

#[derive(diesel::MultiConnection)]
pub enum Conn {
    Sqlite(SqliteConnection),
    #[cfg(feature = "postgres")]
    Postgres(PgConnection),
}

/// Runs a query on the connection inside [`Conn`]. Through `Conn` itself, diesel writes the SQL
/// out again at every call; this way it finds the prepared statement by the query's type. Each
/// use is compiled once per database, so it is for the hot path only.
macro_rules! prepared {
    ($conn:ident, $query:expr) => {
        match $conn {
            $crate::platform::db::Conn::Sqlite($conn) => $query,
            #[cfg(feature = "postgres")]
            $crate::platform::db::Conn::Postgres($conn) => $query,
        }
    };
}
pub(crate) use prepared;

#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    #[cfg(feature = "postgres")]
    Postgres(String),
}

impl Location {
    pub fn from_url(url: &str) -> Result<Self> {
        match url.split_once("://") {
            Some(("sqlite", path)) if !path.is_empty() => Ok(Self::Sqlite(path.into())),
            #[cfg(feature = "postgres")]
            Some(("postgres" | "postgresql", _)) => Ok(Self::Postgres(url.to_owned())),
            #[cfg(not(feature = "postgres"))]
            Some(("postgres" | "postgresql", _)) => Err(Error::internal(
                "this binary was built without PostgreSQL; build it with `--features postgres`",
            )),
            _ => Err(Error::internal("the database URL must start with postgres:// or sqlite://")),
        }
    }

    /// The file that holds the database, unless a server does.
    pub fn file(&self) -> Option<&Path> {
        match self {
            Self::Sqlite(path) => Some(path),
            #[cfg(feature = "postgres")]
            Self::Postgres(_) => None,
        }
    }
}

pub struct Database {
    location: Location,
    pool: Pool,
    /// Where the database takes one writer at a time.
    sole_writer: Option<GroupCommit>,
}

impl Database {
    pub fn open(location: &Location) -> Result<Self> {
        let (pool, writer) = Pool::open(location)?;
        Ok(Self { location: location.clone(), pool, sole_writer: writer.map(GroupCommit::new) })
    }

    /// Whether the database lives in this process. Then a point read is quicker than a hand-over
    /// to another thread, and no other node shares the store.
    pub fn is_embedded(&self) -> bool {
        matches!(self.location, Location::Sqlite(_))
    }

    pub fn read<T>(&self, work: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        run(&self.pool, work)
    }

    pub fn write<T>(&self, work: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        match &self.sole_writer {
            Some(writer) => writer.write(work),
            None => run(&self.pool, |conn| transaction(conn, work)),
        }
    }
}

type Transactions = <Conn as Connection>::TransactionManager;

/// A transaction, or a savepoint if one is open already.
pub(super) fn transaction<T>(
    conn: &mut Conn,
    work: impl FnOnce(&mut Conn) -> Result<T>,
) -> Result<T> {
    let broken = |error| Error::unavailable(format_args!("database: {error}"));
    Transactions::begin_transaction(conn).map_err(broken)?;
    let outcome = work(conn);
    match &outcome {
        Ok(_) => Transactions::commit_transaction(conn).map_err(broken)?,
        // An outage is the more telling error, and its connection is dropped in any case.
        Err(error) if error.code == Code::Unavailable => {
            drop(Transactions::rollback_transaction(conn))
        }
        Err(_) => Transactions::rollback_transaction(conn).map_err(broken)?,
    }
    outcome
}

fn run<T>(pool: &Pool, work: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
    let mut held = pool.get()?;
    let outcome = work(&mut held.conn);
    held.suspect = outcome.as_ref().is_err_and(|error| error.code == Code::Unavailable);
    outcome
}
