//! The Licenzo protocol, which customers' sites speak.

mod answer;
mod body;
mod call;
pub mod checkouts;
mod customer;
mod downloads;
mod features;
mod license;
pub mod offline;
pub mod payments;
mod reports;
mod stream;
mod updates;

use actix_web::http::{Method, StatusCode};
use actix_web::web::{self, Payload};
use actix_web::{HttpRequest, HttpResponse, Scope};

pub use answer::refuse;
pub use downloads::{artwork_url, fetch, file_url, images};

use super::openapi::Operation;
use super::request::Bounded;
use super::{Shared, Store, blocking};
use crate::entitlements::balances::Balance;
use crate::entitlements::draws::{Draw, Drawn};
use crate::insights::intake::Receipt;
use crate::platform::error::{Error, Result};
use answer::{Answer, Envelope, Failure};
use call::Call;

pub const ROOT: &str = "/wp-json/licenzo/v1";

#[derive(Clone, Copy)]
struct Route {
    path: &'static str,
    handle: fn(&Store, &Call) -> Result<Answer>,
    /// A poll only reads, and is what sites send all day.
    poll: bool,
    summary: &'static str,
    describe: fn(Operation) -> Operation,
}

const ROUTES: &[Route] = &[
    Route {
        path: "/validate",
        handle: license::validate,
        poll: true,
        summary: "Validate an activation",
        describe: |route| by_token(route).answers::<Envelope<license::Data>>(StatusCode::OK),
    },
    updates_route("/updates/check", updates::check, "Check for a newer release"),
    Route {
        path: "/activate",
        handle: license::activate,
        poll: false,
        summary: "Activate a license key on a site",
        describe: |route| {
            route
                .header("X-Licenzo-License-Key", true, "The license key.")
                .header("X-Licenzo-Product", true, "The product's uuid.")
                .answers::<Envelope<license::Data>>(StatusCode::OK)
        },
    },
    Route {
        path: "/deactivate",
        handle: license::deactivate,
        poll: false,
        summary: "Give up the site's seat",
        describe: |route| by_token(route).answers::<answer::Done>(StatusCode::OK),
    },
    updates_route("/updates/info", updates::info, "Details of the latest release"),
    updates_route("/updates/details", updates::info, "Another name for /updates/info"),
    draw_route("/features/{key}/consume", features::consume, "Consume units, or record a use"),
    draw_route("/features/{key}/checkout", features::checkout, "Check units out of a pool"),
    draw_route("/features/{key}/return", features::give_back, "Return units to a pool"),
    Route {
        path: "/features/{key}/balance",
        handle: features::balance,
        poll: true,
        summary: "What is left of a feature",
        describe: |route| {
            by_token(route).carrying::<Balance>().answers::<Envelope<Balance>>(StatusCode::OK)
        },
    },
    Route {
        path: reports::ERRORS,
        handle: reports::errors,
        poll: false,
        summary: "Report errors",
        describe: |route| batch(route).json_body::<reports::Errors>(),
    },
    Route {
        path: reports::EVENTS,
        handle: reports::events,
        poll: false,
        summary: "Send events",
        describe: |route| batch(route).json_body::<reports::Events>(),
    },
    Route {
        path: "/forget",
        handle: reports::forget,
        poll: false,
        summary: "Erase the errors and events that the site has sent",
        describe: |route| by_either_token(route).answers::<answer::Done>(StatusCode::OK),
    },
];

fn batch(operation: Operation) -> Operation {
    by_either_token(operation).carrying::<Receipt>().answers::<Envelope<Receipt>>(StatusCode::OK)
}

const fn draw_route(
    path: &'static str,
    handle: fn(&Store, &Call) -> Result<Answer>,
    summary: &'static str,
) -> Route {
    let describe = |route| {
        let route = by_token(route).json_body::<Draw>().carrying::<Drawn>();
        route.answers::<Envelope<Drawn>>(StatusCode::OK)
    };
    Route { path, handle, poll: false, summary, describe }
}

