//! Where providers send their events. Under the protocol's root, so that one proxy rule serves a
//! whole store.

use actix_web::web::{Path, Payload};
use actix_web::{HttpRequest, HttpResponse};
use serde_json::json;

use super::ROOT;
use super::answer::refuse;
use crate::commerce::payments::inbox;
use crate::commerce::payments::providers::Delivery;
use crate::commerce::payments::sources::Source;
use crate::web::request::Bounded;
use crate::web::{Shared, Store, blocking};

pub const PATH: &str = "/payments/{uuid}";

pub fn webhook_url(store: &Store, source: &Source) -> String {
    format!("{}{ROOT}{}", store.public_url, PATH.replace("{uuid}", &source.uuid))
}

pub async fn receive(
    store: Shared,
    request: HttpRequest,
    uuid: Path<String>,
    payload: Payload,
) -> HttpResponse {
    let received = async {
        let body =
            Bounded::of(&request, payload, store.limits.max_api_body, &store)?.bytes().await?;
        let headers = request.headers().iter();
        let headers = headers
            .filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.to_owned())));
        let delivery = Delivery { headers: headers.collect(), body };
        blocking(&store, move |store| {
            inbox::receive(&store.platform, &store.public_url, &uuid, &delivery)
        })
        .await
    };
    let answer =
        |status| HttpResponse::Ok().json(json!({ "success": true, "data": { "status": status } }));
    received.await.map_or_else(refuse, answer)
}
