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
use crate::platform::error::Result;
use crate::platform::mail::{self, Mail};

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
    Ok(Export {
        events,
        errors,
        exported_at: tx.now,
        licenses: described,
        purchases: payments::purchases_of(tx.conn, id)?,
        emails: mail::sent_to(tx.conn, &customer.email, Timestamp(0))?,
        customer,
    })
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
    payments::erase(tx.conn, &customer)?;
    retention::erase_customer(tx, id)?;
    mail::erase(tx.conn, &customer.email)?;
    let nobody = CustomerChanges {
        email: Some(format!("erased-{id}@erased.invalid")),
        name: Some(None),
        external_id: Some(None),
    };
    let erased = customers::update(tx, id, nobody)?;
    queries::erase_from_customer(tx.conn, &customer)?;
    audit::record(tx, "customer.erased", (Subject::Customer, id), json!({}))?;
    Ok(erased)
}
