//! HTTP only: parse, authenticate, call one use case, render.

pub mod admin;
mod api;
mod browser;
mod chunked;
mod compat;
mod cors;
mod csv;
mod failure;
mod files;
mod health;
pub mod metrics;
pub mod observe;
mod openapi;
mod portal;
mod request;
mod site;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use actix_web::web::{self, ServiceConfig};
use ipnet::IpNet;

use crate::apps::watchers::Watchers;
use crate::commerce::Outside;
use crate::entitlements::access::Who;
use crate::entitlements::published::Published;
use crate::insights::intake::Volume;
use crate::insights::watch::Watch;
use crate::licensing::gate::Gate;
use crate::platform::Platform;
use crate::platform::config::{BaseUrl, Limits};
use crate::platform::error::{Error, Result};
use crate::platform::throttle::Throttle;
use crate::releases::downloads::Tally;
use crate::releases::offers::Shelves;

pub use site::ROOT as SITE_ROOT;

/// All that the handlers of one server share.
pub struct Store {
    pub platform: Platform,
    pub gate: Gate,
    pub outside: Outside,
    pub shoppers: Throttle<IpAddr>,
    pub shelves: Shelves,
    pub published: Published,
    pub downloads: Tally,
    pub watchers: Watchers,
    pub page_requests: Throttle<Who>,
    pub watch: Watch,
    pub report_volume: Volume,
    pub admin: admin::Panel,
    pub limits: Limits,
    pub public_url: BaseUrl,
    pub trusted_proxies: Vec<IpNet>,
}

type Shared = web::Data<Store>;

/// In an outage every thread waits for the database, and the queue for them would only grow.
const LONGEST_QUEUE: Duration = Duration::from_secs(10);

/// Runs `work` on a thread that may wait for the disk or the database.
async fn blocking<T: Send + 'static>(
    store: &Shared,
    work: impl FnOnce(&Store) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (store, queued) = (store.clone(), Instant::now());
    let in_turn = move || match queued.elapsed() < LONGEST_QUEUE {
        true => work(&store),
        false => Err(Error::unavailable("the request waited too long for a thread")),
    };
    web::block(in_turn).await.map_err(|_| Error::internal("a handler panicked"))?
}

pub fn routes(config: &mut ServiceConfig, store: &Arc<Store>) {
    config
        .app_data(Shared::from(Arc::clone(store)))
        // First, since routes are tried in order and these take nearly all the traffic.
        .service(site::routes().wrap_fn(cors::around))
        .service(api::routes())
        // Before the admin, which has `/` when there is no action.
        .configure(compat::routes)
        .configure(|config| admin::routes(config, &store.admin))
        .service(portal::routes())
        .route("/healthz", web::get().to(health::alive))
        .route("/readyz", web::get().to(health::ready))
        .default_service(web::to(async || failure::problem(Error::not_found("route"))));
}
