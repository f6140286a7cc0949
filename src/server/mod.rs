//! A running server: the listener, its workers and the work that goes on behind them.

mod background;
mod demo;
mod listener;
pub mod options;

use std::ffi::OsString;
use std::fs::File;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Parser;

use crate::apps::watchers::Watchers;
use crate::commerce::Outside;
use crate::entitlements::published::Published;
use crate::insights::intake::Volume;
use crate::licensing::gate::Gate;
use crate::licensing::nonces;
use crate::platform::clock::Clock;
use crate::platform::error::{Context, Result};
use crate::platform::throttle::Throttle;
use crate::platform::{Platform, folder};
use crate::web::metrics::Metrics;
use crate::web::{Store, admin};
use background::Background;
use listener::Listener;
use options::ServeOptions;

const MAX_BROWSING_CUSTOMERS: usize = 200_000;

/// A server that runs until it is dropped. Dropping it finishes the requests under way and writes
/// out what was still in memory.
pub struct Server {
    store: Arc<Store>,
    address: SocketAddr,
    pub(crate) notices: Vec<String>,
    listeners: Vec<Listener>,
    background: Option<Background>,
    nonce_file: PathBuf,
    _sole_user: Option<File>,
}

impl Server {
    /// Starts as `licenzo-server serve` would with these arguments, on a clock of your choice.
    pub fn start(
        arguments: impl IntoIterator<Item = impl Into<OsString>>,
        clock: Clock,
    ) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        let arguments = ["serve".into()].into_iter().chain(arguments.into_iter().map(Into::into));
        Ok(Self::with_options(ServeOptions::try_parse_from::<_, OsString>(arguments)?, clock)?)
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub(crate) fn with_options(options: ServeOptions, clock: Clock) -> Result<Self> {
        let bind = |address: &str| listener::bind(address, options.limits.patience());
        let socket = bind(&options.listen)?;
        let metrics_socket = options.metrics_listen.as_deref().map(bind).transpose()?;
        let address = socket.local_addr()?;
        let platform = Platform::open(&options.store, clock)?;
        // On SQLite, spent nonces are in this process's memory: a second server would accept them.
        let claim =
            || folder::claim(&options.store.data_dir).context("several nodes need PostgreSQL");
        let sole_user = platform.db.is_embedded().then(claim).transpose()?;
        let public_url = options.public_url(address)?;
        let store = Arc::new(Store {
            admin: admin::Panel::new(&options.admin, &public_url),
            outside: Outside::new(&options.commerce)?,
            shoppers: Throttle::new(
                "checkouts and links from this address",
                options.limits.max_checkouts,
                MAX_BROWSING_CUSTOMERS,
            ),
            gate: Gate::new(&platform, &options.limits),
            platform,
            published: Published::default(),
            shelves: Default::default(),
            downloads: Default::default(),
            watchers: Watchers::new(listener::room_for_streams(options.limits.max_streams)),
            page_requests: Throttle::new(
                "requests from this customer's pages",
                options.limits.max_site_requests,
                MAX_BROWSING_CUSTOMERS,
            ),
            watch: Default::default(),
            report_volume: Volume::new(&options.limits),
            limits: options.limits.clone(),
            public_url,
            trusted_proxies: options.trusted_proxies.clone(),
        });
        let nonce_file = options.store.data_dir.join(nonces::FILE_NAME);
        store.gate.nonces.restore(&nonce_file, store.platform.clock.now())?;

        let mut notices = vec![format!("Listening on http://{address}")];
        if options.demo {
            notices.push(demo::fill(&store)?);
        }
        notices.push(admin::welcome(&store)?);
        let background = Background::start(&store)?;
        let metrics = metrics_socket.is_some().then(Metrics::new).transpose()?;
        let mut listeners =
            vec![Listener::of_store(socket, &store, metrics.clone(), options.workers())?];
        if let Some((socket, metrics)) = metrics_socket.zip(metrics) {
            notices.insert(1, format!("Metrics at http://{}/metrics", socket.local_addr()?));
            listeners.push(Listener::of_metrics(socket, &store, metrics)?);
        }
        Ok(Self {
            background: Some(background),
            listeners,
            store,
            address,
            notices,
            nonce_file,
            _sole_user: sole_user,
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.store.watchers.close();
        self.listeners.clear();
        drop(self.background.take());
        if let Err(error) = self.store.gate.nonces.save(&self.nonce_file) {
            tracing::error!(%error, "cannot save the spent nonces");
        }
    }
}
