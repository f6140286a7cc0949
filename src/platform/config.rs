//! Options, each of them a flag and an environment variable.

use std::fmt;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use clap::Args;
use clap::builder::BoolishValueParser;
use ipnet::IpNet;
use url::Url;

use super::db::Location;
use super::error::{Context, Error, Result};

/// Where a store keeps its things.
#[derive(Args, Clone)]
#[command(next_help_heading = "Store")]
pub struct StoreOptions {
    /// Folder for the database, packages and master key
    #[arg(long, env = "LICENZO_DATA_DIR", default_value = "./data", value_name = "DIR")]
    pub data_dir: PathBuf,

    /// postgres://… or sqlite://PATH [default: SQLite in the data folder]
    #[arg(long, env = "LICENZO_DATABASE_URL", hide_env_values = true, value_name = "URL")]
    pub database_url: Option<String>,

    /// File that holds the database URL
    #[arg(long, env = "LICENZO_DATABASE_URL_FILE", value_name = "FILE")]
    pub database_url_file: Option<PathBuf>,

    /// 32 random bytes in base64 [default: master.key in the data folder]
    #[arg(long, env = "LICENZO_MASTER_KEY", hide_env_values = true, value_name = "KEY")]
    pub master_key: Option<String>,

    /// File that holds the master key
    #[arg(long, env = "LICENZO_MASTER_KEY_FILE", value_name = "FILE")]
    pub master_key_file: Option<PathBuf>,

    #[command(flatten)]
    pub s3: S3Options,
}

/// A bucket for packages and images, in place of the data folder.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "S3 storage")]
pub struct S3Options {
    /// Bucket for packages and images, as NAME or NAME/PREFIX [default: the data folder]
    #[arg(long, env = "LICENZO_S3_BUCKET", value_name = "BUCKET")]
    pub s3_bucket: Option<String>,

    /// Address of an S3-compatible service [default: Amazon S3]
    #[arg(long, env = "LICENZO_S3_ENDPOINT", value_name = "URL", requires = "s3_bucket")]
    pub s3_endpoint: Option<BaseUrl>,

    /// The bucket's region
    #[arg(long, env = "LICENZO_S3_REGION", default_value = "us-east-1", value_name = "REGION")]
    pub s3_region: String,

    /// Id of the access key
    #[arg(long, env = "LICENZO_S3_ACCESS_KEY_ID", value_name = "ID", requires = "s3_bucket")]
    pub s3_access_key_id: Option<String>,

    /// Secret of the access key
    #[arg(long, env = "LICENZO_S3_SECRET_KEY", hide_env_values = true, value_name = "SECRET")]
    pub s3_secret_key: Option<String>,

    /// File that holds that secret
    #[arg(long, env = "LICENZO_S3_SECRET_KEY_FILE", value_name = "FILE")]
    pub s3_secret_key_file: Option<PathBuf>,

    /// Pass downloads through this server, for a bucket that sites cannot reach
    #[arg(long, env = "LICENZO_S3_RELAY", value_parser = BoolishValueParser::new())]
    pub s3_relay: bool,
}

impl StoreOptions {
    pub fn database(&self) -> Result<Location> {
        match secret(&self.database_url, &self.database_url_file)? {
            Some(url) => Location::from_url(&url),
            None => Ok(Location::Sqlite(self.data_dir.join("licenzo.db"))),
        }
    }
}

/// A secret given directly, or else in a file. An empty one counts as not given.
pub fn secret(value: &Option<String>, file: &Option<PathBuf>) -> Result<Option<String>> {
    let given = value.as_deref().map(str::trim).filter(|value| !value.is_empty());
    match (given, file) {
        (Some(value), _) => Ok(Some(value.to_owned())),
        (None, Some(file)) => read_secret(file).map(Some),
        (None, None) => Ok(None),
    }
}

pub fn read_secret(file: &Path) -> Result<String> {
    let bytes = std::fs::read(file).context(format_args!("cannot read {}", file.display()))?;
    // Windows editors and PowerShell add a byte-order mark, or write UTF-16.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    match text.trim() {
        "" => Err(Error::internal(format_args!("{} is empty", file.display()))),
        text => Ok(text.to_owned()),
    }
}

