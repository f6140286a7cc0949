//! What every feature stands on: configuration, time, the database, secrets, files and jobs.

#[cfg(feature = "s3")]
mod bucket;
pub mod cache;
pub mod clock;
pub mod config;
pub mod db;
pub mod encodings;
pub mod error;
pub mod files;
pub mod folder;
pub mod input;
pub mod jobs;
pub mod mail;
pub mod master_key;
pub mod paging;
pub mod queue;
pub mod secrets;
pub mod settings;
pub mod throttle;

use std::fmt;

use clock::{Clock, Day, Timestamp};
use config::StoreOptions;
use db::{Conn, Database};
use error::Result;
use files::FileStore;
use secrets::Secrets;

/// One opened store.
pub struct Platform {
    pub db: Database,
    pub secrets: Secrets,
    pub files: FileStore,
    pub clock: Clock,
}

/// Who makes a change, as the audit log will name them.
#[derive(Debug, Clone, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Actor {
    System,
    CommandLine,
    /// A page that holds a customer token.
    WebApp,
    Admin(String),
    Token(String),
    Site(String),
    /// In the portal or at checkout.
    Customer,
    /// A payment source, by its name.
    Payment(String),
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::System => f.write_str("system"),
            Self::CommandLine => f.write_str("command line"),
            Self::WebApp => f.write_str("web app"),
            Self::Admin(email) => write!(f, "admin:{email}"),
            Self::Token(name) => write!(f, "token:{name}"),
            Self::Site(site) => write!(f, "site:{site}"),
            Self::Customer => f.write_str("customer"),
            Self::Payment(source) => write!(f, "payment:{source}"),
        }
    }
}

/// What a use case works with. From [`Platform::write`], all it does commits or none of it.
pub struct Tx<'a> {
    pub conn: &'a mut Conn,
    pub secrets: &'a Secrets,
    pub actor: &'a Actor,
    pub now: Timestamp,
}

impl Tx<'_> {
    pub fn today(&self) -> Day {
        self.now.day()
    }

    /// For one step of a pass over a whole table. Read through SQLite's memory map, all of the
    /// table would end up counted as this process's memory.
    pub fn in_bulk<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        db::map_file(self.conn, false)?;
        let outcome = work(self);
        db::map_file(self.conn, true).and(outcome)
    }

    /// Runs `work` so that its failure undoes its own changes and no others.
    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        let Self { secrets, actor, now, .. } = *self;
        db::transaction(self.conn, |conn| work(&mut Tx { conn, secrets, actor, now }))
    }
}

impl Platform {
    /// Opens the store, creating and migrating it as needed. Safe beside a running server.
    pub fn open(options: &StoreOptions, clock: Clock) -> Result<Self> {
        let db = open_database(options)?;
        let secrets = db.write(|conn| {
            db::migrate(conn)?;
            master_key::load(conn, options)
        })?;
        let files = FileStore::open(options)?;
        Ok(Self { db, secrets, files, clock })
    }

    /// Opens the store without changing it, since an older server may be serving it. `None` if
    /// there is no store yet.
    pub fn open_as_it_is(options: &StoreOptions, clock: Clock) -> Result<Option<Self>> {
        if options.database()?.file().is_some_and(|file| !file.exists()) {
            return Ok(None);
        }
        let db = open_database(options)?;
        if db.read(db::tables)?.is_empty() {
            return Ok(None);
        }
        let secrets = db.read(|conn| master_key::load(conn, options))?;
        Ok(Some(Self { db, secrets, files: FileStore::open(options)?, clock }))
    }

    pub fn read<T>(&self, work: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        self.db.read(|conn| work(&mut self.tx(conn, &Actor::System)))
    }

    /// Runs `work` in one transaction, which is on disk when this returns.
    pub fn write<T>(&self, actor: &Actor, work: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        self.db.write(|conn| work(&mut self.tx(conn, actor)))
    }

    fn tx<'a>(&'a self, conn: &'a mut Conn, actor: &'a Actor) -> Tx<'a> {
        Tx { conn, secrets: &self.secrets, actor, now: self.clock.now() }
    }
}

fn open_database(options: &StoreOptions) -> Result<Database> {
    folder::create(&options.data_dir)?;
    let location = options.database()?;
    location.file().map(folder::ensure_not_moved).transpose()?;
    Database::open(&location)
}