const fn updates_route(
    path: &'static str,
    handle: fn(&Store, &Call) -> Result<Answer>,
    summary: &'static str,
) -> Route {
    let describe = |route| {
        by_token(route)
            .carrying::<updates::Data>()
            .answers::<Envelope<updates::Data>>(StatusCode::OK)
    };
    Route { path, handle, poll: true, summary, describe }
}

fn by_token(operation: Operation) -> Operation {
    operation
        .header("X-Licenzo-Activation-Token", true, "The token from /activate.")
        .header("X-Licenzo-Channel", false, "The release channel; stable by default.")
        .header("X-Licenzo-Timestamp", false, "Unix seconds, in a signed request.")
        .header("X-Licenzo-Signature", false, "`v1=` and the base64 HMAC-SHA256 of the request.")
}

fn by_either_token(operation: Operation) -> Operation {
    let other =
        "A page sends `Authorization: Bearer` and a customer token in place of the headers.";
    by_token(operation).with("description", other.into())
}

pub fn operations() -> Vec<Operation> {
    let posts = ROUTES.iter().map(|route| {
        let operation = Operation::new(Method::POST, route.path, route.summary)
            .header("X-Licenzo-Fingerprint", true, "`md5(home_url('/'))`.")
            .header("X-Licenzo-Nonce", false, "Used once. With it, the answer is signed.")
            .header("X-Licenzo-Key-Id", false, "The ids of the keys that the client trusts.");
        (route.describe)(operation.json_body::<body::Body>())
    });
    let pages = customer::ROUTES.iter().map(|route| {
        let operation = Operation::new(Method::POST, route.path, route.summary);
        (route.describe)(customer::by_customer_token(operation))
    });
    let all = posts.chain(pages).chain([downloads::operation(), stream::operation()]);
    let all = all.chain(checkouts::operations());
    all.map(|operation| operation.refuses::<Failure>("application/json")).collect()
}

pub fn routes() -> Scope {
    let mut scope = web::scope(ROOT);
    // Spelled out, as a redirect would turn WordPress's POST into a GET.
    for slash in ["", "/"] {
        for route in ROUTES.iter().copied().chain(customer::ROUTES) {
            let handler = move |store, request, payload| serve(store, request, payload, route);
            scope = scope.route(&format!("{}{slash}", route.path), web::post().to(handler));
        }
        scope = scope.route(&format!("{}{slash}", stream::PATH), web::get().to(stream::serve));
        scope =
            scope.route(&format!("{}{slash}", payments::PATH), web::post().to(payments::receive));
        scope = downloads::routes(checkouts::routes(scope, slash), slash);
    }
    scope.default_service(web::to(async || answer::refuse(Error::not_found("route"))))
}

async fn serve(
    store: Shared,
    request: HttpRequest,
    payload: Payload,
    route: Route,
) -> HttpResponse {
    let limit = match route.path {
        reports::ERRORS | reports::EVENTS => store.limits.max_batch_body,
        _ => store.limits.max_site_body,
    };
    let body = match Bounded::of(&request, payload, limit, &store) {
        Ok(body) => body.bytes().await,
        Err(error) => Err(error),
    };
    let mut call = Call::new(&store, &request, route.path);
    let answer = if route.poll && store.platform.db.is_embedded() {
        // The read takes microseconds: less than handing it to another thread would.
        match call.answer(&store, body, route.handle) {
            answer if answer.rest.is_none() => Ok(answer),
            begun => {
                let call = call.into_owned();
                blocking(&store, move |store| Ok(call.finish(store, begun))).await
            }
        }
    } else {
        let mut call = call.into_owned();
        blocking(&store, move |store| {
            let begun = call.answer(store, body, route.handle);
            Ok(call.finish(store, begun))
        })
        .await
    };
    answer.map_or_else(answer::refuse, |answer| answer.into_response(route.poll))
}
