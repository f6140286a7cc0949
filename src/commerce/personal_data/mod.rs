//! All that the store holds about one customer: to hand it over, or to erase it.

mod queries;

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::payments;
use crate::accounts::audit::{self, Subject};
use crate::entitlements::balances;
use crate::insights::retention;
use crate::licensing::activations;
use crate::licensing::customers::{self, Customer, CustomerChanges};
use crate::licensing::{licenses, notes, refusals};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::db::lock_row;
use crate::platform::error::{Error, Result};
use crate::platform::mail::{self, Mail};
use crate::platform::secrets::random;

#[derive(Serialize, ToSchema)]
#[schema(as = PersonalData)]
pub struct Export {
    pub exported_at: Timestamp,
    pub customer: Customer,
    /// Each with its sites past and present, its notes and its refused requests.
    #[schema(value_type = Vec<Object>)]
    pub licenses: Vec<Value>,
    #[schema(value_type = Vec<Object>)]
    pub purchases: Vec<Value>,
    /// As their providers sent them.
    #[schema(value_type = Vec<Object>)]
    pub payment_events: Vec<Value>,
    pub emails: Vec<Mail>,
    #[schema(value_type = Vec<Object>)]
    pub events: Vec<Value>,
    #[schema(value_type = Vec<Object>)]
    pub errors: Vec<Value>,
}

pub fn export(tx: &mut Tx, id: i64) -> Result<Export> {
    let customer = customers::get(tx, id)?;
    let theirs = licenses::of_customer(tx, id)?;
    let mut described = Vec::new();
    for it in licenses::describe_all(tx, theirs)? {
        let id = it.license.id;
        described.push(json!({
            "id": id,
            "key": it.key,
            "product": it.product.settings.name,
            "plan": it.plan.terms.name,
            "status": it.status,
            "created_at": it.license.created_at,
            "expires_at": it.license.standing.expires_on,
            "sites": queries::sites(tx.conn, id)?,
            "usage": balances::of_license(tx, id)?,
            "notes": notes::of_license(tx, id)?,
            "refusals": refusals::recent(tx, id)?,
        }));
    }
    let (events, errors) = queries::reports(tx.conn, id)?;
    let (mut payment_events, mut emails) = (Vec::new(), Vec::new());
    for event in payments::events_of(tx.conn, &customer)? {
        let body = event.body(tx.secrets)?;
        payment_events.extend(body.and_then(|body| serde_json::from_slice::<Value>(&body).ok()));
    }
    for address in addresses(tx, &customer)? {
        emails.extend(mail::sent_to(tx.conn, &address, Timestamp(0))?);
    }
    Ok(Export {
        payment_events,
        emails,
        events,
        errors,
        exported_at: tx.now,
        licenses: described,
        purchases: payments::purchases_of(tx.conn, id)?,
        customer,
    })
}

/// Their former addresses, unless another customer has one now, and then their own.
fn addresses(tx: &mut Tx, customer: &Customer) -> Result<Vec<String>> {
    let mut all = Vec::new();
    for former in queries::former_addresses(tx.conn, customer.id)? {
        if !all.contains(&former) && customers::by_email(tx, &former)?.is_none() {
            all.push(former);
        }
    }
    all.push(customer.email.clone());
    Ok(all)
}

/// The licenses stay, and their keys work: they were paid for. Their sites are deactivated, as a
/// site cannot be recognised without its address.
pub fn erase(tx: &mut Tx, id: i64) -> Result<Customer> {
    payments::sources::lock_all(tx)?;
    let theirs = licenses::of_customer(tx, id)?;
    for license in &theirs {
        licenses::lock(tx, license.id)?;
        for site in queries::sites(tx.conn, license.id)? {
            activations::free_seat(tx, site.id)?;
        }
        queries::erase_from_license(tx.conn, license.id)?;
    }
    lock_row(tx.conn, "customers", id)?;
    let customer = customers::get(tx, id)?;
    let addresses = addresses(tx, &customer)?;
    if payments::is_waiting_for(tx.conn, id, &addresses)? {
        let message = "A payment of this customer is waiting in the inbox, and would be lost. \
                       Apply or dismiss it first.";
        return Err(Error::invalid_state(message));
    }
    payments::erase(tx.conn, id, &addresses)?;
    retention::erase_customer(tx, id)?;
    addresses.iter().try_for_each(|address| mail::erase(tx.conn, address))?;
    let nobody = CustomerChanges {
        // Not by id: an import may have brought another store's erased customers.
        email: Some(format!("erased-{}@erased.invalid", hex::encode(random::<6>()))),
        name: Some(None),
        external_id: Some(None),
    };
    let erased = customers::update(tx, id, nobody)?;
    queries::erase_from_customer(tx.conn, id, &addresses)?;
    audit::record(tx, "customer.erased", (Subject::Customer, id), json!({}))?;
    Ok(erased)
}
