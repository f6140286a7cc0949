//! Providers' events: verified, stored, and kept in sight until they are applied.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::facts::{Need, Reading};
use super::providers::{Apis, Delivery};
use super::queries::{events as queries, holdings};
use super::settlement;
use super::sources::{self, Source};
use crate::platform::clock::{DAY, MINUTE, Timestamp};
use crate::platform::config::BaseUrl;
use crate::platform::db::schema::payment_events;
use crate::platform::db::text_enum;
use crate::platform::error::{Error, Result};
use crate::platform::paging::{Page, Paging};
use crate::platform::queue::{Queue, Turn};
use crate::platform::secrets::{Purpose, Secrets, sha256_hex};
use crate::platform::{Actor, Platform, Tx};

/// Asks the provider for what a waiting event lacks, and tries it again.
pub(super) const RETRIES: Queue = Queue { kind: "payment_event", threads: 2 };

/// A purchase keeps its facts, so an event that is sent again after this changes nothing either.
const KEPT: i64 = 90 * DAY;

text_enum! {
    #[schema(as = PaymentEventStatus)]
    pub enum EventStatus {
        Waiting = "waiting",
        Flagged = "flagged",
        Applied = "applied",
        Ignored = "ignored",
        Dismissed = "dismissed",
    }
}

#[derive(Serialize, ToSchema, Queryable, Selectable, Insertable)]
#[diesel(table_name = payment_events, treat_none_as_default_value = false)]
#[schema(as = PaymentEvent)]
pub struct Event {
    #[diesel(skip_insertion)]
    pub id: i64,
    /// The payment source's id.
    #[serde(rename = "source")]
    pub source_id: i64,
    /// The provider's id for the event, or the hash of its body.
    pub external_id: String,
    /// The provider's name for the event.
    #[serde(rename = "type")]
    pub kind: String,
    pub status: EventStatus,
    /// Why it waits, or why it is flagged.
    pub reason: Option<String>,
    pub email: Option<String>,
    pub received_at: Timestamp,
    #[serde(skip)]
    pub(super) awaits: Option<String>,
    #[serde(skip)]
    pub(super) purchase_id: Option<i64>,
    #[serde(skip)]
    sealed_body: Option<Vec<u8>>,
}

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct EventFilter {
    #[param(inline)]
    pub status: Option<EventStatus>,
    /// Only those about the license with this id.
    pub license: Option<i64>,
}

impl Event {
    /// As the provider sent it. An event that is ignored has none.
    pub fn body(&self, secrets: &Secrets) -> Result<Option<Vec<u8>>> {
        let open = |sealed: &Vec<u8>| secrets.open(Purpose::PaymentEvent, sealed);
        self.sealed_body.as_ref().map(open).transpose()
    }

    pub fn unmapped_price(&self) -> Option<&str> {
        self.awaits.as_deref()?.strip_prefix(Need::PRICE)
    }

    pub(super) fn read(&self, secrets: &Secrets, source: &Source) -> Result<Result<Reading, Need>> {
        let body = self.body(secrets)?.unwrap_or_default();
        Ok(parse(&body).and_then(|body| source.provider.read(&body)).map_err(Need::Mending))
    }
}

fn parse(body: &[u8]) -> Result<Value, String> {
    serde_json::from_str(&encoding_rs::UTF_8.decode(body).0)
        .map_err(|error| format!("The body is not JSON: {error}."))
}

/// Stores the event, then applies what can be, with no outside call. Once it is stored the
/// provider is told so, whatever follows: WooCommerce would never send it again.
pub fn receive(
    platform: &Platform,
    base: &BaseUrl,
    source_uuid: &str,
    delivery: &Delivery,
) -> Result<EventStatus> {
    let source = platform.read(|tx| sources::find(tx, source_uuid))?;
    if source.provider.is_ping(delivery) {
        return Ok(EventStatus::Ignored);
    }
    source.provider.verify(&source.secret(&platform.secrets)?, delivery, platform.clock.now())?;
    let body = parse(&delivery.body);
    let (id, kind) = source.provider.identify(body.as_ref().unwrap_or(&Value::Null));
    let ignored = body.and_then(|body| source.provider.read(&body)).is_ok_and(|it| it.is_ignored());
    let seal = || platform.secrets.seal(Purpose::PaymentEvent, &delivery.body);
    let mut event = Event {
        id: 0,
        source_id: source.id,
        external_id: id.unwrap_or_else(|| sha256_hex(&delivery.body)),
        kind: kind.unwrap_or_else(|| "unknown".to_owned()),
        status: if ignored { EventStatus::Ignored } else { EventStatus::Waiting },
        reason: None,
        email: None,
        received_at: platform.clock.now(),
        awaits: None,
        purchase_id: None,
        sealed_body: (!ignored).then(seal).transpose()?,
    };
    let known = platform.write(&Actor::System, |tx| {
        sources::lock(tx, source_uuid)?;
        let known = queries::status_of(tx.conn, source.id, &event.external_id)?;
        if known.is_none() {
            event.id = queries::insert(tx.conn, &event)?;
        }
        if known.is_none() && !ignored {
            RETRIES.add_after(tx, event.id, MINUTE)?;
        }
        Ok(known)
    })?;
    if known.is_some() || ignored {
        return Ok(known.unwrap_or(event.status));
    }
    let applied = platform.write(&Actor::System, |tx| {
        let source = sources::lock(tx, source_uuid)?;
        try_now(tx, base, &source, event.id)
    });
    let applied =
        applied.inspect_err(|error| tracing::error!(%error, "an event is left to its job"));
    Ok(applied.map_or(event.status, |event| event.status))
}

