use diesel::prelude::*;

use super::deliveries::{Attempt, Delivery, DeliveryStatus, Message};
use super::endpoints::Endpoint;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{
    webhook_deliveries as deliveries, webhook_endpoints as endpoints,
};
use crate::platform::db::{Conn, Json};
use crate::platform::error::Result;

pub fn insert_endpoint(conn: &mut Conn, endpoint: &Endpoint) -> Result<i64> {
    let insert = diesel::insert_into(endpoints::table).values(endpoint);
    Ok(insert.returning(endpoints::id).get_result(conn)?)
}

pub fn update_endpoint(conn: &mut Conn, endpoint: &Endpoint) -> Result<()> {
    diesel::update(endpoints::table.find(endpoint.id)).set(endpoint).execute(conn)?;
    Ok(())
}

pub fn delete_endpoint(conn: &mut Conn, id: i64) -> Result<()> {
    diesel::delete(endpoints::table.find(id)).execute(conn)?;
    Ok(())
}

pub fn endpoints(conn: &mut Conn) -> Result<Vec<Endpoint>> {
    Ok(endpoints::table.select(Endpoint::as_select()).order(endpoints::id).load(conn)?)
}

/// `None` if the endpoint has this message already.
pub fn insert_delivery(
    conn: &mut Conn,
    endpoint_id: i64,
    message: &Message,
    now: Timestamp,
) -> Result<Option<i64>> {
    let same = deliveries::endpoint_id.eq(endpoint_id).and(deliveries::message_id.eq(&message.id));
    if deliveries::table.filter(same).count().get_result::<i64>(conn)? > 0 {
        return Ok(None);
    }
    let id = diesel::insert_into(deliveries::table)
        .values((
            deliveries::endpoint_id.eq(endpoint_id),
            deliveries::message_id.eq(&message.id),
            deliveries::kind.eq(&message.kind),
            deliveries::body.eq(&message.body),
            deliveries::customer_id.eq(message.customer_id),
            deliveries::status.eq(DeliveryStatus::Pending),
            deliveries::attempts.eq("[]"),
            deliveries::created_at.eq(now),
        ))
        .returning(deliveries::id)
        .get_result(conn)?;
    Ok(Some(id))
}

pub fn update_delivery(
    conn: &mut Conn,
    id: i64,
    status: DeliveryStatus,
    attempts: &Json<Vec<Attempt>>,
) -> Result<()> {
    let progress = (deliveries::status.eq(status), deliveries::attempts.eq(attempts));
    diesel::update(deliveries::table.find(id)).set(progress).execute(conn)?;
    Ok(())
}

pub fn delivery(conn: &mut Conn, id: i64) -> Result<Option<Delivery>> {
    Ok(deliveries::table.find(id).select(Delivery::as_select()).first(conn).optional()?)
}

pub fn deliveries(
    conn: &mut Conn,
    endpoint_id: i64,
    before: i64,
    limit: i64,
) -> Result<Vec<Delivery>> {
    let rows = deliveries::table
        .filter(deliveries::endpoint_id.eq(endpoint_id).and(deliveries::id.lt(before)));
    Ok(rows.select(Delivery::as_select()).order(deliveries::id.desc()).limit(limit).load(conn)?)
}

pub fn delete_deliveries(conn: &mut Conn, before: Timestamp) -> Result<()> {
    let settled = deliveries::table.filter(deliveries::status.ne(DeliveryStatus::Pending));
    diesel::delete(settled.filter(deliveries::created_at.lt(before))).execute(conn)?;
    Ok(())
}
