//! What every feature stands on: configuration, time, the database, secrets, files and jobs.

pub mod cache;
pub mod clock;
pub mod config;
pub mod db;
pub mod error;
pub mod files;
pub mod input;
pub mod jobs;
mod master_key;
pub mod paging;
pub mod secrets;
pub mod settings;
pub mod throttle;

use std::fmt;
use std::fs::DirBuilder;
use std::os::unix::fs::DirBuilderExt;

use clock::{Clock, Day, Timestamp};
use config::StoreOptions;
use db::{Conn, Database};
use error::{Context, Result};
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
pub enum Actor {
    System,
    CommandLine,
    Admin(String),
    Token(String),
    Site(String),
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::System => f.write_str("system"),
            Self::CommandLine => f.write_str("command line"),
            Self::Admin(email) => write!(f, "admin:{email}"),
            Self::Token(name) => write!(f, "token:{name}"),
            Self::Site(site) => write!(f, "site:{site}"),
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
}

impl Platform {
    /// Opens the store, creating and migrating it as needed. Safe beside a running server.
    pub fn open(options: &StoreOptions, clock: Clock) -> Result<Self> {
        let folder = &options.data_dir;
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)
            .context(format_args!("cannot create the data folder {}", folder.display()))?;
        let db = Database::open(&options.database()?)?;
        let secrets = db.write(|conn| {
            db::migrate(conn)?;
            master_key::load(conn, options)
        })?;
        let files = FileStore::open(options)?;
        Ok(Self { db, secrets, files, clock })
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
