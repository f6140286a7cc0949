//! Checking a store's set-up and data, without changing either.

use std::fmt::{self, Display};
use std::io;
use std::net::ToSocketAddrs;
use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use url::Url;

use super::{queries, safe_url};
use crate::catalog::{products, signing};
use crate::platform::clock::Clock;
use crate::platform::config::{BaseUrl, Size, StoreOptions};
use crate::platform::error::{Error, Result};
use crate::platform::files::UNNAMED;
use crate::platform::{Platform, Tx, db, jobs, master_key};
use crate::releases::{manifests, records};

/// Room for a package of the default limit, and for its repacked copy.
const ROOM_WANTED: u64 = 1 << 30;

pub enum Finding {
    Sound(String),
    Warning(String),
    /// Something that sites or the vendor will run into.
    Problem(String),
}

use Finding::{Problem, Sound, Warning};

impl Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Sound(text) => write!(f, "ok       {text}"),
            Warning(text) => write!(f, "warning  {text}"),
            Problem(text) => write!(f, "PROBLEM  {text}"),
        }
    }
}

type Findings = Result<Vec<Finding>>;

/// Hands each finding to `report` as it is made: reading every package can take a while.
pub fn examine(
    options: &StoreOptions,
    public_url: Option<&BaseUrl>,
    clock: Clock,
    mut report: impl FnMut(Finding) -> Result<()>,
) -> Result<()> {
    let mut check = |what: &str, findings: Findings| {
        let findings = findings.unwrap_or_else(|error| vec![Problem(format!("{what}: {error}"))]);
        findings.into_iter().try_for_each(&mut report)
    };
    check("public URL", self::public_url(public_url))?;
    let platform = match Platform::open_as_it_is(options, clock) {
        Ok(Some(platform)) => platform,
        Ok(None) => {
            let note = "There is no store here yet. `serve` will make one; if there should be \
                        one, check --data-dir and --database-url";
            return check("store", Ok(vec![Warning(note.into())]));
        }
        Err(error) => return check("The store does not open", Err(error)),
    };
    check("master key", master_key(options))?;
    check("data folder", room(options))?;
    check("database", platform.read(database))?;
    check("signatures", platform.read(signatures))?;
    check("jobs", platform.read(failing_jobs))?;
    check("storage", storage(&platform, options))?;
    check("files", files(&platform))
}

fn public_url(url: Option<&BaseUrl>) -> Findings {
    let Some(url) = url else {
        let note = "No public URL is set, so links lead to the listen address, which WordPress \
                    will most likely refuse to download from. Set LICENZO_PUBLIC_URL";
        return Ok(vec![Warning(note.into())]);
    };
    let mut findings = vec![downloadable("the public URL", url.as_str())?];
    if url.as_str().starts_with("http:") {
        findings.push(Warning("The public URL is not https: keys travel in the clear".into()));
    }
    Ok(findings)
}

fn downloadable(what: &str, url: &str) -> Result<Finding> {
    let url = Url::parse(url).map_err(Error::internal)?;
    let origin = url.origin().ascii_serialization();
    let resolve = |name: &str| Ok((name, 0).to_socket_addrs()?.map(|found| found.ip()).collect());
    Ok(match safe_url::objection(&url, resolve) {
        Ok(None) => Sound(format!("WordPress accepts {what}, {origin}")),
        Ok(Some(why)) => {
            Problem(format!("WordPress would refuse to download from {what}, {origin}: {why}"))
        }
        Err(error) => Warning(format!("Cannot look up {what}, {origin}, from here: {error}")),
    })
}

fn master_key(options: &StoreOptions) -> Findings {
    let mut findings = vec![Sound("The master key is this store's".into())];
    let path = options.data_dir.join(master_key::FILE_NAME);
    if path.metadata().is_ok_and(|file| file.permissions().mode() & 0o077 != 0) {
        findings.push(Warning(format!("{} is open to other users: chmod 600 it", path.display())));
    }
    Ok(findings)
}

