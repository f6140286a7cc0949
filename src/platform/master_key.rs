//! Finding the master key, making the first one, and never making a second.

use std::io::Write;
use std::path::Path;

use base64::prelude::*;

use super::config::{StoreOptions, read_secret, secret};
use super::db::Conn;
use super::error::{Context, Error, Result};
use super::secrets::{Purpose, Secrets, random};
use super::{folder, settings};

pub const FILE_NAME: &str = "master.key";
const CHECK: &str = "master_key_check";

/// The secrets of the store behind `conn`. The caller holds the migration lock.
pub fn load(conn: &mut Conn, options: &StoreOptions) -> Result<Secrets> {
    let path = options.data_dir.join(FILE_NAME);
    let text = match given(options)? {
        Some(text) => text,
        None if path.exists() => read_secret(&path)?,
        None if settings::get(conn, CHECK)?.is_some() => {
            return Err(Error::internal(format_args!(
                "the master key is missing, and this store's secrets cannot be read without it. \
                 Put it back at {} or set LICENZO_MASTER_KEY",
                path.display()
            )));
        }
        None => {
            let text = BASE64_STANDARD.encode(random::<32>());
            write(&options.data_dir, &text)?;
            text
        }
    };
    unlock(conn, &text)
}

/// The secrets that `key` gives, if it is the store's. A new store takes it as its own.
pub fn unlock(conn: &mut Conn, key: &str) -> Result<Secrets> {
    let secrets = Secrets::new(&decode(key)?);
    let check = hex::encode(secrets.mac(Purpose::MasterKeyCheck, &[]));
    match settings::get(conn, CHECK)? {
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

/// The key, if it comes from the options rather than from the data folder.
pub fn given(options: &StoreOptions) -> Result<Option<String>> {
    secret(&options.master_key, &options.master_key_file)
}

fn decode(text: &str) -> Result<[u8; 32]> {
    [BASE64_STANDARD.decode(text).ok(), hex::decode(text).ok()]
        .into_iter()
        .find_map(|bytes| bytes?.try_into().ok())
        .ok_or_else(|| {
            Error::internal("the master key must be 32 bytes, as `openssl rand -base64 32` prints")
        })
}

/// Puts the key in the data folder, never over another.
pub fn write(data_dir: &Path, key: &str) -> Result<()> {
    let write = || {
        // Temporary files are made with mode 0600.
        let mut file = tempfile::NamedTempFile::new_in(data_dir)?;
        writeln!(file, "{key}")?;
        folder::settle(file, &data_dir.join(FILE_NAME))
    };
    write().context("cannot write the master key")
}
