//! Events: what sites say their users did.
//!
//! A batch is stored as one row and counted in the day's totals, which is all that charts read.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use utoipa::{IntoParams, ToSchema};

use super::intake::{self, Admitted, Batch, Digest, Kind, MEMORY_DAYS, Receipt};
use super::queries::events as queries;
use super::reporter::Reporter;
use super::scrub;
use crate::platform::Tx;
use crate::platform::clock::{DAY, Day, Timestamp};
use crate::platform::error::Result;
use crate::platform::paging::{Page, Paging};

const MAX_PROPERTIES_BYTES: usize = 4096;
/// An event's place in the list is its batch's id times this, plus its index in the batch.
const PLACES_PER_BATCH: i64 = 1000;

#[derive(Deserialize, ToSchema)]
pub struct NewEvent<'a> {
    /// Unique to the event, such as a UUID. Sent again, it counts once.
    #[serde(borrow)]
    id: Cow<'a, str>,
    /// Up to 100 letters, digits, spaces and `_ . : - /`.
    #[serde(borrow)]
    name: Cow<'a, str>,
    /// Unix seconds; now by default.
    timestamp: Option<f64>,
    version: Option<String>,
    #[serde(borrow)]
    #[schema(value_type = Option<Object>)]
    properties: Option<&'a RawValue>,
}

/// An event as its batch's row holds it.
#[derive(Serialize, Deserialize)]
pub struct Event {
    name: String,
    at: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    properties: Option<Box<RawValue>>,
}

impl NewEvent<'_> {
    fn check(self, who: &Reporter, now: Timestamp) -> Result<(Option<Digest>, Event), String> {
        let (digest, name) = (Kind::Events.digest(&self.id)?, self.name.trim());
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_.:-/ ".contains(&byte);
        if !(1..=100).contains(&name.len()) || !name.bytes().all(allowed) {
            return Err("name: Must be 1 to 100 letters, digits, spaces and _ . : - /".to_owned());
        }
        let at = intake::time(self.timestamp, now);
        if at < now.plus(-i64::from(MEMORY_DAYS) * DAY) {
            return Err(format!("timestamp: Must be within the last {MEMORY_DAYS} days."));
        }
        let version = self.version.as_ref().or(who.version.as_ref());
        let event = Event {
            name: scrub::text(name).into_owned(),
            at: at.0,
            version: version.map(|version| intake::line(&scrub::text(version), 64)),
            // PHP encodes an empty map as `[]`.
            properties: self.properties.filter(|it| it.get() != "[]").map(scrubbed).transpose()?,
        };
        Ok((Some(digest), event))
    }
}

fn scrubbed(properties: &RawValue) -> Result<Box<RawValue>, String> {
    let json = properties.get();
    if !json.starts_with('{') || json.len() > MAX_PROPERTIES_BYTES {
        return Err("properties: Must be an object of at most 4 KiB.".to_owned());
    }
    if !scrub::is_suspect(json) {
        return Ok(properties.to_owned());
    }
    let scrubbed = serde_json::from_str(json).and_then(|it| to_raw_value(&scrub::value(it)));
    scrubbed.map_err(|error| format!("properties: {error}"))
}

pub fn read(items: &[&RawValue], who: &Reporter, now: Timestamp) -> Result<Batch<Event>> {
    Batch::read(Kind::Events, items, |event: NewEvent| event.check(who, now))
}

pub fn store(tx: &mut Tx, who: &Reporter, batch: Batch<Event>, allowance: u32) -> Result<Receipt> {
    let Admitted { reporter_id, items, receipt } = batch.admit(tx, who, allowance)?;
    if !items.is_empty() {
        queries::insert_batch(tx.conn, reporter_id, tx.now, &serde_json::to_string(&items)?)?;
        for ((day, name), count) in totals(&items) {
            queries::add_to_total(tx.conn, (who.product_id, day, name), count)?;
        }
    }
    Ok(receipt)
}

/// Deletes the events of reporters, each given with its product, and takes them out of the totals.
pub(super) fn erase(tx: &mut Tx, reporters: &[(i64, i64)]) -> Result<()> {
    let mut erased: BTreeMap<(i64, Day, String), i64> = BTreeMap::new();
    for (reporter_id, product_id) in reporters {
        while let batches = queries::take_batches(tx.conn, *reporter_id)?
            && !batches.is_empty()
        {
            for batch in batches {
                for ((day, name), count) in totals(&serde_json::from_str::<Vec<_>>(&batch)?) {
                    *erased.entry((*product_id, day, name.to_owned())).or_default() += count;
                }
            }
        }
    }
    for ((product_id, day, name), count) in erased {
        queries::take_from_total(tx.conn, (product_id, day, &name), count)?;
    }
    Ok(())
}

/// Sorted, so that two transactions lock the totals in one order.
fn totals(events: &[Event]) -> BTreeMap<(Day, &str), i64> {
    let mut totals = BTreeMap::new();
    for event in events {
        *totals.entry((Timestamp(event.at).day(), &*event.name)).or_default() += 1;
    }
    totals
}

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct EventFilter {
    pub name: Option<String>,
    /// A customer's id.
    pub customer: Option<i64>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Event)]
pub struct Listed {
    #[serde(skip)]
    place: i64,
    pub name: String,
    pub at: Timestamp,
    pub version: Option<String>,
    #[schema(value_type = Option<Object>)]
    pub properties: Option<Box<RawValue>>,
    pub customer_id: i64,
    /// Null for a browser.
    pub activation_id: Option<i64>,
}

/// In the order of their arrival, latest first.
pub fn list(
    tx: &mut Tx,
    product_id: i64,
    filter: &EventFilter,
    paging: &Paging,
) -> Result<Page<Listed>> {
    let (before, wanted) = (paging.before_id()?, paging.fetch()?);
    let (mut listed, mut last_batch) = (Vec::new(), before / PLACES_PER_BATCH);
    while listed.len() < wanted as usize
        && let batches = queries::batches(tx.conn, product_id, filter, last_batch)?
        && !batches.is_empty()
    {
        for (id, customer_id, activation_id, events) in batches {
            let events = serde_json::from_str::<Vec<Event>>(&events)?.into_iter().enumerate();
            for (index, Event { name, at, version, properties }) in events.rev() {
                let (place, at) = (id * PLACES_PER_BATCH + index as i64, Timestamp(at));
                if place < before && filter.name.as_ref().is_none_or(|wanted| *wanted == name) {
                    let event =
                        Listed { place, name, at, version, properties, customer_id, activation_id };
                    listed.push(event);
                }
            }
            last_batch = id - 1;
        }
    }
    Ok(paging.page(listed, |event| event.place))
}