fn try_now(tx: &mut Tx, base: &BaseUrl, source: &Source, id: i64) -> Result<Event> {
    settlement::settle(tx, base, source, id, None)?;
    let event = get(tx, id)?;
    if event.status == EventStatus::Waiting
        && source.has_api_key()
        && event.unmapped_price().is_none()
    {
        RETRIES.add(tx, id)?;
    }
    Ok(event)
}

/// For an event that waits, or that was dismissed.
pub fn retry(tx: &mut Tx, base: &BaseUrl, id: i64) -> Result<Event> {
    let (source, event) = lock(tx, id)?;
    if !matches!(event.status, EventStatus::Waiting | EventStatus::Dismissed) {
        return Err(Error::invalid_state(format!("This event is {}.", event.status)));
    }
    queries::set_status(tx.conn, id, EventStatus::Waiting)?;
    try_now(tx, base, &source, id)
}

pub(super) fn retry_later(tx: &mut Tx, source: &Source) -> Result<()> {
    queries::waiting(tx.conn, source.id)?.into_iter().try_for_each(|id| RETRIES.add(tx, id))
}

/// Takes a waiting or flagged event out of the inbox.
pub fn dismiss(tx: &mut Tx, id: i64) -> Result<Event> {
    let (source, event) = lock(tx, id)?;
    if !matches!(event.status, EventStatus::Waiting | EventStatus::Flagged) {
        return Err(Error::invalid_state(format!("This event is {}.", event.status)));
    }
    queries::set_status(tx.conn, id, EventStatus::Dismissed)?;
    let details = json!({ "event": id, "type": event.kind });
    sources::record(tx, "payment_event.dismissed", &source, details)?;
    get(tx, id)
}

fn lock(tx: &mut Tx, id: i64) -> Result<(Source, Event)> {
    let source_id = get(tx, id)?.source_id;
    let uuid = sources::get(tx, source_id)?.uuid;
    Ok((sources::lock(tx, &uuid)?, get(tx, id)?))
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Event> {
    queries::by_id(tx.conn, id)?.ok_or_else(|| Error::not_found("payment event"))
}

/// Newest first.
pub fn list(tx: &mut Tx, filter: &EventFilter, paging: &Paging) -> Result<Page<Event>> {
    let rows = queries::newest(tx.conn, filter, paging.before_id()?, paging.fetch()?)?;
    Ok(paging.page(rows, |event| event.id))
}

/// The ids of the licenses that its purchase has paid for.
pub fn licenses_of(tx: &mut Tx, event: &Event) -> Result<Vec<i64>> {
    let held = event.purchase_id.map(|id| holdings::of_purchase(tx.conn, id)).transpose()?;
    Ok(held.into_iter().flatten().map(|holding| holding.license_id).collect())
}

pub fn count(tx: &mut Tx, status: EventStatus) -> Result<i64> {
    queries::count(tx.conn, status)
}

pub fn retry_due(platform: &Platform, base: &BaseUrl, apis: &Apis) -> Result<()> {
    RETRIES.work(platform, |Turn { record: id, .. }| {
        let found = platform.read(|tx| queries::by_id(tx.conn, id))?;
        let Some(event) = found.filter(|it| it.status == EventStatus::Waiting) else {
            return Ok(());
        };
        let source = platform.read(|tx| sources::get(tx, event.source_id))?;
        let mut reading = event.read(&platform.secrets, &source)?.ok();
        let mut asked = Ok(());
        if let (Some(reading), Some(key)) = (&mut reading, source.api_key(&platform.secrets)?) {
            let body = parse(&event.body(&platform.secrets)?.unwrap_or_default());
            let awaits = event.awaits.as_deref();
            asked =
                apis.complete(source.provider, &key, &body.unwrap_or_default(), awaits, reading);
        }
        platform.write(&Actor::System, |tx| {
            let (source, _) = lock(tx, id)?;
            settlement::settle(tx, base, &source, id, reading)?;
            match &asked {
                Ok(()) => Ok(()),
                Err(error) => queries::explain(tx.conn, id, &error.message),
            }
        })?;
        asked
    })
}

pub fn sweep(tx: &mut Tx) -> Result<()> {
    // A license that the vendor issues by hand wakes nothing.
    for (id, _) in queries::awaiting_any(tx.conn, Need::LICENSE)? {
        RETRIES.add(tx, id)?;
    }
    queries::delete_settled(tx.conn, tx.now.plus(-KEPT))
}
