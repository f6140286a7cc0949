//! The data folder: making it, having it to oneself, and putting files in it for good.

use std::fs::{DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::error::{Context, Error, Result};

pub fn create(folder: &Path) -> Result<()> {
    let made = DirBuilder::new().recursive(true).mode(0o700).create(folder);
    made.context(format_args!("cannot create the data folder {}", folder.display()))
}

/// Keeps servers out of the folder until the file is dropped.
pub fn claim(folder: &Path) -> Result<File> {
    let path = folder.join("serve.lock");
    let lock = File::create(&path).context(path.display())?;
    match lock.try_lock() {
        Err(TryLockError::WouldBlock) => {
            Err(Error::internal(format_args!("another server is using {}", folder.display())))
        }
        locked => Ok(locked.map(|()| lock).map_err(io::Error::from)?),
    }
}

/// The folder that `path` is in, also when it is a bare name.
pub fn of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Gives a finished file its name, on disk when this returns. It replaces nothing.
pub fn settle(file: NamedTempFile, path: &Path) -> io::Result<()> {
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    File::open(of(path))?.sync_all()
}

/// The file whose presence says that a SQLite database has moved to PostgreSQL.
pub fn moved_marker(database: &Path) -> PathBuf {
    database.with_added_extension("moved")
}

/// Served by mistake, the database that was left behind would refuse every newer license.
pub fn ensure_not_moved(database: &Path) -> Result<()> {
    let marker = moved_marker(database);
    if !marker.exists() {
        return Ok(());
    }
    Err(Error::internal(format_args!(
        "this store has moved to PostgreSQL: set LICENZO_DATABASE_URL. To go back to SQLite as it \
         was before the move, delete {}",
        marker.display()
    )))
}
