//! Other servers' protocols, for copies that were shipped before the vendor moved here.

mod composer;
mod downloads;
mod edd;
mod edd_versions;
mod puc;
mod visitor;

use actix_web::http::Method;
use actix_web::http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use actix_web::web::{self, Payload, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse, guard};
use serde_json::json;

pub use composer::composer_lines;

use super::request::{Bounded, Fields, bad_request, header};
use super::{Shared, blocking, failure};
use crate::platform::error::{Code, Error, Result};
use visitor::Visitor;

pub fn routes(config: &mut ServiceConfig) {
    // Anything else at `/` is a person looking for the admin.
    let has_action = guard::fn_guard(|request| {
        let query = Fields::parse(request.head().uri.query().unwrap_or_default().as_bytes());
        request.head().method == Method::POST
            || query.names().any(|name| ["edd_action", "action"].contains(&name))
    });
    let home =
        async |store, request, payload| home(store, request, payload).await.unwrap_or_else(refuse);
    config
        .service(
            web::resource("/")
                .guard(has_action)
                .route(web::get().to(home))
                .route(web::post().to(home)),
        )
        .configure(downloads::routes)
        .configure(composer::routes);
}

async fn home(store: Shared, request: HttpRequest, payload: Payload) -> Result<HttpResponse> {
    if header(&request, CONTENT_TYPE).is_some_and(|kind| kind.starts_with("multipart/")) {
        return Err(Error::not_found("route"));
    }
    let body = Bounded::of(&request, payload, store.limits.max_site_body, &store)?.bytes().await?;
    // As in PHP's `$_REQUEST`, the body wins over the query.
    let fields = Fields::parse(&[request.query_string().as_bytes(), b"&", &body].concat());
    let visitor = Visitor::new(&store, &request, fields);
    let answer =
        blocking(&store, move |store| match (visitor.get("edd_action"), visitor.get("action")) {
            (Some("activate_license"), _) => edd::activate(store, &visitor),
            (Some("deactivate_license"), _) => edd::deactivate(store, &visitor),
            (Some("check_license"), _) => edd::check(store, &visitor),
            (Some("get_version"), _) => edd_versions::answer(store, &visitor),
            (None, Some("get_metadata")) => puc::metadata(store, &visitor),
            // A proxy in front of the old shop hands whatever gets a 404 back to that shop.
            _ => Err(Error::not_found("action")),
        });
    Ok(HttpResponse::Ok().json(answer.await?))
}

/// Composer prints `warning`. The other clients take any status but 200 for an outage.
fn refuse(error: Error) -> HttpResponse {
    let mut response = failure::response(&error);
    if error.code == Code::InvalidToken {
        response.insert_header((WWW_AUTHENTICATE, "Basic realm=\"license key\""));
    }
    response.json(json!({ "code": error.code, "warning": failure::message(&error) }))
}

fn missing(parameter: &str) -> Error {
    bad_request(format!("The parameter {parameter} is missing."))
}
