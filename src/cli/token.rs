//! `token create`

use clap::Subcommand;

use super::say;
use crate::accounts::scope::Scope;
use crate::accounts::tokens::{self, NewToken};
use crate::platform::clock::Clock;
use crate::platform::config::StoreOptions;
use crate::platform::error::Result;
use crate::platform::{Actor, Platform};

#[derive(Subcommand)]
pub enum Command {
    /// Print a new token, alone on standard output
    Create {
        /// What the token is for; the audit log shows it
        #[arg(long, env = "LICENZO_NAME")]
        name: String,

        /// all, audit:read, or catalog, licenses, releases or insights with :read or :write. May be repeated
        #[arg(long, env = "LICENZO_SCOPE", default_value = "all", value_delimiter = ',', num_args = 1..)]
        scope: Vec<Scope>,

        #[command(flatten)]
        store: StoreOptions,
    },
}

impl Command {
    pub fn run(self) -> Result<()> {
        let Self::Create { name, scope, store } = self;
        let new = NewToken { name, scopes: Some(scope) };
        let platform = Platform::open(&store, Clock::system())?;
        let (_, secret) = platform.write(&Actor::CommandLine, |tx| tokens::create(tx, new))?;
        say(secret)
    }
}
