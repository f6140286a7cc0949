//! Finding the master key, making the first one, and never making a second.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use base64::prelude::*;

use super::config::{StoreOptions, read_secret, secret};
use super::db::Conn;
use super::error::{Context, Error, Result};
use super::secrets::{Purpose, Secrets, random};
use super::settings;

pub const FILE_NAME: &str = "master.key";
const CHECK: &str = "master_key_check";

/// The secrets of the store behind `conn`. The caller holds the migration lock.
pub fn load(conn: &mut Conn, options: &StoreOptions) -> Result<Secrets> {
    let path = options.data_dir.join(FILE_NAME);
    let expected = settings::get(conn, CHECK)?;
    let text = match secret(&options.master_key, &options.master_key_file)? {
        Some(text) => text,
        None if path.exists() => read_secret(&path)?,
        None if expected.is_some() => {
            return Err(Error::internal(format_args!(
                "the master key is missing, and this store's secrets cannot be read without it. \
                 Put it back at {} or set LICENZO_MASTER_KEY",
                path.display()
            )));
        }
        None => create(&options.data_dir).context("cannot write the master key")?,
    };
    let secrets = Secrets::new(&decode(&text)?);
    let check = hex::encode(secrets.mac(Purpose::MasterKeyCheck, &[]));
    match expected {
        None => settings::set(conn, CHECK, &check)?,
        Some(expected) if expected == check => {}
        Some(_) => {
            return Err(Error::internal(
                "wrong master key: this store was written with another one. \
                 Restore that master.key, or correct LICENZO_MASTER_KEY",
            ));
        }
    }
    Ok(secrets)
}

fn decode(text: &str) -> Result<[u8; 32]> {
    [BASE64_STANDARD.decode(text).ok(), hex::decode(text).ok()]
        .into_iter()
        .find_map(|bytes| bytes?.try_into().ok())
        .ok_or_else(|| {
            Error::internal("the master key must be 32 bytes, as `openssl rand -base64 32` prints")
        })
}

fn create(folder: &Path) -> std::io::Result<String> {
    let text = BASE64_STANDARD.encode(random::<32>());
    // Temporary files are made with mode 0600.
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    writeln!(file, "{text}")?;
    file.as_file().sync_all()?;
    file.persist_noclobber(folder.join(FILE_NAME))?;
    File::open(folder)?.sync_all()?;
    Ok(text)
}
