//! `admin create` and `admin reset-password`

use std::io::{IsTerminal, stdin};
use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};

use super::say;
use crate::accounts::passwords::{self, Hashed};
use crate::accounts::scope::Role;
use crate::accounts::{admins, second_factor};
use crate::platform::clock::Clock;
use crate::platform::config::{StoreOptions, secret};
use crate::platform::error::{Error, Result};
use crate::platform::{Actor, Platform};

#[derive(Subcommand)]
pub enum Command {
    /// Add someone to the team
    Create {
        /// owner, support or read-only
        #[arg(long, env = "LICENZO_ROLE", default_value = "owner")]
        role: Role,

        #[command(flatten)]
        account: Account,
    },
    /// Set someone's password, which signs them out everywhere
    ResetPassword {
        /// Also turn off two-step sign-in, for a lost phone
        #[arg(long, env = "LICENZO_DISABLE_TOTP", value_parser = BoolishValueParser::new())]
        disable_totp: bool,

        #[command(flatten)]
        account: Account,
    },
}

#[derive(Args)]
pub struct Account {
    /// The address that they sign in with
    #[arg(long, env = "LICENZO_EMAIL")]
    email: String,

    /// The password [default: asked for, or read from standard input]
    #[arg(long, env = "LICENZO_PASSWORD", hide_env_values = true)]
    password: Option<String>,

    /// File that holds the password
    #[arg(long, env = "LICENZO_PASSWORD_FILE", value_name = "FILE")]
    password_file: Option<PathBuf>,

    #[command(flatten)]
    store: StoreOptions,
}

impl Command {
    pub fn run(self) -> Result<()> {
        let (Self::Create { account, .. } | Self::ResetPassword { account, .. }) = &self;
        let platform = Platform::open(&account.store, Clock::system())?;
        let password = account.password()?;
        say(platform.write(&Actor::CommandLine, |tx| match self {
            Self::Create { role, .. } => {
                let admin = admins::create(tx, &account.email, role, Some(password))?;
                Ok(format!("{} can now sign in, as {role}.", admin.email))
            }
            Self::ResetPassword { disable_totp, .. } => {
                let admin = admins::by_email(tx, &account.email)?;
                let admin = admin.ok_or_else(|| Error::not_found("team member"))?;
                admins::set_password(tx, admin.id, password)?;
                if disable_totp {
                    second_factor::disable(tx, admin.id)?;
                }
                Ok(format!("{} has a new password, and is signed out everywhere.", admin.email))
            }
        })?)
    }
}

impl Account {
    fn password(&self) -> Result<Hashed> {
        let mut password = String::new();
        if let Some(given) = self.password.clone().or(secret(&None, &self.password_file)?) {
            password = given;
        } else if stdin().is_terminal() {
            password = rpassword::prompt_password("Password: ")?;
            if password != rpassword::prompt_password("Once more: ")? {
                return Err(Error::invalid("password", "The two differ."));
            }
        } else {
            stdin().read_line(&mut password)?;
        }
        passwords::hash(password.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']))
    }
}
