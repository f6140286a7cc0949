//! Packages and images, stored under the SHA-256 of their bytes: on disk, or in a bucket.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

#[cfg(feature = "s3")]
use super::bucket::{self, Bucket};
use super::config::StoreOptions;
use super::db::{Conn, lock_name};
use super::error::{Context, Error, Result};

/// The name of a file that no link names.
pub const UNNAMED: &str = "file";

const CHUNK_BYTES: u64 = 128 * 1024;
/// A temporary file that has not been written to for this long belongs to no one.
const SCRATCH_LIFETIME: Duration = Duration::from_hours(6);

pub type Chunks = BoxStream<'static, Result<Bytes>>;

pub struct FileStore {
    stored: PathBuf,
    scratch: PathBuf,
    #[cfg(feature = "s3")]
    bucket: Option<Bucket>,
}

/// A whole file that is not stored yet. Dropping it leaves nothing that is not swept.
pub struct Draft {
    file: NamedTempFile,
    pub sha256: String,
    pub size: u64,
    name: String,
}

/// A file as the storage lists it.
pub struct Stored {
    pub sha256: String,
    /// Its path in the bucket or in the folder.
    pub key: String,
    pub size: u64,
    /// Changes when the same bytes are stored again.
    pub written_at: i64,
}

impl Draft {
    /// Hashes what has been written to `file`, and puts it on disk.
    pub fn finish(file: NamedTempFile) -> Result<Self> {
        file.as_file().sync_all()?;
        let mut hashed = Hashed::new(io::sink());
        io::copy(&mut io::BufReader::with_capacity(64 * 1024, file.reopen()?), &mut hashed)?;
        let size = file.as_file().metadata()?.len();
        Ok(Self { file, sha256: hashed.sha256(), size, name: UNNAMED.to_owned() })
    }

    pub fn open(&self) -> io::Result<File> {
        self.file.reopen()
    }
}

/// Holds off the sweep of unused files until the transaction that refers to this one has ended.
pub fn lock(conn: &mut Conn, sha256: &str) -> Result<()> {
    Ok(lock_name(conn, &format!("file:{sha256}"))?)
}

// Without a bucket, a file's name and the lifetime of links have no part to play.
#[cfg_attr(not(feature = "s3"), allow(unused_variables))]
impl FileStore {
    pub fn open(options: &StoreOptions) -> Result<Self> {
        if cfg!(not(feature = "s3")) && options.s3.s3_bucket.is_some() {
            let message = "this binary was built without S3; build it with `--features s3`";
            return Err(Error::internal(message));
        }
        let store = Self::in_folder(&options.data_dir);
        #[cfg(feature = "s3")]
        let store = Ok(Self { bucket: Bucket::open(&options.s3)?, ..store? });
        store
    }

