//! `release publish`

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::{Args, Parser};
use indicatif::{ProgressBar, ProgressStyle};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;
use reqwest::blocking::{Body, RequestBuilder, Response};
use serde::Deserialize;

use super::remote::Remote;
use crate::cli::say;
use crate::platform::config::Limits;
use crate::platform::error::{Context, Error, Result};
use crate::platform::files::{Draft, FileStore};
use crate::releases::release_key::{ReleaseKey, Signed};
use crate::releases::{inspect, manifests};

#[derive(Args)]
pub struct Publish {
    /// The plugin, theme or app
    #[arg(value_name = "FILE.zip")]
    file: PathBuf,

    #[command(flatten)]
    remote: Remote,

    /// The product's slug or uuid [default: the product whose slug the zip bears]
    #[arg(long, env = "LICENZO_PRODUCT")]
    product: Option<String>,

    /// stable, rc, beta, alpha or one of your own [default: stable]
    #[arg(long, env = "LICENZO_CHANNEL")]
    channel: Option<String>,

    /// A plan's uuid, for a package that only that plan gets
    #[arg(long, env = "LICENZO_PLAN")]
    plan: Option<String>,

    /// Required for an app; for a plugin or theme it is checked against the header
    #[arg(long, env = "LICENZO_RELEASE_VERSION", value_name = "VERSION")]
    release_version: Option<String>,

    /// Upload without publishing
    #[arg(long, env = "LICENZO_DRAFT", value_parser = BoolishValueParser::new())]
    draft: bool,

    /// The percentage of sites that it is offered to [default: 100]
    #[arg(long, env = "LICENZO_ROLLOUT", value_name = "PERCENT")]
    rollout: Option<String>,

    /// The percentages to widen to, such as 25,50,100
    #[arg(long, env = "LICENZO_ROLLOUT_STEPS", value_name = "LIST")]
    rollout_steps: Option<String>,

    /// The hours from one step to the next [default: 24]
    #[arg(long, env = "LICENZO_ROLLOUT_STEP_HOURS", value_name = "HOURS")]
    rollout_step_hours: Option<String>,

    /// Pack the zip and sign its manifest here, with a key from `release keygen`
    #[arg(long, env = "LICENZO_SIGN_WITH", value_name = "KEYFILE")]
    sign_with: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Release {
    uuid: String,
    version: String,
    channel: String,
    status: String,
    sha256: String,
    rollout_percent: i32,
    warnings: Vec<String>,
}

/// The bytes to send, and what goes with them.
struct Upload {
    zip: File,
    product: Option<String>,
    signed: Option<Signed>,
    /// From packing it here. The server finds nothing left to mend.
    warnings: Vec<String>,
}

/// The server's default limits, or those in the environment.
#[derive(Parser)]
struct LocalLimits {
    #[command(flatten)]
    limits: Limits,
}

impl Publish {
    pub fn run(self) -> Result<()> {
        let zip =
            File::open(&self.file).context(format_args!("cannot read {}", self.file.display()))?;
        if !zip.metadata()?.is_file() {
            return Err(Error::internal(format_args!("{} is not a zip file", self.file.display())));
        }
        let upload = match &self.sign_with {
            Some(key) => self.sign(zip, &ReleaseKey::read(key)?)?,
            None => Upload { zip, product: self.product.clone(), signed: None, warnings: vec![] },
        };
        let Release { uuid, version, channel, status, sha256, rollout_percent, warnings } =
            self.send(&upload)?;
        let further = warnings.iter().filter(|warning| !upload.warnings.contains(warning));
        for warning in upload.warnings.iter().chain(further) {
            eprintln!("warning: {warning}");
        }
        let share = match rollout_percent {
            100 => String::new(),
            percent => format!(", to {percent}% of sites"),
        };
        say(format_args!(
            "Version {version}: {status} on {channel}{share}\nuuid    {uuid}\nsha256  {sha256}"
        ))
    }

    /// Does here what the server does to an upload, so that what is signed is what is served.
    fn sign(&self, mut zip: File, key: &ReleaseKey) -> Result<Upload> {
        let LocalLimits { limits } = LocalLimits::try_parse_from([""]).map_err(Error::internal)?;
        let folder = tempfile::tempdir()?;
        let files = FileStore::in_folder(folder.path())?;
        let mut copy = files.scratch_file()?;
        io::copy(&mut zip, &mut copy)?;
        let zip = Draft::finish(copy)?;
        // By one name only. Given a choice, the server could have an add-on signed as its host.
        let name = self.product.clone().map_or_else(|| inspect::folder_name(&zip, &limits), Ok)?;
        let product = self.remote.target(&name)?;
        let stated = self.release_version.as_deref().map(str::trim);
        let packed = inspect::inspect(&files, &limits, &product, stated, zip)?;
        Ok(Upload {
            // It stays readable after its folder is gone.
            zip: packed.zip.open()?,
            signed: Some(key.sign(&manifests::payload(&product, &packed))),
            product: Some(product.uuid),
            warnings: packed.warnings,
        })
    }

    fn send(&self, upload: &Upload) -> Result<Release> {
        let size = upload.zip.metadata()?.len();
        // It draws itself on a terminal only.
        let style = ProgressStyle::with_template("{bar:40} {bytes}/{total_bytes} {bytes_per_sec}");
        let progress = ProgressBar::new(size).with_style(style.map_err(Error::internal)?);
        let body = Body::sized(progress.wrap_read(upload.zip.try_clone()?), size);
        let sent = self.request(upload)?.body(body).send();
        progress.finish_and_clear();

        let again = self.request(upload)?;
        let sent = sent.or_else(|error| early_refusal(again, &error, size).ok_or(error));
        self.remote.read("upload to", sent)
    }

    fn request(&self, Upload { product, signed, .. }: &Upload) -> Result<RequestBuilder> {
        let product = product.as_deref().map_or(String::new(), |product| {
            format!("/products/{}", utf8_percent_encode(product, NON_ALPHANUMERIC))
        });
        Ok(self
            .remote
            .request(Method::POST, &format!("{product}/releases"))?
            .query(&[
                ("channel", self.channel.as_deref()),
                ("plan", self.plan.as_deref()),
                ("version", self.release_version.as_deref()),
                ("status", self.draft.then_some("draft")),
                ("rollout_percent", self.rollout.as_deref().map(|it| it.trim_end_matches('%'))),
                ("rollout_steps", self.rollout_steps.as_deref()),
                ("rollout_step_hours", self.rollout_step_hours.as_deref()),
                ("release_key", signed.as_ref().map(|it| &*it.public_key)),
                ("release_signature", signed.as_ref().map(|it| &*it.signature)),
            ])
            .header("Content-Type", "application/zip"))
    }
}

/// A server that refuses the token or the size hangs up while we are still sending, and its
/// answer is lost. The same headers without the zip get that answer again.
fn early_refusal(again: RequestBuilder, error: &reqwest::Error, size: u64) -> Option<Response> {
    if error.is_connect() {
        return None;
    }
    let headers_only = again.header("Content-Length", size);
    let response = headers_only.timeout(Duration::from_secs(10)).send().ok()?;
    Some(response)
        .filter(|response| [401, 403, 413, 422, 429].contains(&response.status().as_u16()))
}
