//! A whole store in one zip: its database as a SQLite file, its files, and perhaps its master key.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::path::Path;

use tempfile::NamedTempFile;
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::queries::{self, Needed};
use crate::platform::error::{Context, Error, Result};
use crate::platform::files::FileStore;
use crate::platform::{Platform, db, folder, master_key};

pub const DATABASE: &str = "licenzo.db";

/// Written in larger bursts, a backup would make the server's commits wait for the disk.
const SYNC_EVERY_BYTES: usize = 4 << 20;

/// What a backup holds.
pub struct Contents {
    pub licenses: i64,
    pub files: usize,
    /// The files that it should hold and does not, each with the reason.
    pub lacking: Vec<String>,
}

pub fn entry_of(file: &Needed) -> String {
    format!("files/{}", file.sha256)
}

/// A lost package is no reason to go without a backup of the licenses: see [`Contents::lacking`].
pub fn write(platform: &Platform, master_key: Option<&str>, path: &Path) -> Result<Contents> {
    if path.exists() {
        let message =
            format_args!("{} exists already, and a backup replaces nothing", path.display());
        return Err(Error::internal(message));
    }
    let unwritable = format!("cannot write {}", path.display());
    // Temporary files are made with mode 0600.
    let beside = || NamedTempFile::with_prefix_in(".licenzo-backup-", folder::of(path));
    let unfinished = beside().context(&unwritable)?;

    // Not in the data folder: a backup must not fill that disk, and must work when it is full.
    let snapshot = beside().context(&unwritable)?;
    platform.db.snapshot(snapshot.path()).context("cannot copy the database")?;
    let mut conn = db::open_file(snapshot.path())?;
    let (needed, licenses) =
        (queries::needed_files(&mut conn)?, queries::count_licenses(&mut conn)?);
    drop(conn);

    let mut zip = ZipWriter::new(Paced { file: unfinished.as_file(), unsynced: 0 });
    start(&mut zip, DATABASE)?;
    let mut database = BufReader::with_capacity(128 * 1024, snapshot.reopen()?);
    io::copy(&mut database, &mut zip).context(&unwritable)?;
    drop((database, snapshot));
    if let Some(key) = master_key {
        start(&mut zip, master_key::FILE_NAME)?;
        writeln!(zip, "{key}").context(&unwritable)?;
    }
    let (mut added, mut lacking) = (HashSet::new(), Vec::new());
    for file in &needed {
        if !added.contains(&file.sha256) {
            match add(&mut zip, &platform.files, file)
                .context(format_args!("cannot copy {file}"))?
            {
                Some(fault) => lacking.push(format!("{file} is {fault}")),
                None => drop(added.insert(&file.sha256)),
            }
        }
    }
    let end = zip.finish().map_err(unwritten)?.stream_position()?;
    // A damaged file that was taken back may have reached further.
    unfinished.as_file().set_len(end)?;
    folder::settle(unfinished, path).context(&unwritable)?;
    Ok(Contents { licenses, files: added.len(), lacking })
}

/// Says what is wrong with a file that it left out.
fn add(
    zip: &mut ZipWriter<Paced>,
    files: &FileStore,
    file: &Needed,
) -> Result<Option<&'static str>> {
    let Some(stored) = files.find(&file.sha256, &file.name)? else { return Ok(Some("missing")) };
    start(zip, &entry_of(file))?;
    if files.copy(&stored, &mut *zip)? {
        return Ok(None);
    }
    zip.abort_file().map_err(unwritten)?;
    Ok(Some("damaged"))
}

fn start(zip: &mut ZipWriter<Paced>, name: &str) -> Result<()> {
    // Packages are compressed already, and the processor is wanted for requests.
    let stored = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
    zip.start_file(name, stored.large_file(true).unix_permissions(0o600)).map_err(unwritten)
}

fn unwritten(error: ZipError) -> Error {
    Error::internal(format_args!("cannot write the backup: {error}"))
}

/// A file that goes to disk a little at a time.
struct Paced<'a> {
    file: &'a File,
    unsynced: usize,
}

impl Write for Paced<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unsynced >= SYNC_EVERY_BYTES {
            self.file.sync_data()?;
            self.unsynced = 0;
        }
        self.file.write(bytes).inspect(|written| self.unsynced += written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Paced<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}
