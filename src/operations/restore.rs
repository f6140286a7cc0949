//! Bringing a backup back. The database comes last, so a restore that fails leaves no store, and
//! can simply be run again.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use tempfile::NamedTempFile;
use zip::ZipArchive;
use zip::result::ZipError;

use super::backup::{self, Contents};
use super::queries;
use crate::platform::config::{StoreOptions, read_secret};
use crate::platform::db::{self, Conn, Location};
use crate::platform::error::{Context, Error, Result};
use crate::platform::files::{Draft, FileStore};
use crate::platform::{folder, master_key};

struct Backup(ZipArchive<BufReader<File>>);

pub fn restore(options: &StoreOptions, path: &Path) -> Result<Contents> {
    let opened = File::open(path).context(format_args!("cannot read {}", path.display()))?;
    let mut backup = Backup(ZipArchive::new(BufReader::new(opened)).map_err(damaged)?);
    let location = options.database()?;
    folder::create(&options.data_dir)?;
    let _sole_user = folder::claim(&options.data_dir)?;
    ensure_vacant(&location)?;

    let mut snapshot =
        NamedTempFile::new_in(location.file().map_or(options.data_dir.as_path(), folder::of))?;
    if !backup.extract(backup::DATABASE, &mut snapshot)? {
        return Err(damaged("it holds no database"));
    }
    let mut conn = db::open_file(snapshot.path())?;
    db::migrate(&mut conn)?;
    let key_to_write = check_master_key(&mut conn, options, &mut backup)?;
    let contents = restore_files(&mut conn, &FileStore::open(options)?, &mut backup)?;
    if let Some(key) = key_to_write {
        master_key::write(&options.data_dir, &key)?;
    }
    match &location {
        Location::Sqlite(path) => {
            drop(conn);
            folder::settle(snapshot, path).context(path.display())?;
        }
        #[cfg(feature = "postgres")]
        Location::Postgres(_) => {
            db::Database::open(&location)?.write(|target| db::fill(target, &mut conn))?;
        }
    }
    Ok(contents)
}

fn ensure_vacant(location: &Location) -> Result<()> {
    match location {
        Location::Sqlite(path) => {
            // SQLite would apply a log that another database left behind.
            let taken = ["", "-wal", ".moved"].map(|end| format!("{}{end}", path.display()));
            match taken.iter().find(|taken| Path::new(taken).exists()) {
                Some(taken) => Err(Error::internal(format_args!(
                    "{taken} exists, and a restore replaces nothing. Give it an empty folder"
                ))),
                None => Ok(()),
            }
        }
        #[cfg(feature = "postgres")]
        Location::Postgres(_) => db::Database::open(location)?.read(db::ensure_empty),
    }
}

/// Finds the key as a server would, or else in the backup, and then returns it to be written.
fn check_master_key(
    conn: &mut Conn,
    options: &StoreOptions,
    backup: &mut Backup,
) -> Result<Option<String>> {
    let in_folder = options.data_dir.join(master_key::FILE_NAME);
    let at_hand = match master_key::given(options)? {
        None if in_folder.exists() => Some(read_secret(&in_folder)?),
        given => given,
    };
    if let Some(key) = at_hand {
        return master_key::unlock(conn, &key).map(|_| None);
    }
    let mut key = Vec::new();
    if !backup.extract(master_key::FILE_NAME, &mut key)? {
        return Err(Error::internal(format_args!(
            "this backup does not hold the master key. Put it at {} or set LICENZO_MASTER_KEY",
            in_folder.display()
        )));
    }
    let key = String::from_utf8_lossy(&key).trim().to_owned();
    master_key::unlock(conn, &key).map(|_| Some(key))
}

fn restore_files(conn: &mut Conn, files: &FileStore, backup: &mut Backup) -> Result<Contents> {
    let mut lacking = Vec::new();
    for file in queries::needed_files(conn)? {
        let mut scratch = files.scratch_file()?;
        if !backup.extract(&backup::entry_of(&file), &mut scratch)? {
            lacking.push(format!("{file} is not in the backup"));
            continue;
        }
        let mut draft = Draft::finish(scratch)?;
        if draft.sha256 != file.sha256 {
            return Err(damaged(format_args!("{file} has other bytes")));
        }
        files.send_ahead(&mut draft, &file.name)?;
        files.keep(draft)?;
    }
    let files = backup.0.file_names().flatten().filter(|name| name.starts_with("files/")).count();
    Ok(Contents { licenses: queries::count_licenses(conn)?, files, lacking })
}

impl Backup {
    /// Says whether there is such an entry. Reading it to its end checks its checksum.
    fn extract(&mut self, name: &str, mut out: impl Write) -> Result<bool> {
        let mut entry = match self.0.by_name(name) {
            Err(ZipError::FileNotFound) => return Ok(false),
            found => found.map_err(damaged)?,
        };
        let mut chunk = vec![0; 128 * 1024];
        // Not `io::copy`, which would not tell a damaged backup from a full disk.
        loop {
            match entry.read(&mut chunk) {
                Ok(0) => return Ok(true),
                Ok(read) => {
                    out.write_all(&chunk[..read]).context("cannot write to the data folder")?
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(damaged(format_args!("{name}: {error}"))),
            }
        }
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::internal(format_args!("this is not a backup, or it is damaged or cut short ({cause})"))
}
