//! `restore`

use std::path::PathBuf;

use clap::Args;

use super::backup::report;
use crate::operations::restore::restore;
use crate::platform::config::StoreOptions;
use crate::platform::error::Result;

#[derive(Args)]
pub struct Restore {
    /// What `backup` wrote
    file: PathBuf,

    #[command(flatten)]
    store: StoreOptions,
}

impl Restore {
    pub fn run(self) -> Result<()> {
        report(&format!("Restored {}", self.file.display()), restore(&self.store, &self.file)?)
    }
}
