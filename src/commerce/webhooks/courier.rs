//! Signing a webhook and posting it.

use std::net::IpAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use base64::prelude::*;
use clap::Args;
use ipnet::IpNet;
use reqwest::blocking::Client;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{CONTENT_TYPE, RETRY_AFTER};
use reqwest::redirect::Policy;
use url::{Host, Url};

use super::reach::Reach;
use crate::commerce::{cause, client};
use crate::platform::clock::Timestamp;
use crate::platform::config::network;
use crate::platform::error::{Error, Result};
use crate::platform::secrets::hmac_sha256;

const TIMEOUT: Duration = Duration::from_secs(15);
const OUT_OF_REACH: &str =
    "This is not a public address. The operator can allow it with --webhook-private-ranges.";

#[derive(Args, Clone)]
#[command(next_help_heading = "Payments and webhooks")]
pub struct CourierOptions {
    /// Private addresses or ranges that outgoing webhooks may reach, with commas between
    #[arg(
        long,
        env = "LICENZO_WEBHOOK_PRIVATE_RANGES",
        value_delimiter = ',',
        value_parser = network,
        value_name = "RANGES"
    )]
    webhook_private_ranges: Vec<IpNet>,
}

pub struct Courier {
    reach: Reach,
    client: OnceLock<Client>,
}

pub struct Answered {
    pub status: u16,
    pub retry_after: Option<u32>,
}

/// The check is in the resolver, so the addresses that were checked are those connected to.
impl Resolve for Reach {
    fn resolve(&self, name: Name) -> Resolving {
        let reach = self.clone();
        Box::pin(async move {
            let mut found: Vec<_> = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            found.retain(|address| reach.allows(address.ip()));
            if found.is_empty() {
                return Err(OUT_OF_REACH.into());
            }
            Ok(Box::new(found.into_iter()) as Addrs)
        })
    }
}

impl Courier {
    pub fn new(options: &CourierOptions) -> Self {
        Self { reach: Reach(options.webhook_private_ranges.clone()), client: OnceLock::new() }
    }

    /// An address that is written as a number never meets the resolver.
    pub fn check(&self, url: &str) -> Result<Url> {
        let url = Url::parse(url).map_err(|error| Error::invalid("url", error.to_string()))?;
        let number: Option<IpAddr> = match url.host() {
            Some(Host::Ipv4(address)) => Some(address.into()),
            Some(Host::Ipv6(address)) => Some(address.into()),
            _ => None,
        };
        match number.is_none_or(|address| self.reach.allows(address)) {
            true => Ok(url),
            false => Err(Error::invalid("url", OUT_OF_REACH)),
        }
    }

    pub(super) fn post(
        &self,
        (url, secret): (&str, &[u8]),
        (id, body): (&str, &str),
        now: Timestamp,
    ) -> Result<Answered> {
        // A proxy would resolve the name itself, past the check.
        let client = client(&self.client, |builder| {
            let resolver = Arc::new(self.reach.clone());
            builder.no_proxy().redirect(Policy::none()).dns_resolver(resolver).timeout(TIMEOUT)
        })?;
        let response = client
            .post(self.check(url)?)
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", now.0)
            .header("webhook-signature", sign(secret, id, now, body))
            .body(body.to_owned())
            .send()
            .map_err(|error| Error::unavailable(cause(error)))?;
        let wait =
            response.headers().get(RETRY_AFTER).and_then(|it| it.to_str().ok()?.parse().ok());
        Ok(Answered { status: response.status().as_u16(), retry_after: wait })
    }
}

fn sign(secret: &[u8], id: &str, time: Timestamp, body: &str) -> String {
    let signed = hmac_sha256(secret, &[format!("{id}.{}.", time.0).as_bytes(), body.as_bytes()]);
    format!("v1,{}", BASE64_STANDARD.encode(signed))
}
