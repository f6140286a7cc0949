//! `release roll-back`

use std::path::PathBuf;

use clap::Args;
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::remote::Remote;
use crate::Clock;
use crate::cli::say;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Error, Result};
use crate::releases::release_key::ReleaseKey;
use crate::releases::rollback::Order;

#[derive(Args)]
pub struct RollBack {
    #[command(flatten)]
    remote: Remote,

    /// The product's slug or uuid
    #[arg(long, env = "LICENZO_PRODUCT")]
    product: String,

    /// The version to withdraw
    #[arg(long, env = "LICENZO_ROLLBACK_FROM", value_name = "VERSION")]
    from: String,

    /// The lowest version that the release key lets sites go down to
    #[arg(long, env = "LICENZO_ROLLBACK_TO", value_name = "VERSION", requires = "sign_with")]
    to: Option<String>,

    /// The release key, for sites that pin it
    // The vendor types `--to`: a stolen server would suggest an old version with a known hole.
    #[arg(long, env = "LICENZO_SIGN_WITH", value_name = "KEYFILE", requires = "to")]
    sign_with: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Release {
    uuid: String,
    version: String,
    release_key: Option<String>,
}

impl RollBack {
    pub fn run(self) -> Result<()> {
        let Self { remote, from, .. } = &self;
        let key = self.sign_with.as_deref().map(ReleaseKey::read).transpose()?;
        let product = remote.target(&self.product)?;
        let releases: Vec<Release> =
            remote.list(&format!("/products/{}/releases", product.uuid))?;
        let release = releases.iter().find(|release| release.version == *from);
        let release = release.ok_or_else(|| {
            Error::internal(format_args!("{} has no version {from}", product.slug))
        })?;
        let order =
            self.to.as_ref().map(|to| Order::new(&product, (from, to), Clock::system().now()));
        let signed = match key.as_ref().zip(order.as_ref()) {
            Some((key, order)) => Some(key.sign(&serde_json::to_vec(order)?)),
            None => None,
        };
        let request =
            remote.request(Method::POST, &format!("/releases/{}/withdraw", release.uuid))?;
        remote.send::<Release>(request.json(&json!({ "rollback": true, "order": signed })))?;

        if let Some(pinned) = &release.release_key
            && key.is_none_or(|key| key.public_key() != *pinned)
        {
            eprintln!(
                "warning: sites that pin only the release key {pinned} go down on its order \
                 alone. Run this with that key in --sign-with, and --to."
            );
        }
        say(format_args!(
            "Version {from}: withdrawn, and its sites are offered the last good one"
        ))?;
        order.map_or(Ok(()), |order| {
            say(format_args!("The signed order holds until {}", Timestamp(order.expires_at)))
        })
    }
}
