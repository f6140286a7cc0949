//! `release`: what a vendor does from their own machine.

mod publish;
mod remote;
mod roll_back;

use std::path::PathBuf;

use clap::Subcommand;

use super::say;
use crate::platform::error::Result;
use crate::releases::release_key::ReleaseKey;

#[derive(Subcommand)]
pub enum Command {
    /// Upload a zip and publish it
    Publish(publish::Publish),
    /// Withdraw a release, and offer its sites the last good one
    RollBack(roll_back::RollBack),
    /// Make a release key, and print its public half
    Keygen {
        /// A new file for the secret half
        #[arg(value_name = "KEYFILE")]
        file: PathBuf,
    },
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Publish(command) => command.run(),
            Self::RollBack(command) => command.run(),
            Self::Keygen { file } => {
                let key = ReleaseKey::create(&file)?;
                eprintln!(
                    "Keep {} off the server, and back it up. Pin this as `release_public_key`:",
                    file.display()
                );
                say(key.public_key())
            }
        }
    }
}
