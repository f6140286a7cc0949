//! `backup`

use std::path::PathBuf;

use clap::Args;
use clap::builder::BoolishValueParser;

use super::{say, yield_to_requests};
use crate::operations::backup::{self, Contents};
use crate::platform::clock::Clock;
use crate::platform::config::{StoreOptions, read_secret};
use crate::platform::error::{Error, Result};
use crate::platform::{Platform, master_key};

const WITH_KEY: &str = "The master key is IN this backup, unencrypted: whoever has the file can read \
    every license key and sign updates. Guard it as you do the server, or use --without-master-key.";
const WITHOUT_KEY: &str = "The master key is NOT in this backup, which cannot be restored without \
    it. Keep a copy of the key somewhere else.";

#[derive(Args)]
pub struct Backup {
    /// The file to make; it must not exist
    file: PathBuf,

    /// Leave master.key out. A key from the environment is always left out
    #[arg(long, env = "LICENZO_WITHOUT_MASTER_KEY", value_parser = BoolishValueParser::new())]
    without_master_key: bool,

    #[command(flatten)]
    store: StoreOptions,
}

impl Backup {
    pub fn run(self) -> Result<()> {
        yield_to_requests();
        let platform = match Platform::open_as_it_is(&self.store, Clock::system())? {
            Some(platform) => platform,
            None => {
                eprintln!("warning: there was no store here, so this backup is of an empty one");
                Platform::open(&self.store, Clock::system())?
            }
        };
        let with_key = !self.without_master_key && master_key::given(&self.store)?.is_none();
        let key_file = self.store.data_dir.join(master_key::FILE_NAME);
        let key = with_key.then(|| read_secret(&key_file)).transpose()?;
        let contents = backup::write(&platform, key.as_deref(), &self.file)?;
        say(if with_key { WITH_KEY } else { WITHOUT_KEY })?;
        report(&format!("Wrote {}", self.file.display()), contents)
    }
}

/// Fails when files are lacking, so that a script notices.
pub fn report(done: &str, Contents { licenses, files, lacking }: Contents) -> Result<()> {
    say(format_args!("{done}. Licenses: {licenses}. Packages and images: {files}."))?;
    if lacking.is_empty() {
        return Ok(());
    }
    Err(Error::internal(format_args!("all else is there, but:\n  {}", lacking.join("\n  "))))
}
