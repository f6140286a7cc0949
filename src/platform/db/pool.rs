//! Opening, tuning and pooling connections.

use std::time::{Duration, Instant};

use diesel::connection::SimpleConnection;
use diesel::prelude::*;
use diesel::r2d2::{self, ManageConnection, PooledConnection, R2D2Connection};

use super::{Conn, Location};
use crate::platform::error::{Error, Result};

const SQLITE_SETUP: &str = "
    PRAGMA busy_timeout = 10000;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA foreign_keys = ON;
    PRAGMA journal_size_limit = 67108864;
    PRAGMA wal_autocheckpoint = 4000;
    PRAGMA temp_store = MEMORY;
";
const MAPPED_BYTES: u32 = 2_147_418_112;

#[derive(Clone)]
pub struct Pool(r2d2::Pool<Manager>);

pub struct Held {
    pub conn: Conn,
    /// Set after an outage, so that the next request gets a fresh connection.
    pub suspect: bool,
    idle_since: Instant,
}

impl Pool {
    /// The pool, and on SQLite a second one for its writer.
    pub fn open(location: &Location) -> Result<(Self, Option<Self>)> {
        // r2d2 would retry in silence; a first attempt by hand reports a wrong address at once.
        connect(location)?;
        let pool = |size: u32| {
            let pool = r2d2::Pool::builder()
                .max_size(size)
                .min_idle(Some(0))
                .max_lifetime(None)
                .idle_timeout(Some(Duration::from_secs(120)))
                .connection_timeout(Duration::from_secs(3))
                .build_unchecked(Manager(location.clone()));
            Self(pool)
        };
        Ok(match location {
            // More readers than there are threads, so that an async worker never waits for one.
            Location::Sqlite(_) => (pool(1024), Some(pool(1))),
            #[cfg(feature = "postgres")]
            Location::Postgres(_) => (pool(16), None),
        })
    }

    pub fn get(&self) -> Result<PooledConnection<Manager>> {
        self.0.get().map_err(|error| Error::unavailable(format_args!("database: {error}")))
    }
}

pub struct Manager(Location);

impl ManageConnection for Manager {
    type Connection = Held;
    type Error = Error;

    fn connect(&self) -> Result<Held> {
        Ok(Held { conn: connect(&self.0)?, suspect: false, idle_since: Instant::now() })
    }

    /// Tests only a connection that has rested, which spares busy ones a round trip.
    fn is_valid(&self, held: &mut Held) -> Result<()> {
        if held.idle_since.elapsed() > Duration::from_millis(250) {
            held.conn.ping()?;
        }
        Ok(())
    }

    fn has_broken(&self, held: &mut Held) -> bool {
        held.idle_since = Instant::now();
        held.suspect || std::thread::panicking() || held.conn.is_broken()
    }
}

fn connect(location: &Location) -> Result<Conn> {
    let failed = |error| Error::unavailable(format_args!("cannot open the database: {error}"));
    match location {
        Location::Sqlite(path) => {
            let mut conn = SqliteConnection::establish(&path.to_string_lossy()).map_err(failed)?;
            set_up_sqlite(&mut conn)?;
            let mut conn = Conn::Sqlite(conn);
            map_file(&mut conn, true).map(|()| conn)
        }
        #[cfg(feature = "postgres")]
        Location::Postgres(url) => {
            let mut conn = PgConnection::establish(&with_timeouts(url)).map_err(failed)?;
            conn.batch_execute("SET lock_timeout = '15s'; SET client_min_messages = warning")?;
            Ok(Conn::Postgres(conn))
        }
    }
}

/// Whether SQLite reads its file through a memory map, which is quicker.
pub fn map_file(conn: &mut Conn, mapped: bool) -> Result<()> {
    if matches!(conn, Conn::Sqlite(_)) {
        conn.batch_execute(&format!(
            "PRAGMA mmap_size = {}",
            if mapped { MAPPED_BYTES } else { 0 }
        ))?;
    }
    Ok(())
}

/// When two processes turn a new file to WAL at once, SQLite refuses one without waiting.
fn set_up_sqlite(conn: &mut SqliteConnection) -> QueryResult<()> {
    for _ in 0..20 {
        match conn.batch_execute(SQLITE_SETUP) {
            Err(error) if error.to_string().contains("locked") => {
                std::thread::sleep(Duration::from_millis(50));
            }
            outcome => return outcome,
        }
    }
    conn.batch_execute(SQLITE_SETUP)
}

/// Left alone, libpq waits many minutes for a host that has gone silent.
#[cfg(feature = "postgres")]
fn with_timeouts(url: &str) -> String {
    let mut url = url.to_owned();
    for (name, value) in [
        ("connect_timeout", 5),
        ("tcp_user_timeout", 10_000),
        ("keepalives_idle", 5),
        ("keepalives_interval", 2),
    ] {
        if !url.contains(name) {
            url = format!("{url}{}{name}={value}", if url.contains('?') { '&' } else { '?' });
        }
    }
    url
}
