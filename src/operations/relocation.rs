//! Moving a SQLite store to PostgreSQL, and its files to a bucket if there is one.

use std::fs::File;

use super::queries;
use crate::licensing::nonces;
use crate::platform::clock::Clock;
use crate::platform::config::{S3Options, StoreOptions};
use crate::platform::db::{self, Conn, Database, Location};
use crate::platform::error::{Context, Error, Result};
use crate::platform::files::{Draft, FileStore};
use crate::platform::{Actor, Platform, folder};

/// Copies all or nothing, and counts the rows. The SQLite file stays, marked as left behind.
pub fn move_to_postgres(options: &StoreOptions, target: &Location, clock: Clock) -> Result<u64> {
    let source = options.database()?;
    let (Some(file), None) = (source.file(), target.file()) else {
        let message = "the store must be on SQLite, and --to a postgres:// address. \
                       Set LICENZO_DATABASE_URL only after the move";
        return Err(Error::internal(message));
    };
    if !file.exists() {
        return Err(Error::internal(format_args!("there is no store at {}", file.display())));
    }
    let _sole_user = folder::claim(&options.data_dir).context("stop the server first")?;
    let platform = Platform::open(options, clock)?;
    let target = Database::open(target)?;
    target.read(db::ensure_empty)?;
    // The write lock keeps other commands from adding what would be left behind.
    platform.write(&Actor::CommandLine, |tx| {
        if options.s3.s3_bucket.is_some() {
            send_files(tx.conn, options, &platform.files)?;
        }
        let rows = target.write(|target| {
            let rows = db::fill(target, tx.conn)?;
            nonces::hand_over(target, &options.data_dir.join(nonces::FILE_NAME), tx.now)?;
            Ok(rows)
        })?;
        let marked = File::create(folder::moved_marker(file)).and_then(|marker| marker.sync_all());
        marked.context("the store has moved, but its SQLite file could not be marked as old")?;
        Ok(rows)
    })
}

fn send_files(conn: &mut Conn, options: &StoreOptions, bucket: &FileStore) -> Result<()> {
    let disk = FileStore::open(&StoreOptions { s3: S3Options::default(), ..options.clone() })?;
    for file in queries::needed_files(conn)? {
        if bucket.find(&file.sha256, &file.name)?.is_some() {
            continue;
        }
        let mut scratch = disk.scratch_file()?;
        match disk.find(&file.sha256, &file.name)? {
            Some(stored) if disk.copy(&stored, &mut scratch)? => {
                bucket.send_ahead(&mut Draft::finish(scratch)?, &file.name)?;
            }
            _ => return Err(Error::internal(format_args!("{file} is missing or damaged"))),
        }
    }
    Ok(())
}