    pub fn in_folder(root: &Path) -> Result<Self> {
        let (stored, scratch) = (root.join("files"), root.join("tmp"));
        for folder in [&stored, &scratch] {
            fs::create_dir_all(folder)
                .context(format_args!("cannot create {}", folder.display()))?;
        }
        Ok(Self {
            stored,
            scratch,
            #[cfg(feature = "s3")]
            bucket: None,
        })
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

    /// The slow half of [`Self::keep`], for before the transaction. Direct links end in `name`.
    pub fn send_ahead(&self, draft: &mut Draft, name: &str) -> Result<()> {
        name.clone_into(&mut draft.name);
        #[cfg(feature = "s3")]
        if let Some(bucket) = &self.bucket {
            return bucket::wait(bucket.put(draft, name));
        }
        Ok(())
    }

    /// Stores the file. Call it last in the transaction that refers to it, after [`lock`]: a crash
    /// then leaves at worst a file without a row, never a row without its file.
    pub fn keep(&self, draft: Draft) -> Result<()> {
        #[cfg(feature = "s3")]
        if let Some(bucket) = &self.bucket {
            // Even if it was sent ahead: the sweep may have been deleting an older copy just then.
            return match self.find(&draft.sha256, &draft.name)? {
                Some(stored) if stored.size == draft.size => Ok(()),
                _ => bucket::wait(bucket.put(&draft, &draft.name)),
            };
        }
        draft.file.persist(self.stored.join(&draft.sha256)).map_err(|failure| failure.error)?;
        Ok(File::open(&self.stored)?.sync_all()?)
    }

    /// A link that fetches the file from the bucket, if sites are to go there.
    pub fn direct_link(&self, sha256: &str, name: &str, life: Duration) -> Result<Option<String>> {
        #[cfg(feature = "s3")]
        if let Some(bucket) = self.bucket.as_ref().filter(|bucket| bucket.is_direct) {
            return bucket::wait(bucket.presign(sha256, name, life)).map(Some);
        }
        Ok(None)
    }

    pub fn find(&self, sha256: &str, name: &str) -> Result<Option<Stored>> {
        #[cfg(feature = "s3")]
        if let Some(bucket) = &self.bucket {
            return bucket::wait(bucket.find(sha256, name));
        }
        on_disk(&self.stored, sha256)
    }

    /// Finds the file under any name, without holding up the thread.
    pub async fn locate(&self, sha256: &str) -> Result<Option<Stored>> {
        let sha256 = sha256.to_owned();
        #[cfg(feature = "s3")]
        if let Some(bucket) = self.bucket.clone() {
            return bucket::spawn(async move { Ok(bucket.list(Some(&sha256)).await?.pop()) }).await;
        }
        let folder = self.stored.clone();
        unblocked(move || on_disk(&folder, &sha256)).await
    }

    /// Some of the file's bytes, read only as fast as they are taken.
    pub async fn stream(&self, file: Stored, range: Range<u64>) -> Result<Chunks> {
        #[cfg(feature = "s3")]
        if let Some(bucket) = self.bucket.clone() {
            return bucket::spawn(async move { bucket.get(&file, Some(range)).await }).await;
        }
        let path = self.stored.join(file.key);
        let rest = unblocked(move || {
            let mut file = File::open(path)?;
            file.seek(SeekFrom::Start(range.start))?;
            Ok(file.take(range.end - range.start))
        });
        Ok(stream::try_unfold(rest.await?, |rest| unblocked(|| next_chunk(rest))).boxed())
    }

    /// Writes the whole file to `out`, and says whether its bytes are still the right ones.
    pub fn copy(&self, file: &Stored, out: impl Write) -> Result<bool> {
        let mut out = Hashed::new(out);
        #[cfg(feature = "s3")]
        if let Some(bucket) = &self.bucket {
            let mut chunks = bucket::wait(bucket.get(file, None))?;
            while let Some(chunk) = bucket::wait(chunks.next()) {
                out.write_all(&chunk?)?;
            }
            return Ok(out.sha256() == file.sha256);
        }
        let opened = File::open(self.stored.join(&file.key))?;
        io::copy(&mut io::BufReader::with_capacity(CHUNK_BYTES as usize, opened), &mut out)?;
        Ok(out.sha256() == file.sha256)
    }

    /// Every stored file. What we cannot have put there is left out.
    pub fn list(&self) -> Result<Vec<Stored>> {
        #[cfg(feature = "s3")]
        if let Some(bucket) = &self.bucket {
            return bucket::wait(bucket.list(None));
        }
        let mut files = Vec::new();
        for entry in fs::read_dir(&self.stored)? {
            files.extend(on_disk(&self.stored, &entry?.file_name().to_string_lossy())?);
        }
        Ok(files)
    }

    /// Removes the file, unless it has been stored again since it was listed.
    pub fn remove(&self, file: &Stored) -> Result<()> {
        let name = file.key.rsplit('/').next().unwrap_or_default();
        if self.find(&file.sha256, name)?.is_none_or(|now| now.written_at != file.written_at) {
            return Ok(());
        }
        #[cfg(feature = "s3")]
        if let Some(bucket) = &self.bucket {
            return bucket::wait(bucket.delete(file));
        }
        Ok(fs::remove_file(self.stored.join(&file.key))?)
    }

    /// Removes what crashed uploads left behind.
    pub fn sweep_scratch(&self) -> Result<()> {
        for entry in fs::read_dir(&self.scratch)? {
            let entry = entry?;
            // A file may be renamed away while we look.
            if let Ok(metadata) = entry.metadata()
                && metadata.is_file()
                && metadata.modified()? + SCRATCH_LIFETIME < SystemTime::now()
            {
                fs::remove_file(entry.path())?;
            }
        }
        Ok(())
    }
}

pub fn is_sha256(text: &str) -> bool {
    text.len() == 64 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

fn on_disk(folder: &Path, sha256: &str) -> Result<Option<Stored>> {
    if !is_sha256(sha256) {
        return Ok(None);
    }
    let metadata = match fs::metadata(folder.join(sha256)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        found => found?,
    };
    let (size, written_at) = (metadata.len(), metadata.mtime());
    Ok(Some(Stored { sha256: sha256.to_owned(), key: sha256.to_owned(), size, written_at }))
}

fn next_chunk(mut rest: io::Take<File>) -> Result<Option<(Bytes, io::Take<File>)>> {
    let mut chunk = vec![0; rest.limit().min(CHUNK_BYTES) as usize];
    rest.read_exact(&mut chunk)?;
    Ok((!chunk.is_empty()).then(|| (chunk.into(), rest)))
}

async fn unblocked<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)?
}

/// A writer that hashes what passes through it.
struct Hashed<W> {
    out: W,
    hasher: Sha256,
}

impl<W> Hashed<W> {
    fn new(out: W) -> Self {
        Self { out, hasher: Sha256::new() }
    }

    fn sha256(self) -> String {
        hex::encode(self.hasher.finalize())
    }
}

impl<W: Write> Write for Hashed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.out.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
