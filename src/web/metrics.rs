//! Prometheus metrics. No label holds anything that a caller chose.

use std::sync::Arc;
use std::time::Duration;

use actix_web::HttpResponse;
use actix_web::dev::ServiceResponse;
use actix_web::http::StatusCode;
use actix_web::web::{self, Data, ServiceConfig};
use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, Opts, Registry,
    TEXT_FORMAT, TextEncoder,
};

use super::failure::{self, Logged};
use super::{SITE_ROOT, Shared, Store, health};
use crate::platform::error::{Error, Result};
use crate::platform::jobs;

/// Each label with the start of its paths under the protocol's root. The busiest come first.
const SITE_ROUTES: [(&str, &str); 10] = [
    ("validate", "/validate"),
    ("update_check", "/updates/check"),
    ("activate", "/activate"),
    ("deactivate", "/deactivate"),
    ("update_info", "/updates/info"),
    ("update_info", "/updates/details"),
    ("download", "/updates/download"),
    ("customer", "/customer"),
    ("file", "/files"),
    ("file", "/artwork"),
];
const OTHER_ROUTES: [(&str, &str); 4] =
    [("api", "/api"), ("admin", "/admin"), ("health", "/healthz"), ("health", "/readyz")];
const SECONDS: [f64; 10] = [0.0001, 0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 1.0, 5.0, 30.0];

/// Clones count together.
#[derive(Clone)]
pub struct Metrics {
    registry: Registry,
    requests: IntCounterVec,
    site_routes: Vec<Route>,
    other_routes: Vec<Route>,
    unknown_route: Route,
    database_up: IntGauge,
    failing_jobs: IntGauge,
    nonces: IntGauge,
    streams: IntGauge,
}

/// A route's series, looked up once, so that a success costs a few atomic additions.
#[derive(Clone)]
struct Route {
    label: &'static str,
    start: &'static str,
    successes: IntCounter,
    seconds: Histogram,
}

impl Metrics {
    pub fn new() -> Result<Self> {
        Self::register().map_err(Error::internal)
    }

    fn register() -> prometheus::Result<Self> {
        let registry = Registry::new_custom(Some("licenzo".into()), None)?;
        let requests = Opts::new("requests_total", "Requests answered.");
        let requests = add(&registry, IntCounterVec::new(requests, &["route", "status", "code"])?)?;
        let seconds = HistogramOpts::new("request_duration_seconds", "Time to an answer's head.");
        let seconds =
            add(&registry, HistogramVec::new(seconds.buckets(SECONDS.into()), &["route"])?)?;
        let build = Opts::new("build_info", "The version that runs.");
        let build = build.const_label("version", env!("CARGO_PKG_VERSION"));
        add(&registry, IntGauge::with_opts(build)?)?.set(1);

        let gauge = |name: &str, help: &str| add(&registry, IntGauge::new(name, help)?);
        let route = |(label, start)| Route {
            label,
            start,
            successes: requests.with_label_values(&[label, "200", ""]),
            seconds: seconds.with_label_values(&[label]),
        };
        Ok(Self {
            site_routes: SITE_ROUTES.map(route).into(),
            other_routes: OTHER_ROUTES.map(route).into(),
            unknown_route: route(("other", "")),
            database_up: gauge("database_up", "Whether the database answered just now.")?,
            failing_jobs: gauge("failing_jobs", "Background jobs whose last run failed.")?,
            nonces: gauge("nonces", "Spent nonces in memory.")?,
            streams: gauge("event_streams", "Event streams that are open.")?,
            requests,
            registry,
        })
    }

    pub fn record(&self, response: &ServiceResponse, took: Duration) {
        let path = response.request().path();
        let (routes, rest) = match path.strip_prefix(SITE_ROOT) {
            Some(rest) => (&self.site_routes, rest),
            None => (&self.other_routes, path),
        };
        let route = routes.iter().find(|route| rest.starts_with(route.start));
        let route = route.unwrap_or(&self.unknown_route);
        route.seconds.observe(took.as_secs_f64());
        match response.status() {
            StatusCode::OK => route.successes.inc(),
            status => {
                let marks = response.response().extensions();
                let code = marks.get::<Logged>().map_or("", |logged| logged.code.as_str());
                self.requests.with_label_values(&[route.label, status.as_str(), code]).inc();
            }
        }
    }
}

fn add<C: Collector + Clone + 'static>(registry: &Registry, metric: C) -> prometheus::Result<C> {
    registry.register(Box::new(metric.clone())).map(|()| metric)
}

pub fn routes(config: &mut ServiceConfig, store: &Arc<Store>, metrics: &Metrics) {
    config
        .app_data(Shared::from(Arc::clone(store)))
        .app_data(Data::new(metrics.clone()))
        .route("/metrics", web::get().to(scrape));
}

async fn scrape(store: Shared, metrics: Data<Metrics>) -> HttpResponse {
    let failing = health::ask_database(&store, jobs::failing).await;
    metrics.database_up.set(failing.is_ok().into());
    if let Ok(failing) = failing {
        metrics.failing_jobs.set(failing.len() as i64);
    }
    metrics.nonces.set(store.gate.nonces.held() as i64);
    metrics.streams.set(store.watchers.count() as i64);
    match TextEncoder::new().encode_to_string(&metrics.registry.gather()) {
        Ok(text) => HttpResponse::Ok().content_type(TEXT_FORMAT).body(text),
        Err(error) => failure::problem(Error::internal(error)),
    }
}
