//! What a supervisor and a load balancer ask.

use std::time::Duration;

use actix_web::HttpResponse;
use serde_json::json;

use super::{Shared, blocking, failure};
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, db};

/// A database that hangs is as good as down, and whoever asks will not wait long.
const ANSWER_WITHIN: Duration = Duration::from_secs(2);

pub async fn alive() -> HttpResponse {
    HttpResponse::Ok().json(json!({ "status": "ok" }))
}

pub async fn ready(store: Shared) -> HttpResponse {
    match ask_database(&store, |_| Ok(())).await {
        Ok(()) => alive().await,
        Err(error) => failure::problem(error),
    }
}

/// Runs `read` on a database that is fit to serve, or fails soon.
pub async fn ask_database<T: Send + 'static>(
    store: &Shared,
    read: fn(&mut Tx) -> Result<T>,
) -> Result<T> {
    let answer = blocking(store, move |store| {
        store.platform.read(|tx| db::probe(tx.conn).and_then(|()| read(tx)))
    });
    let answer = tokio::time::timeout(ANSWER_WITHIN, answer).await;
    answer
        .map_err(|_| Error::unavailable("the database does not answer"))?
        .map_err(Error::unavailable)
}
