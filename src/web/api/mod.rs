//! The management API.

mod access;
mod accounts;
mod apps;
mod customers;
mod endpoint;
mod entitlements;
mod features;
mod insights;
mod licenses;
mod messages;
mod payments;
mod products;
mod releases;
mod storefront;
mod transfer;
mod webhooks;

use std::sync::LazyLock;

use actix_web::http::header::ALLOW;
use actix_web::{HttpResponse, Scope, web};

use super::openapi::{self, Operation};
use super::{Shared, failure};
use crate::platform::error::{Code, Error};
use endpoint::Endpoint;

pub const ROOT: &str = "/api/v1";

static ENDPOINTS: LazyLock<Vec<Endpoint>> = LazyLock::new(|| {
    let areas = [
        products::endpoints(),
        releases::endpoints(),
        // Before `/licenses/{id}`.
        transfer::endpoints(),
        messages::endpoints(),
        insights::endpoints(),
        licenses::endpoints(),
        customers::endpoints(),
        features::endpoints(),
        entitlements::endpoints(),
        access::endpoints(),
        apps::endpoints(),
        payments::endpoints(),
        storefront::endpoints(),
        webhooks::endpoints(),
        accounts::endpoints(),
    ];
    areas.into_iter().flatten().collect()
});

pub fn operations() -> Vec<Operation> {
    ENDPOINTS.iter().map(|endpoint| endpoint.operation.clone()).collect()
}

pub fn routes() -> Scope {
    let document = async |store: Shared| web::Json(openapi::document(store.public_url.as_str()));
    let mut scope = web::scope(ROOT).route("/openapi.json", web::get().to(document));
    // The tables keep the methods of one path together.
    for methods in ENDPOINTS.chunk_by(|a, b| a.operation.path == b.operation.path) {
        let allowed: Vec<_> = methods.iter().map(|each| each.operation.method.as_str()).collect();
        let allowed = allowed.join(", ");
        let mut resource = web::resource(methods[0].operation.path)
            .default_service(web::to(move || std::future::ready(wrong_method(&allowed))));
        for endpoint in methods {
            let serve = |store, request, payload| endpoint.serve(store, request, payload);
            resource = resource.route(web::method(endpoint.operation.method.clone()).to(serve));
        }
        scope = scope.service(resource);
    }
    scope
}

fn wrong_method(allowed: &str) -> HttpResponse {
    let mut response =
        failure::problem(Error::new(Code::MethodNotAllowed, format!("Use {allowed}.")));
    if let Ok(allowed) = allowed.try_into() {
        response.headers_mut().insert(ALLOW, allowed);
    }
    response
}