/// Bounds on what callers may send.
#[derive(Args, Clone)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Largest body of a site's request
    #[arg(long, env = "LICENZO_MAX_SITE_BODY", default_value = "64KiB", value_name = "SIZE")]
    pub max_site_body: Size,

    /// Largest batch of events or error reports
    #[arg(long, env = "LICENZO_MAX_BATCH_BODY", default_value = "1MiB", value_name = "SIZE")]
    pub max_batch_body: Size,

    /// Events a day, per site
    #[arg(long, env = "LICENZO_MAX_DAILY_EVENTS", default_value_t = 10_000, value_name = "N")]
    pub max_daily_events: u32,

    /// Error reports a day, per site
    #[arg(long, env = "LICENZO_MAX_DAILY_ERRORS", default_value_t = 500, value_name = "N")]
    pub max_daily_errors: u32,

    /// Days that events and error reports are kept
    #[arg(
        long,
        env = "LICENZO_RETENTION_DAYS",
        default_value_t = 90,
        value_name = "DAYS",
        value_parser = clap::value_parser!(i32).range(1..=730)
    )]
    pub retention_days: i32,

    /// Largest management JSON body, admin form or image
    #[arg(long, env = "LICENZO_MAX_API_BODY", default_value = "1MiB", value_name = "SIZE")]
    pub max_api_body: Size,

    /// Largest package, zipped
    #[arg(long, env = "LICENZO_MAX_PACKAGE", default_value = "512MiB", value_name = "SIZE")]
    pub max_package: Size,

    /// Largest package, unpacked
    #[arg(long, env = "LICENZO_MAX_UNPACKED", default_value = "2GiB", value_name = "SIZE")]
    pub max_unpacked: Size,

    /// Most entries in a package
    #[arg(long, env = "LICENZO_MAX_ENTRIES", default_value_t = 50_000, value_name = "N")]
    pub max_entries: u64,

    #[command(flatten)]
    pub import: ImportLimits,

    /// Failed key or token guesses a minute, per client address
    #[arg(long, env = "LICENZO_MAX_GUESSES", default_value_t = 30, value_name = "N")]
    pub max_guesses: u32,

    /// Requests a minute, per activation or per customer's pages
    #[arg(long, env = "LICENZO_MAX_SITE_REQUESTS", default_value_t = 600, value_name = "N")]
    pub max_site_requests: u32,

    /// Event streams that are open at once
    #[arg(long, env = "LICENZO_MAX_STREAMS", default_value_t = 10_000, value_name = "N")]
    pub max_streams: usize,

    /// Checkouts and portal links that may be asked for in a minute, per client address
    #[arg(long, env = "LICENZO_MAX_CHECKOUTS", default_value_t = 10, value_name = "N")]
    pub max_checkouts: u32,

    /// Nonces held in memory on SQLite; beyond it signed requests get 503
    #[arg(long, env = "LICENZO_MAX_NONCES", default_value_t = 3_000_000, value_name = "N")]
    pub max_nonces: usize,

    /// Seconds that a connection may make no progress
    #[arg(
        long,
        env = "LICENZO_IDLE_TIMEOUT",
        default_value_t = 30,
        value_name = "SECONDS",
        value_parser = clap::value_parser!(u64).range(1..=86_400)
    )]
    pub idle_timeout: u64,
}

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub struct ImportLimits {
    /// Largest file of licenses
    #[arg(long, env = "LICENZO_MAX_IMPORT", default_value = "512MiB", value_name = "SIZE")]
    pub max_import: Size,

    /// Most rows in a file of licenses
    #[arg(long, env = "LICENZO_MAX_IMPORT_ROWS", default_value_t = 2_000_000, value_name = "N")]
    pub max_import_rows: u32,
}

impl Limits {
    pub fn patience(&self) -> Duration {
        Duration::from_secs(self.idle_timeout)
    }
}

/// A number of bytes, written like `512MiB`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Size(pub u64);

const UNITS: [(&str, u64); 3] = [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)];

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (number, unit) = UNITS
            .iter()
            .find_map(|(name, unit)| Some((text.strip_suffix(name)?, *unit)))
            .unwrap_or((text, 1));
        let bytes = number.trim().parse::<u64>().ok().and_then(|number| number.checked_mul(unit));
        bytes.map(Self).ok_or("expected bytes, or a whole number of KiB, MiB or GiB")
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match UNITS.iter().find(|(_, unit)| self.0 >= *unit) {
            Some((name, unit)) if self.0.is_multiple_of(*unit) => {
                write!(f, "{} {name}", self.0 / unit)
            }
            Some((name, unit)) => write!(f, "{:.1} {name}", self.0 as f64 / *unit as f64),
            None => write!(f, "{} bytes", self.0),
        }
    }
}

/// An address at which the server is reached, perhaps with a path prefix. It has no final slash.
#[derive(Debug, Clone)]
pub struct BaseUrl {
    text: String,
    prefix_at: usize,
}

impl BaseUrl {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The path prefix, such as `/store`; empty when there is none.
    pub fn prefix(&self) -> &str {
        &self.text[self.prefix_at..]
    }
}

impl FromStr for BaseUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let url = Url::parse(text.trim())
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or("expected an address such as https://store.example.com")?;
        if url.query().is_some() || url.fragment().is_some() || !url.username().is_empty() {
            return Err("the address cannot have a query, a fragment or a user name");
        }
        let origin = url.origin().ascii_serialization();
        let text = format!("{origin}{}", url.path().trim_end_matches('/'));
        Ok(Self { prefix_at: origin.len(), text })
    }
}

impl fmt::Display for BaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Reads one address or a CIDR range.
pub fn network(text: &str) -> Result<IpNet, &'static str> {
    let text = text.trim();
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| "expected an IP address, or a range such as 10.0.0.0/8")
}
