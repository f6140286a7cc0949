//! `/errors`, `/events` and `/forget`.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::answer::Answer;
use super::call::Call;
use super::customer;
use super::features::in_protocol;
use crate::apps::tokens;
use crate::catalog::listing::Listing;
use crate::insights::error_report::{self, NewError};
use crate::insights::events::{self, NewEvent};
use crate::insights::reporter::Reporter;
use crate::insights::{crashes, retention};
use crate::platform::Actor;
use crate::platform::error::Result;
use crate::web::Store;
use crate::web::request::{bad_request, misread};

pub const ERRORS: &str = "/errors";
pub const EVENTS: &str = "/events";

#[derive(Deserialize, ToSchema)]
#[schema(as = ErrorBatch)]
pub struct Errors<'a> {
    #[serde(borrow)]
    #[schema(value_type = Vec<NewError>, max_items = 100)]
    errors: Vec<&'a RawValue>,
    /// For items that name none. Without it, the version that the site last reported.
    version: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[schema(as = EventBatch)]
pub struct Events<'a> {
    #[serde(borrow)]
    #[schema(value_type = Vec<NewEvent>, max_items = 500)]
    events: Vec<&'a RawValue>,
    /// For items that name none. Without it, the version that the site last reported.
    version: Option<String>,
}

pub fn errors(store: &Store, call: &Call) -> Result<Answer> {
    let Store { platform, limits, .. } = store;
    let (listing, mut who) = reporter(store, call)?;
    let Errors { errors, version } = batch(store, call, &who)?;
    who.version = version.or(who.version);
    let batch = error_report::read(&errors, &who, platform.clock.now())?;
    let (receipt, suspects) = platform
        .write(&Actor::System, |tx| crashes::store(tx, &who, batch, limits.max_daily_errors))?;
    store.watch.suspect(suspects);
    Answer::data(&listing, None, receipt)
}

pub fn events(store: &Store, call: &Call) -> Result<Answer> {
    let Store { platform, limits, .. } = store;
    let (listing, mut who) = reporter(store, call)?;
    let Events { events, version } = batch(store, call, &who)?;
    who.version = version.or(who.version);
    let batch = events::read(&events, &who, platform.clock.now())?;
    let receipt = platform
        .write(&Actor::System, |tx| events::store(tx, &who, batch, limits.max_daily_events))?;
    Answer::data(&listing, None, receipt)
}

pub fn forget(store: &Store, call: &Call) -> Result<Answer> {
    let (listing, who) = caller(store, call)?;
    if let Some(who) = who {
        store.platform.write(&Actor::System, |tx| retention::forget(tx, &who))?;
    }
    Answer::done(&listing, "Reports and events erased")
}

fn reporter(store: &Store, call: &Call) -> Result<(Arc<Listing>, Reporter)> {
    let (listing, who) = caller(store, call)?;
    Ok((listing, who.ok_or_else(tokens::no_customer)?))
}

/// Its license may have lapsed: it runs the product all the same. `None` is the page of someone
/// who is not a customer yet.
fn caller(store: &Store, call: &Call) -> Result<(Arc<Listing>, Option<Reporter>)> {
    if call.customer_token().is_some() {
        let (bearer, listing) = customer::admit(store, call)?;
        let known = store.platform.read(|tx| bearer.who.find(tx))?;
        return Ok((listing, known.map(|known| Reporter::pages(bearer.product_id, known.id))));
    }
    let site = store.platform.read(|tx| call.admit(store, tx))?;
    Ok((Arc::clone(&site.listing), Some(Reporter::site(site))))
}

fn batch<'a, B: Deserialize<'a>>(store: &Store, call: &'a Call, who: &Reporter) -> Result<B> {
    let bytes = call.bytes();
    store.report_volume.spend(who, bytes.len(), store.platform.clock.now())?;
    if !bytes.starts_with(b"{") {
        return Err(bad_request("The request's body must be a JSON object."));
    }
    serde_json::from_slice(bytes).map_err(|error| {
        let mut json = serde_json::Deserializer::from_slice(bytes);
        match serde_path_to_error::deserialize::<_, B>(&mut json) {
            Err(error) if error.inner().is_data() => in_protocol(misread(error)),
            _ => bad_request(format!("The request's body is not JSON: {error}.")),
        }
    })
}
