//! `admin create` and `admin reset-password`

use clap::Subcommand;

use crate::platform::error::Result;

#[derive(Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {}
    }
}
