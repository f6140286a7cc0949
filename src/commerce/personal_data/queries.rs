//! Every column that names a customer or their sites.

use diesel::prelude::*;
use serde_json::Value;

use crate::accounts::audit::Subject;
use crate::licensing::activations::Activation;
use crate::platform::db::schema::{
    activations, audit_log, checkout_sessions, crash_reports, event_batches, ledger, notes,
    portal_tokens, refusals, reporters, webhook_deliveries,
};
use crate::platform::db::{Conn, Json};
use crate::platform::error::Result;

const NO_SITE: &str = "site:erased";

pub fn sites(conn: &mut Conn, license_id: i64) -> Result<Vec<Activation>> {
    let rows = activations::table.filter(activations::license_id.eq(license_id));
    Ok(rows.select(Activation::as_select()).order(activations::id).load(conn)?)
}

/// The events and the error reports that their sites and browsers sent.
pub fn reports(conn: &mut Conn, customer_id: i64) -> Result<(Vec<Value>, Vec<Value>)> {
    let theirs = reporters::table.filter(reporters::customer_id.eq(customer_id));
    let theirs: Vec<i64> = theirs.select(reporters::id).load(conn)?;
    let batches = event_batches::table.filter(event_batches::reporter_id.eq_any(&theirs));
    let batches: Vec<Json<Vec<Value>>> =
        batches.select(event_batches::events).order(event_batches::id).load(conn)?;
    let errors = crash_reports::table.filter(crash_reports::reporter_id.eq_any(&theirs));
    let errors: Vec<Json<Value>> =
        errors.select(crash_reports::details).order(crash_reports::id).load(conn)?;
    let events = batches.into_iter().flat_map(Json::into_inner).collect();
    Ok((events, errors.into_iter().map(Json::into_inner).collect()))
}

pub fn erase_from_license(conn: &mut Conn, id: i64) -> Result<()> {
    for site in sites(conn, id)? {
        diesel::update(activations::table.find(site.id))
            .set((
                activations::site.eq(format!("erased {}", site.id)),
                activations::site_url.eq(None::<String>),
                activations::fingerprint.eq(""),
                activations::locale.eq(None::<String>),
            ))
            .execute(conn)?;
    }
    diesel::delete(notes::table.filter(notes::license_id.eq(id))).execute(conn)?;
    diesel::delete(refusals::table.filter(refusals::license_id.eq(id))).execute(conn)?;
    let entries = ledger::table.filter(ledger::license_id.eq(id).and(ledger::actor.like("site:%")));
    diesel::update(entries).set(ledger::actor.eq(NO_SITE)).execute(conn)?;

    let subject = audit_log::subject_type.eq(Subject::License).and(audit_log::subject_id.eq(id));
    let history = audit_log::table.filter(subject);
    diesel::update(history.filter(audit_log::actor.like("site:%")))
        .set(audit_log::actor.eq(NO_SITE))
        .execute(conn)?;
    diesel::update(history.filter(audit_log::action.like("site.%")))
        .set(audit_log::details.eq("{}"))
        .execute(conn)?;
    diesel::delete(checkout_sessions::table.filter(checkout_sessions::license_id.eq(id)))
        .execute(conn)?;
    Ok(())
}

pub fn former_addresses(conn: &mut Conn, id: i64) -> Result<Vec<String>> {
    let subject = audit_log::subject_type.eq(Subject::Customer).and(audit_log::subject_id.eq(id));
    let history = audit_log::table.filter(subject).order(audit_log::id);
    let changes: Vec<Json<Value>> = history.select(audit_log::details).load(conn)?;
    Ok(changes.iter().filter_map(|it| it["email"]["from"].as_str().map(String::from)).collect())
}

pub fn erase_from_customer(conn: &mut Conn, id: i64, addresses: &[String]) -> Result<()> {
    let subject = audit_log::subject_type.eq(Subject::Customer).and(audit_log::subject_id.eq(id));
    diesel::update(audit_log::table.filter(subject))
        .set(audit_log::details.eq("{}"))
        .execute(conn)?;
    let begun = checkout_sessions::table.filter(checkout_sessions::email.eq_any(addresses));
    diesel::delete(begun).execute(conn)?;
    diesel::delete(portal_tokens::table.filter(portal_tokens::customer_id.eq(id))).execute(conn)?;
    let announced = webhook_deliveries::table.filter(webhook_deliveries::customer_id.eq(id));
    diesel::delete(announced).execute(conn)?;
    Ok(())
}
