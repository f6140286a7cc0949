//! `release publish`

use std::fs::File;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::blocking::{Body, Client, RequestBuilder, Response};
use reqwest::redirect::Policy;
use serde::Deserialize;

use super::say;
use crate::platform::config::{BaseUrl, secret};
use crate::platform::error::{Context, Error, Result};

#[derive(Subcommand)]
pub enum Command {
    /// Upload a zip and publish it
    Publish(Publish),
}

#[derive(Args)]
pub struct Publish {
    /// The plugin, theme or app
    #[arg(value_name = "FILE.zip")]
    file: PathBuf,

    /// The server's address
    #[arg(long, env = "LICENZO_URL")]
    url: BaseUrl,

    /// A token with the scope releases:write
    #[arg(long, env = "LICENZO_TOKEN", hide_env_values = true)]
    token: Option<String>,

    /// File that holds the token
    #[arg(long, env = "LICENZO_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,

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
}

#[derive(Deserialize)]
struct Release {
    uuid: String,
    version: String,
    channel: String,
    status: String,
    sha256: String,
    warnings: Vec<String>,
}

#[derive(Deserialize)]
struct Problem {
    detail: String,
}

impl Command {
    pub fn run(self) -> Result<()> {
        let Self::Publish(publish) = self;
        let Release { uuid, version, channel, status, sha256, warnings } = publish.upload()?;
        for warning in warnings {
            eprintln!("warning: {warning}");
        }
        say(format_args!(
            "Version {version}: {status} on {channel}\nuuid    {uuid}\nsha256  {sha256}"
        ))
    }
}

impl Publish {
    fn upload(&self) -> Result<Release> {
        let file =
            File::open(&self.file).context(format_args!("cannot read {}", self.file.display()))?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(Error::internal(format_args!("{} is not a zip file", self.file.display())));
        }
        // It draws itself on a terminal only.
        let style = ProgressStyle::with_template("{bar:40} {bytes}/{total_bytes} {bytes_per_sec}");
        let progress = ProgressBar::new(metadata.len()).with_style(style.map_err(Error::internal)?);
        let sent =
            self.request()?.body(Body::sized(progress.wrap_read(file), metadata.len())).send();
        progress.finish_and_clear();

        let sent = sent.or_else(|error| self.early_refusal(&error, metadata.len()).ok_or(error));
        let response = sent.map_err(|error| {
            let causes =
                std::iter::successors(Some(&error as &dyn std::error::Error), |e| e.source());
            let cause = causes.last().map(ToString::to_string).unwrap_or_default();
            Error::internal(format_args!("cannot upload to {}: {cause}", self.url))
        })?;
        let status = response.status();
        let stranger = |_| {
            Error::internal(format_args!("{} answered {status}, and not as our API does", self.url))
        };
        if status.is_success() {
            return response.json().map_err(stranger);
        }
        Err(Error::internal(response.json::<Problem>().map_err(stranger)?.detail))
    }

    /// A server that refuses the token or the size hangs up while we are still sending, and its
    /// answer is lost. The same headers without the zip get that answer again.
    fn early_refusal(&self, error: &reqwest::Error, size: u64) -> Option<Response> {
        if error.is_connect() {
            return None;
        }
        let headers_only = self.request().ok()?.header("Content-Length", size);
        let response = headers_only.timeout(Duration::from_secs(10)).send().ok()?;
        Some(response)
            .filter(|response| [401, 403, 413, 422, 429].contains(&response.status().as_u16()))
    }

    fn request(&self) -> Result<RequestBuilder> {
        let token = secret(&self.token, &self.token_file)?
            .ok_or_else(|| Error::internal("give --token, or set LICENZO_TOKEN"))?;
        let product = self.product.as_deref().map_or(String::new(), |product| {
            format!("/products/{}", utf8_percent_encode(product, NON_ALPHANUMERIC))
        });
        let client = Client::builder()
            .redirect(Policy::none())
            .connect_timeout(Duration::from_secs(30))
            .tcp_keepalive(Duration::from_secs(30))
            // A large package on a slow line takes as long as it takes.
            .timeout(None)
            .build()
            .map_err(Error::internal)?;
        Ok(client
            .post(format!("{}/api/v1{product}/releases", self.url))
            .query(&[
                ("channel", self.channel.as_deref()),
                ("plan", self.plan.as_deref()),
                ("version", self.release_version.as_deref()),
                ("status", self.draft.then_some("draft")),
            ])
            .bearer_auth(token)
            .header("Content-Type", "application/zip"))
    }
}
