//! HTTP only: parse, authenticate, call one use case, render.

pub mod admin;
mod api;
mod chunked;
mod failure;
mod files;
mod health;
pub mod metrics;
pub mod observe;
mod openapi;
mod request;
mod site;

use std::sync::Arc;

use actix_web::web::{self, ServiceConfig};
use ipnet::IpNet;

use crate::licensing::gate::Gate;
use crate::platform::Platform;
use crate::platform::config::{BaseUrl, Limits};
use crate::platform::error::{Error, Result};
use crate::releases::downloads::Tally;
use crate::releases::offers::Shelves;

pub use site::ROOT as SITE_ROOT;

/// All that the handlers of one server share.
pub struct Store {
    pub platform: Platform,
    pub gate: Gate,
    pub shelves: Shelves,
    pub downloads: Tally,
    pub admin: admin::Panel,
    pub limits: Limits,
    pub public_url: BaseUrl,
    pub trusted_proxies: Vec<IpNet>,
}

type Shared = web::Data<Store>;

/// Runs `work` on a thread that may wait for the disk or the database.
async fn blocking<T: Send + 'static>(
    store: &Shared,
    work: impl FnOnce(&Store) -> Result<T> + Send + 'static,
) -> Result<T> {
    let store = store.clone();
    web::block(move || work(&store)).await.map_err(|_| Error::internal("a handler panicked"))?
}

pub fn routes(config: &mut ServiceConfig, store: &Arc<Store>) {
    config
        .app_data(Shared::from(Arc::clone(store)))
        // First, since routes are tried in order and these take nearly all the traffic.
        .service(site::routes())
        .service(api::routes())
        .configure(|config| admin::routes(config, &store.admin))
        .route("/healthz", web::get().to(health::alive))
        .route("/readyz", web::get().to(health::ready))
        .default_service(web::to(async || failure::problem(Error::not_found("route"))));
}
