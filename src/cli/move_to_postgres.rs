//! `move-to-postgres`

use std::path::PathBuf;

use clap::Args;

use crate::platform::config::{StoreOptions, secret};
use crate::platform::db::Location;
use crate::platform::error::{Error, Result};

#[derive(Args)]
pub struct MoveToPostgres {
    /// The empty database, as postgres://…
    #[arg(long, env = "LICENZO_TO", hide_env_values = true, value_name = "URL")]
    to: Option<String>,

    /// File that holds that URL
    #[arg(long, env = "LICENZO_TO_FILE", value_name = "FILE")]
    to_file: Option<PathBuf>,

    #[command(flatten)]
    store: StoreOptions,
}

impl MoveToPostgres {
    pub fn run(self) -> Result<()> {
        let url = secret(&self.to, &self.to_file)?.unwrap_or_default();
        let unnamed = || Error::internal("name the new database: --to postgres://…");
        if !url.starts_with("postgres") {
            return Err(unnamed());
        }
        match Location::from_url(&url)? {
            Location::Sqlite(_) => Err(unnamed()),
            #[cfg(feature = "postgres")]
            target @ Location::Postgres(_) => {
                use crate::operations::relocation::move_to_postgres;
                use crate::platform::clock::Clock;

                let rows = move_to_postgres(&self.store, &target, Clock::system())?;
                super::say(format_args!(
                    "Moved {rows} rows. Now set LICENZO_DATABASE_URL, and give every node this \
                     store's master key."
                ))
            }
        }
    }
}
