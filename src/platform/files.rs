//! Packages and images, stored under the SHA-256 of their bytes.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use super::config::StoreOptions;
use super::error::{Context, Result};

pub struct FileStore {
    stored: PathBuf,
    scratch: PathBuf,
}

/// A whole file that is not stored yet. Dropping it leaves nothing behind.
pub struct Draft {
    file: NamedTempFile,
    pub sha256: String,
    pub size: u64,
}

impl Draft {
    /// Hashes what has been written to `file`, and puts it on disk.
    pub fn finish(file: NamedTempFile) -> Result<Self> {
        file.as_file().sync_all()?;
        let (sha256, size) = digest(file.reopen()?)?;
        Ok(Self { file, sha256, size })
    }

    pub fn open(&self) -> io::Result<File> {
        self.file.reopen()
    }
}

impl FileStore {
    pub fn open(options: &StoreOptions) -> Result<Self> {
        let (stored, scratch) = (options.data_dir.join("files"), options.data_dir.join("tmp"));
        for folder in [&stored, &scratch] {
            fs::create_dir_all(folder)
                .context(format_args!("cannot create {}", folder.display()))?;
        }
        Ok(Self { stored, scratch })
    }

    /// A temporary file on the same disk as the stored ones, so that storing it is a rename.
    pub fn scratch_file(&self) -> Result<NamedTempFile> {
        NamedTempFile::new_in(&self.scratch).context("cannot create a temporary file")
    }

    pub fn draft(&self, bytes: &[u8]) -> Result<Draft> {
        let mut file = self.scratch_file()?;
        file.write_all(bytes)?;
        Draft::finish(file)
    }

    /// Stores the file. Call it last in the transaction that refers to it: a crash then leaves at
    /// worst a file without a row, never a row without its file.
    pub fn keep(&self, draft: Draft) -> Result<()> {
        draft.file.persist(self.path(&draft.sha256)).map_err(|failure| failure.error)?;
        Ok(File::open(&self.stored)?.sync_all()?)
    }

    pub fn path(&self, sha256: &str) -> PathBuf {
        self.stored.join(sha256)
    }

    /// Removes what crashed uploads left behind.
    pub fn sweep_scratch(&self, age: Duration) -> Result<()> {
        for path in older_than(&self.scratch, age)? {
            fs::remove_file(path)?;
        }
        Ok(())
    }
}

fn older_than(folder: &Path, age: Duration) -> io::Result<Vec<PathBuf>> {
    let mut old = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        // A file may be renamed away while we look.
        if let Ok(metadata) = entry.metadata()
            && metadata.is_file()
            && metadata.modified()? + age < SystemTime::now()
        {
            old.push(entry.path());
        }
    }
    Ok(old)
}

/// The SHA-256 and length of all that `reader` holds.
pub fn digest(mut reader: impl io::Read) -> io::Result<(String, u64)> {
    let (mut hasher, mut size) = (Sha256::new(), 0);
    let mut buffer = vec![0; 64 * 1024];
    loop {
        match reader.read(&mut buffer)? {
            0 => return Ok((hex::encode(hasher.finalize()), size)),
            read => {
                hasher.update(&buffer[..read]);
                size += read as u64;
            }
        }
    }
}