fn room(options: &StoreOptions) -> Findings {
    let disk = rustix::fs::statvfs(&options.data_dir).map_err(io::Error::from)?;
    let free = disk.f_bavail.saturating_mul(disk.f_frsize);
    Ok(vec![match free {
        0 => Problem("The data folder's disk is full".into()),
        1..ROOM_WANTED => Warning(format!("The data folder has only {} free", Size(free))),
        _ => Sound(format!("The data folder has {} free", Size(free))),
    }])
}

fn database(tx: &mut Tx) -> Findings {
    db::probe(tx.conn)?;
    let faults = db::faults(tx.conn)?.into_iter().map(|fault| format!("Database: {fault}"));
    let licenses = queries::count_licenses(tx.conn)?;
    let mut findings = unless(faults, format!("The database is sound. Licenses: {licenses}"));
    findings
        .extend(db::risks(tx.conn)?.into_iter().map(|risk| Warning(format!("Database: {risk}"))));
    if !db::is_current(tx.conn)? {
        let note = "The database has another version's schema. `serve` migrates an older one";
        findings.push(Warning(note.into()));
    }
    Ok(findings)
}

/// A site installs a package only if its signed manifest names those very bytes.
fn signatures(tx: &mut Tx) -> Findings {
    let mut problems = Vec::new();
    for product in products::all(tx)? {
        let signers = signing::signers(tx, product.id)?;
        let signatures = manifests::signatures(tx, product.id)?;
        for found in records::of_product(tx, product.id)? {
            for package in &found.packages {
                let stored = signatures.get(&package.id).map_or(&[][..], Vec::as_slice);
                let manifest: serde_json::Value =
                    serde_json::from_slice(&package.manifest).unwrap_or_default();
                if manifest["sha256"] != package.sha256
                    || !manifests::is_genuine(package, stored, &signers)
                {
                    let (slug, version) = (&product.slug, &found.release.version);
                    problems
                        .push(format!("The package of {slug} {version} has no valid signature"));
                }
            }
        }
    }
    Ok(unless(problems, "Every signing key opens, and every package is signed".into()))
}

fn failing_jobs(tx: &mut Tx) -> Findings {
    let failing = jobs::failing(tx)?.into_iter().map(|(kind, error)| {
        Warning(format!("The job {kind} failed last time: {}", error.unwrap_or_default()))
    });
    Ok(failing.collect())
}

fn storage(platform: &Platform, options: &StoreOptions) -> Findings {
    platform.files.list()?;
    let mut findings = Vec::new();
    if let Some(link) = platform.files.direct_link(UNNAMED, UNNAMED, Duration::from_secs(1))? {
        findings.push(match downloadable("the bucket", &link)? {
            Problem(text) => Problem(format!("{text}. Set LICENZO_S3_RELAY=true")),
            finding => finding,
        });
    }
    if !platform.db.is_embedded() && options.s3.s3_bucket.is_none() {
        let note = "Packages are in this node's data folder. Several nodes need LICENZO_S3_BUCKET";
        findings.push(Warning(note.into()));
    }
    Ok(findings)
}

fn files(platform: &Platform) -> Findings {
    let needed = platform.read(|tx| queries::needed_files(tx.conn))?;
    let mut problems = Vec::new();
    for file in &needed {
        let stored = platform.files.find(&file.sha256, &file.name)?;
        match stored.map(|stored| platform.files.copy(&stored, io::sink())) {
            Some(Ok(true)) => {}
            Some(Ok(false)) => problems.push(format!("File damaged: {file}")),
            Some(Err(error)) => problems.push(format!("Cannot read {file}: {error}")),
            None => problems.push(format!("File missing: {file}")),
        }
    }
    Ok(unless(
        problems,
        format!("Every package and image matches its hash. Files: {}", needed.len()),
    ))
}

/// The problems, or `sound` if there are none.
fn unless(problems: impl IntoIterator<Item = String>, sound: String) -> Vec<Finding> {
    let problems: Vec<_> = problems.into_iter().map(Problem).collect();
    if problems.is_empty() { vec![Sound(sound)] } else { problems }
}
