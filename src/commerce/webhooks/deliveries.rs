//! One event on its way to one endpoint, and the log of how that went.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::courier::{Answered, Courier};
use super::endpoints::{self, WebhookEndpointChanges};
use super::queries;
use crate::platform::clock::{DAY, Timestamp};
use crate::platform::db::schema::webhook_deliveries;
use crate::platform::db::{Json, lock_row, text_enum};
use crate::platform::error::{Error, Result};
use crate::platform::paging::{Page, Paging};
use crate::platform::queue::{Queue, Turn};
use crate::platform::{Actor, Platform, Tx};

const KEPT: i64 = 30 * DAY;
const ATTEMPTS_KEPT: usize = 20;

text_enum! {
    pub enum DeliveryStatus {
        Pending = "pending",
        Delivered = "delivered",
        Failed = "failed",
    }
}

pub struct Message {
    pub id: String,
    pub kind: String,
    pub body: String,
    pub customer_id: Option<i64>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = WebhookAttempt)]
pub struct Attempt {
    pub at: Timestamp,
    /// The HTTP status, if there was an answer.
    pub status: Option<u16>,
    pub error: Option<String>,
}

#[derive(Serialize, ToSchema, Queryable, Selectable)]
#[diesel(table_name = webhook_deliveries)]
#[schema(as = WebhookDelivery)]
pub struct Delivery {
    pub id: i64,
    /// The endpoint's id.
    #[serde(rename = "endpoint")]
    pub endpoint_id: i64,
    /// The `webhook-id` header: the same at every retry and replay.
    pub message_id: String,
    #[serde(rename = "type")]
    pub kind: String,
    #[schema(value_type = Object)]
    pub body: Json<Value>,
    pub status: DeliveryStatus,
    /// Oldest first.
    #[schema(value_type = Vec<Attempt>)]
    pub attempts: Json<Vec<Attempt>>,
    pub created_at: Timestamp,
}

/// One for each endpoint: a silent one holds a thread for the whole timeout at every delivery.
pub(super) fn queue_of(endpoint_id: i64) -> Queue<String> {
    Queue { kind: format!("webhook:{endpoint_id}"), threads: 8 }
}

pub(super) fn queue(tx: &mut Tx, endpoint_id: i64, message: &Message) -> Result<()> {
    match queries::insert_delivery(tx.conn, endpoint_id, message, tx.now)? {
        Some(id) => queue_of(endpoint_id).add(tx, id),
        None => Ok(()),
    }
}

/// Sends it again, now, however it went before.
pub fn replay(tx: &mut Tx, id: i64) -> Result<Delivery> {
    lock_row(tx.conn, "webhook_deliveries", id)?;
    let delivery = get(tx, id)?;
    if !endpoints::get(tx, delivery.endpoint_id)?.enabled {
        return Err(Error::invalid_state("Its endpoint is turned off."));
    }
    let queue = queue_of(delivery.endpoint_id);
    match delivery.status {
        DeliveryStatus::Pending => queue.hasten(tx, id)?,
        DeliveryStatus::Delivered | DeliveryStatus::Failed => queue.add(tx, id)?,
    }
    queries::update_delivery(tx.conn, id, DeliveryStatus::Pending, &delivery.attempts)?;
    get(tx, id)
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Delivery> {
    queries::delivery(tx.conn, id)?.ok_or_else(|| Error::not_found("webhook delivery"))
}

/// Newest first.
pub fn list(tx: &mut Tx, endpoint_id: i64, paging: &Paging) -> Result<Page<Delivery>> {
    endpoints::get(tx, endpoint_id)?;
    let rows = queries::deliveries(tx.conn, endpoint_id, paging.before_id()?, paging.fetch()?)?;
    Ok(paging.page(rows, |delivery| delivery.id))
}

pub fn deliver_due(platform: &Platform, courier: &Courier) -> Result<()> {
    let queues: Vec<_> = platform.read(endpoints::all)?.iter().map(|it| queue_of(it.id)).collect();
    Queue::work_side_by_side(&queues, platform, |turn| deliver(platform, courier, turn))
}

fn deliver(platform: &Platform, courier: &Courier, turn: Turn) -> Result<()> {
    let found = platform.read(|tx| queries::delivery(tx.conn, turn.record))?;
    let Some(delivery) = found.filter(|it| it.status == DeliveryStatus::Pending) else {
        return Ok(());
    };
    let endpoint = platform.read(|tx| endpoints::get(tx, delivery.endpoint_id))?;
    let (key, at) = (endpoint.key(&platform.secrets)?, platform.clock.now());
    let answer = match endpoint.enabled {
        true => courier.post(
            (&endpoint.url, &key),
            (&delivery.message_id, &delivery.body.to_string()),
            at,
        ),
        false => Err(Error::invalid_state("The endpoint is turned off.")),
    };
    let (http, retry_after) = match &answer {
        Ok(Answered { status, retry_after }) => (Some(*status), *retry_after),
        Err(_) => (None, None),
    };
    let gone = http == Some(410);
    let status = match http {
        Some(200..300) => DeliveryStatus::Delivered,
        _ if gone || turn.last || !endpoint.enabled => DeliveryStatus::Failed,
        _ => DeliveryStatus::Pending,
    };
    let mut attempts = delivery.attempts.into_inner();
    attempts.push(Attempt { at, status: http, error: answer.err().map(|error| error.message) });
    let attempts = Json::new(attempts.split_off(attempts.len().saturating_sub(ATTEMPTS_KEPT)))?;
    platform.write(&Actor::System, |tx| {
        if gone {
            let off = WebhookEndpointChanges { enabled: Some(false), ..Default::default() };
            endpoints::update(tx, courier, endpoint.id, off)?;
        }
        queries::update_delivery(tx.conn, delivery.id, status, &attempts)
    })?;
    match status {
        DeliveryStatus::Pending => {
            Err(Error { retry_after, ..Error::unavailable("not delivered") })
        }
        _ => Ok(()),
    }
}

pub fn sweep(tx: &mut Tx) -> Result<()> {
    queries::delete_deliveries(tx.conn, tx.now.plus(-KEPT))
}
