//! `/customer/…`: what a page may ask with a customer token.

use std::sync::Arc;

use actix_web::http::StatusCode;

use super::Route;
use super::answer::{Answer, Envelope};
use super::call::Call;
use super::features::{asked, in_protocol, key};
use crate::apps::statement::{CustomerQuestion, Holdings, Statement};
use crate::apps::tokens::Bearer;
use crate::catalog::listing::Listing;
use crate::entitlements::access::Access;
use crate::entitlements::draws::{Draw, Drawn, Verb};
use crate::platform::Actor;
use crate::platform::error::{Code, Error, Result};
use crate::web::Store;
use crate::web::openapi::Operation;
use crate::web::request::{bad_request, misread};

pub const ROUTES: [Route; 5] = [
    Route {
        path: "/customer/entitlements",
        handle: entitlements,
        poll: false,
        summary: "All of the customer's access to the token's product",
        describe: |route| {
            route.carrying::<Statement>().answers::<Envelope<Statement>>(StatusCode::OK)
        },
    },
    Route {
        path: "/customer/access",
        handle: access,
        poll: false,
        summary: "May the customer use the product, or this much of a feature?",
        describe: |route| {
            let route = route.json_body::<CustomerQuestion>().carrying::<Access>();
            route.answers::<Envelope<Access>>(StatusCode::OK)
        },
    },
    draw_route(
        "/customer/features/{key}/consume",
        "Consume the customer's units",
        |store, call| draw(store, call, Verb::Consume),
    ),
    draw_route("/customer/features/{key}/checkout", "Check units out of a pool", |store, call| {
        draw(store, call, Verb::Checkout)
    }),
    draw_route("/customer/features/{key}/return", "Return units to a pool", |store, call| {
        draw(store, call, Verb::Return)
    }),
];

const fn draw_route(
    path: &'static str,
    summary: &'static str,
    handle: fn(&Store, &Call) -> Result<Answer>,
) -> Route {
    let describe = |route: Operation| {
        route.json_body::<Draw>().carrying::<Drawn>().answers::<Envelope<Drawn>>(StatusCode::OK)
    };
    Route { path, handle, poll: false, summary, describe }
}

pub fn by_customer_token(operation: Operation) -> Operation {
    operation.with("security", serde_json::json!([{ "customer": [] }]))
}

/// Checks the token, and counts the request.
pub fn admit(store: &Store, call: &Call) -> Result<(Bearer, Arc<Listing>)> {
    let now = store.platform.clock.now();
    let refusal = |message| Error::new(Code::InvalidToken, message);
    let token = call.customer_token();
    let token = token.ok_or_else(|| refusal("Send Authorization: Bearer <customer token>."))?;
    let Some(bearer) = Bearer::of(&store.platform.secrets, token) else {
        let unknown = refusal("This is not a customer token of this store.");
        return Err(store.gate.guesses.failed(call.address, now, unknown));
    };
    if bearer.expires_at <= now {
        return Err(refusal("This customer token has expired. Get a new one."));
    }
    store.page_requests.spend(bearer.who.clone(), now)?;
    let listing = store.platform.read(|tx| store.gate.listings.by_id(tx, bearer.product_id))?;
    Ok((bearer, listing.ok_or_else(|| refusal("This customer token's product is gone."))?))
}

fn entitlements(store: &Store, call: &Call) -> Result<Answer> {
    let (bearer, listing) = admit(store, call)?;
    let statement = store.platform.read(|tx| Holdings::of(tx, &bearer)?.statement(tx))?;
    Answer::data(&listing, None, statement)
}

fn access(store: &Store, call: &Call) -> Result<Answer> {
    let (bearer, listing) = admit(store, call)?;
    let body = Some(call.bytes()).filter(|bytes| !bytes.is_empty()).unwrap_or(b"{}");
    let body: serde_json::Map<_, _> = serde_json::from_slice(body)
        .map_err(|error| bad_request(format!("The request's body cannot be read: {error}.")))?;
    let question = serde_path_to_error::deserialize(serde_json::Value::Object(body));
    let question = question.map_err(misread).map_err(in_protocol)?;
    let access = store.platform.read(|tx| Holdings::of(tx, &bearer)?.answer(tx, &question));
    Answer::data(&listing, None, access.map_err(in_protocol)?)
}

fn draw(store: &Store, call: &Call, verb: Verb) -> Result<Answer> {
    let (bearer, listing) = admit(store, call)?;
    let (key, draw) = (key(call)?, asked(call).map_err(in_protocol)?);
    let drawn = store.platform.write(&Actor::WebApp, |tx| bearer.draw(tx, (verb, key), draw));
    Answer::data(&listing, None, drawn.map_err(in_protocol)?)
}
