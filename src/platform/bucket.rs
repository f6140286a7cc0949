//! Files in S3-compatible storage, each at `<prefix>/<sha256>/<name>`: a presigned link can only
//! end in its object's own name.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::sync::LazyLock;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::path::Path;
use object_store::signer::Signer;
use object_store::{
    ClientOptions, GetOptions, MultipartUpload, ObjectMeta, ObjectStore, PutPayload, RetryConfig,
};
use tokio::runtime::{Builder, Runtime};

use super::config::{S3Options, secret};
use super::error::{Error, Result};
use super::files::{Chunks, Draft, Stored, is_sha256};

/// An upload holds one part in memory.
const PART_BYTES: u64 = 8 << 20;
const ANSWER_WITHIN: Duration = Duration::from_secs(10);

/// The client's connections live here, whichever thread or command uses them.
static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| {
    let built =
        Builder::new_multi_thread().worker_threads(1).thread_name("s3").enable_all().build();
    built.expect("the operating system starts one more thread")
});

/// Runs `work` from a thread that may block.
pub fn wait<T>(work: impl Future<Output = T>) -> T {
    RUNTIME.block_on(work)
}

/// Runs `work` from a thread that may not.
pub async fn spawn<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    RUNTIME.spawn(work).await.map_err(Error::internal)?
}

#[derive(Clone)]
pub struct Bucket {
    client: AmazonS3,
    prefix: Path,
    /// Whether sites are sent to the bucket for their downloads.
    pub is_direct: bool,
}

