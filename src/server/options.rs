//! The options of `serve`.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZero;

use clap::Parser;
use clap::builder::BoolishValueParser;
use ipnet::IpNet;

use crate::commerce::CommerceOptions;
use crate::platform::config::{BaseUrl, Limits, StoreOptions, network};
use crate::platform::error::{Error, Result};
use crate::web::admin::AdminOptions;

#[derive(Parser)]
pub struct ServeOptions {
    /// Address and port to listen on
    #[arg(long, env = "LICENZO_LISTEN", default_value = "127.0.0.1:8080", value_name = "ADDRESS")]
    pub listen: String,

    /// The store's address as sites reach it [default: the listen address]
    #[arg(long, env = "LICENZO_PUBLIC_URL", value_name = "URL")]
    public_url: Option<BaseUrl>,

    /// Proxies whose X-Forwarded-For is believed: addresses or ranges, with commas between
    #[arg(
        long,
        env = "LICENZO_TRUSTED_PROXIES",
        value_delimiter = ',',
        value_parser = network,
        value_name = "RANGES"
    )]
    pub trusted_proxies: Vec<IpNet>,

    /// Address and port for Prometheus's /metrics; keep it private [default: none]
    #[arg(long, env = "LICENZO_METRICS_LISTEN", value_name = "ADDRESS")]
    pub metrics_listen: Option<String>,

    /// Threads that serve requests [default: one per core]
    #[arg(long, env = "LICENZO_WORKERS", value_name = "N")]
    workers: Option<NonZero<u8>>,

    /// Fill an empty store with an example product, releases, licenses and sites
    #[arg(long, env = "LICENZO_DEMO", value_parser = BoolishValueParser::new())]
    pub demo: bool,

    #[command(flatten)]
    pub admin: AdminOptions,

    #[command(flatten)]
    pub store: StoreOptions,

    #[command(flatten)]
    pub commerce: CommerceOptions,

    #[command(flatten)]
    pub limits: Limits,
}

impl ServeOptions {
    pub fn public_url(&self, mut listening: SocketAddr) -> Result<BaseUrl> {
        if listening.ip().is_unspecified() {
            listening.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        match &self.public_url {
            Some(url) => Ok(url.clone()),
            None => format!("http://{listening}").parse().map_err(Error::internal),
        }
    }

    pub fn workers(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, |cores| cores.get().min(32));
        self.workers.map_or_else(cores, |workers| workers.get().into())
    }
}
