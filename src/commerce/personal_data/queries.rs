//! Every column that names a customer or their sites.

use diesel::prelude::*;

use crate::accounts::audit::Subject;
use crate::licensing::activations::Activation;
use crate::licensing::customers::Customer;
use crate::platform::db::Conn;
use crate::platform::db::schema::{
    activations, audit_log, checkout_sessions, ledger, notes, portal_tokens, refusals,
    webhook_deliveries,
};
use crate::platform::error::Result;

const NO_SITE: &str = "site:erased";

pub fn sites(conn: &mut Conn, license_id: i64) -> Result<Vec<Activation>> {
    let rows = activations::table.filter(activations::license_id.eq(license_id));
    Ok(rows.select(Activation::as_select()).order(activations::id).load(conn)?)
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

pub fn erase_from_customer(conn: &mut Conn, customer: &Customer) -> Result<()> {
    let id = customer.id;
    let subject = audit_log::subject_type.eq(Subject::Customer).and(audit_log::subject_id.eq(id));
    diesel::update(audit_log::table.filter(subject))
        .set(audit_log::details.eq("{}"))
        .execute(conn)?;
    let begun = checkout_sessions::table.filter(checkout_sessions::email.eq(&customer.email));
    diesel::delete(begun).execute(conn)?;
    diesel::delete(portal_tokens::table.filter(portal_tokens::customer_id.eq(id))).execute(conn)?;
    let announced = webhook_deliveries::table.filter(webhook_deliveries::customer_id.eq(id));
    diesel::delete(announced).execute(conn)?;
    Ok(())
}
