//! `/customer/stream`: the customer's entitlements as server-sent events, now and at each change.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use actix_web::http::Method;
use actix_web::web::Bytes;
use actix_web::{HttpRequest, HttpResponse};
use futures_util::{StreamExt, stream};
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::answer::{self, Answer};
use super::call::{Call, Header};
use super::customer;
use crate::apps::watchers::{Subscription, Watcher};
use crate::platform::error::{Error, Result};
use crate::web::openapi::Operation;
use crate::web::{Shared, Store, blocking};

pub const PATH: &str = "/customer/stream";

/// Keeps proxies from closing a quiet stream, and finds out when the page has gone.
const HEARTBEAT: Duration = Duration::from_secs(20);

const PIECE_BYTES: usize = 1024;

/// A plan's edit wakes all its streams at once. They take turns, and leave sites their threads.
static READERS: Semaphore = Semaphore::const_new(2);

pub fn operation() -> Operation {
    let summary = "The answer of /customer/entitlements, now and at each change";
    customer::by_customer_token(Operation::new(Method::GET, PATH, summary))
        .answers_file("text/event-stream")
}

/// What every event of one stream is made from.
struct Source {
    watcher: Arc<Watcher>,
    product_id: i64,
    /// The request's nonce, and the ids of the keys that it trusts.
    signing: Option<(String, String)>,
}

struct Stream {
    store: Shared,
    source: Arc<Source>,
    /// Of the last event. The event itself would be most of an idle stream's memory.
    digest: [u8; 32],
    _subscription: Subscription,
}

pub async fn serve(store: Shared, request: HttpRequest) -> HttpResponse {
    let call = Call::new(&store, &request, PATH).into_owned();
    let (stream, first) = match Stream::open(store, call).await {
        Ok(opened) => opened,
        Err(error) => return answer::refuse(error),
    };
    let later = stream::unfold(stream, Stream::next);
    HttpResponse::Ok()
        .content_type("text/event-stream")
        // Or nginx would hold events back until its buffer is full.
        .insert_header(("x-accel-buffering", "no"))
        .force_close()
        .streaming(stream::iter([first]).chain(later).flat_map(in_pieces))
}

/// A connection keeps a buffer of the most that it was ever given at once. With a pause before
/// each piece, in which the last is sent, a product's many features cost an idle stream nothing.
fn in_pieces(event: Bytes) -> impl futures_util::Stream<Item = Result<Bytes, Infallible>> {
    stream::unfold(event, async |mut rest| {
        tokio::task::yield_now().await;
        (!rest.is_empty()).then(|| (Ok(rest.split_to(rest.len().min(PIECE_BYTES))), rest))
    })
}

impl Stream {
    async fn open(store: Shared, call: Call<'static>) -> Result<(Self, Bytes)> {
        let (subscription, source, first) = blocking(&store, move |store| {
            call.ensure_own_nonce()?;
            let (bearer, listing) = customer::admit(store, &call)?;
            let subscription = store.watchers.subscribe(bearer)?;
            let trusted = call.header(Header::KeyId).unwrap_or_default();
            let source = Source {
                watcher: Arc::clone(&subscription.watcher),
                product_id: listing.product.id,
                signing: call.nonce().map(|nonce| (nonce.to_owned(), trusted.to_owned())),
            };
            let first = source.event(store)?;
            Ok((subscription, Arc::new(source), first))
        })
        .await?;
        let digest = Sha256::digest(&first).into();
        Ok((Self { store, source, digest, _subscription: subscription }, first))
    }

    /// A fault ends the stream: the page then asks again, and is told of it.
    async fn next(mut self) -> Option<(Bytes, Self)> {
        if self.is_over() {
            return None;
        }
        if timeout(HEARTBEAT, self.source.watcher.woken()).await.is_ok() {
            // Boxed, so that an idle stream does not carry the room for it.
            let event = Box::pin(self.reread()).await?;
            let digest = Sha256::digest(&event).into();
            if std::mem::replace(&mut self.digest, digest) != digest {
                return Some((event, self));
            }
        }
        Some((Bytes::from_static(b":\n\n"), self))
    }

    async fn reread(&self) -> Option<Bytes> {
        let _turn = READERS.acquire().await.ok().filter(|_| !self.is_over())?;
        let source = Arc::clone(&self.source);
        let event = blocking(&self.store, move |store| source.event(store)).await;
        event.inspect_err(|error| tracing::warn!(%error, "an event stream was ended")).ok()
    }

    fn is_over(&self) -> bool {
        self.store.watchers.is_over(&self.source.watcher, self.store.platform.clock.now())
    }
}

impl Source {
    fn event(&self, store: &Store) -> Result<Bytes> {
        let mut answer = store.platform.read(|tx| {
            let listing = store.gate.listings.by_id(tx, self.product_id)?;
            let listing = listing.ok_or_else(|| Error::not_found("product"))?;
            Answer::data(&listing, None, self.watcher.read(tx)?)
        })?;
        if let Some((nonce, trusted)) = &self.signing {
            answer.sign(nonce, trusted);
        }
        Ok(answer.into_event("entitlements").into())
    }
}
