//! What happens around every request: its id, the headers of every answer, the metrics and the log line.

use std::rc::Rc;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use actix_web::dev::{Service, ServiceRequest, ServiceResponse};
use actix_web::http::Uri;
use actix_web::http::header::{CACHE_CONTROL, HeaderName, HeaderValue, X_CONTENT_TYPE_OPTIONS};
use futures_util::TryFutureExt;
use tracing::Level;

use super::chunked::HeldBody;
use super::failure::Logged;
use super::metrics::Metrics;
use crate::platform::secrets::random;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// Left on the answer to a routine poll, which is logged at the debug level only.
pub struct Routine;

/// `prefix` is the public URL's path, which a proxy may or may not have removed.
pub fn around<S>(
    mut request: ServiceRequest,
    service: &S,
    prefix: &str,
    metrics: Option<Rc<Metrics>>,
) -> impl Future<Output = Result<ServiceResponse, actix_web::Error>> + use<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse, Error = actix_web::Error>,
{
    let started = Instant::now();
    if !prefix.is_empty() {
        strip_prefix(&mut request, prefix);
    }
    let chunked = HeldBody::of(&mut request);
    service.call(request).map_ok(move |mut response| {
        if let Some(metrics) = metrics {
            metrics.record(&response, started.elapsed());
        }
        let id = next_id();
        log(&response, &id, started);
        let headers = response.headers_mut();
        if let Ok(id) = HeaderValue::try_from(id) {
            headers.insert(REQUEST_ID, id);
        }
        headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        if !headers.contains_key(CACHE_CONTROL) {
            headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        }
        match chunked {
            Some(body) => body.until_sent(response),
            None => response,
        }
    })
}

fn strip_prefix(request: &mut ServiceRequest, prefix: &str) {
    let target = request.uri().path_and_query().map_or("", |target| target.as_str());
    let stripped = match target.strip_prefix(prefix) {
        Some(rest) if rest.starts_with('/') => rest.to_owned(),
        Some(rest) if rest.is_empty() || rest.starts_with('?') => format!("/{rest}"),
        _ => return,
    };
    if let Ok(uri) = stripped.parse::<Uri>() {
        request.match_info_mut().get_mut().update(&uri);
        request.head_mut().uri = uri;
    }
}

/// Unique without a system call, and scrambled so that it does not tell how busy the store is.
fn next_id() -> String {
    static NEXT: LazyLock<AtomicU64> = LazyLock::new(|| u64::from_be_bytes(random()).into());
    static STEP: LazyLock<u64> = LazyLock::new(|| u64::from_be_bytes(random()) | 1);
    let number = NEXT.fetch_add(*STEP, Ordering::Relaxed);
    hex::encode((number ^ number >> 29).wrapping_mul(*STEP).to_be_bytes())
}

/// Logs the route's pattern, never the path: that may hold a token or a signed link.
fn log(response: &ServiceResponse, request_id: &str, started: Instant) {
    let marks = response.response().extensions();
    let logged = marks.get::<Logged>();
    let error = logged.and_then(|logged| logged.fault.as_deref());
    macro_rules! line {
        ($level:expr) => {
            tracing::event!(
                $level,
                request_id,
                method = response.request().method().as_str(),
                route = response.request().match_pattern().as_deref().unwrap_or("(unknown)"),
                status = response.status().as_u16(),
                ms = started.elapsed().as_micros() as f64 / 1000.0,
                code = logged.map(|logged| logged.code.as_str()),
                error,
                "request"
            )
        };
    }
    if error.is_some() {
        line!(Level::ERROR);
    } else if marks.contains::<Routine>() {
        line!(Level::DEBUG);
    } else {
        line!(Level::INFO);
    }
}