impl Bucket {
    pub fn open(options: &S3Options) -> Result<Option<Self>> {
        let Some(bucket) = &options.s3_bucket else { return Ok(None) };
        let bucket = bucket.trim_start_matches("s3://");
        let (name, prefix) = bucket.split_once('/').unwrap_or((bucket, ""));
        // The client panics on what it cannot put in an address or a header.
        let is_plain = |text: &str| {
            !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c))
        };
        if !is_plain(name) || !is_plain(&options.s3_region) {
            let message = "an S3 bucket and region are named with letters, digits and . _ - only";
            return Err(Error::internal(message));
        }
        // Without both, the client would go and ask the machine's metadata service.
        let key_id = options.s3_access_key_id.as_deref().map(str::trim);
        let key_id = key_id.filter(|id| !id.is_empty() && id.chars().all(|c| c.is_ascii_graphic()));
        let (Some(key_id), Some(secret_key)) =
            (key_id, secret(&options.s3_secret_key, &options.s3_secret_key_file)?)
        else {
            let message = "a bucket needs LICENZO_S3_ACCESS_KEY_ID and LICENZO_S3_SECRET_KEY";
            return Err(Error::internal(message));
        };
        let mut builder = AmazonS3Builder::new()
            .with_bucket_name(name)
            .with_region(&options.s3_region)
            .with_access_key_id(key_id)
            .with_secret_access_key(secret_key)
            .with_retry(RetryConfig { max_retries: 3, ..RetryConfig::default() })
            // Its own time limit spans a whole body, and would cut a slow download.
            .with_client_options(
                ClientOptions::new().with_timeout_disabled().with_allow_http(true),
            );
        if let Some(endpoint) = &options.s3_endpoint {
            builder = builder.with_endpoint(endpoint.as_str());
        }
        let client = builder.build().map_err(failed)?;
        Ok(Some(Self { client, prefix: prefix.into(), is_direct: !options.s3_relay }))
    }

    pub async fn put(&self, draft: &Draft, name: &str) -> Result<()> {
        let (path, mut file) = (self.path(&draft.sha256, name), draft.open()?);
        if draft.size <= PART_BYTES {
            let whole = self.client.put(&path, next_part(&mut file)?);
            return within(time_to_send(draft.size), whole).await.map(drop);
        }
        let mut upload = within(ANSWER_WITHIN, self.client.put_multipart(&path)).await?;
        let sent = send_parts(&mut *upload, file, draft.size).await;
        if sent.is_err() {
            // Parts are billed until then. The first error is the one to report.
            drop(within(ANSWER_WITHIN, upload.abort()).await);
        }
        sent
    }

    pub async fn presign(&self, sha256: &str, name: &str, life: Duration) -> Result<String> {
        let path = self.path(sha256, name);
        let url = self.client.signed_url(reqwest::Method::GET, &path, life);
        Ok(url.await.map_err(failed)?.into())
    }

    pub async fn find(&self, sha256: &str, name: &str) -> Result<Option<Stored>> {
        let head = async {
            match self.client.head(&self.path(sha256, name)).await {
                Err(object_store::Error::NotFound { .. }) => Ok(None),
                found => found.map(|object| self.stored(object)),
            }
        };
        within(ANSWER_WITHIN, head).await
    }

    /// The files with this hash, or all.
    pub async fn list(&self, sha256: Option<&str>) -> Result<Vec<Stored>> {
        let folder = sha256.map_or_else(|| self.prefix.clone(), |hash| self.prefix.child(hash));
        let (mut objects, mut files) = (self.client.list(Some(&folder)), Vec::new());
        while let Some(object) = within(ANSWER_WITHIN, objects.try_next()).await? {
            files.extend(self.stored(object));
        }
        Ok(files)
    }

    pub async fn get(&self, file: &Stored, range: Option<Range<u64>>) -> Result<Chunks> {
        let options = GetOptions { range: range.map(Into::into), ..GetOptions::default() };
        let path = Path::parse(&file.key).map_err(Error::internal)?;
        let body = within(ANSWER_WITHIN, self.client.get_opts(&path, options)).await?.into_stream();
        let chunks = stream::try_unfold(body, |mut body| async {
            Ok(within(ANSWER_WITHIN, body.try_next()).await?.map(|chunk| (chunk, body)))
        });
        Ok(chunks.boxed())
    }

    pub async fn delete(&self, file: &Stored) -> Result<()> {
        let path = Path::parse(&file.key).map_err(Error::internal)?;
        within(ANSWER_WITHIN, self.client.delete(&path)).await
    }

    fn path(&self, sha256: &str, name: &str) -> Path {
        self.prefix.child(sha256).child(name)
    }

    /// `None` for an object that is not laid out as ours are.
    fn stored(&self, object: ObjectMeta) -> Option<Stored> {
        let parts: Vec<_> = object.location.prefix_match(&self.prefix)?.collect();
        let [sha256, _name] = &parts[..] else { return None };
        is_sha256(sha256.as_ref()).then(|| Stored {
            sha256: sha256.as_ref().to_owned(),
            key: object.location.to_string(),
            size: object.size,
            written_at: object.last_modified.timestamp(),
        })
    }
}

async fn send_parts(upload: &mut dyn MultipartUpload, mut file: File, size: u64) -> Result<()> {
    let patience = time_to_send(PART_BYTES);
    for _ in 0..size.div_ceil(PART_BYTES) {
        within(patience, upload.put_part(next_part(&mut file)?)).await?;
    }
    within(patience, upload.complete()).await.map(drop)
}

fn next_part(file: &mut File) -> Result<PutPayload> {
    let mut part = Vec::with_capacity(file.metadata()?.len().min(PART_BYTES) as usize);
    file.take(PART_BYTES).read_to_end(&mut part)?;
    Ok(part.into())
}

/// Enough for a line of one megabit a second.
fn time_to_send(bytes: u64) -> Duration {
    ANSWER_WITHIN + Duration::from_secs(bytes / 125_000)
}

async fn within<T>(
    patience: Duration,
    call: impl Future<Output = object_store::Result<T>>,
) -> Result<T> {
    let answer = tokio::time::timeout(patience, call).await;
    answer
        .map_err(|_| failed(format_args!("no answer in {} s", patience.as_secs())))?
        .map_err(failed)
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::unavailable(format_args!("S3: {cause}"))
}
