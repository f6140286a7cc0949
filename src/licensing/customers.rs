//! Customers, known by e-mail address.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::{IntoParams, ToSchema};

use super::queries::customers as queries;
use crate::accounts::audit::{self, Subject};
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::customers;
use crate::platform::db::{lock_name, lock_row};
use crate::platform::error::{Error, Result};
use crate::platform::paging::{Page, Paging};
use crate::platform::{Tx, input};

#[derive(Debug, Clone, PartialEq, Serialize, ToSchema, Queryable, Selectable)]
#[diesel(table_name = customers)]
pub struct Customer {
    pub id: i64,
    /// In lower case.
    pub email: String,
    pub name: Option<String>,
    /// The customer's id in the vendor's own systems.
    pub external_id: Option<String>,
    pub created_at: Timestamp,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewCustomer {
    pub email: String,
    pub name: Option<String>,
    pub external_id: Option<String>,
}

/// Fields that are left out stay as they are.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct CustomerChanges {
    pub email: Option<String>,
    #[serde(deserialize_with = "input::nullable")]
    pub name: Option<Option<String>>,
    #[serde(deserialize_with = "input::nullable")]
    pub external_id: Option<Option<String>>,
}

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct CustomerFilter {
    /// An address or its start, or `@` and a domain.
    pub q: Option<String>,
    pub external_id: Option<String>,
}

impl NewCustomer {
    fn checked(self) -> Result<Self> {
        Ok(Self {
            email: input::email("email", &self.email)?,
            name: input::optional(self.name, |name| input::line("name", name, 200))?,
            external_id: input::optional(self.external_id, |id| {
                input::line("external_id", id, 200)
            })?,
        })
    }
}

pub fn create(tx: &mut Tx, new: NewCustomer) -> Result<Customer> {
    let new = new.checked()?;
    ensure_unclaimed(tx, &new, None)?;
    let id = queries::insert(tx.conn, &new, tx.now)?;
    audit::record(tx, "customer.created", (Subject::Customer, id), json!({}))?;
    get(tx, id)
}

/// The customer with this address, new if need be. What is known already is not overwritten.
pub fn find_or_create(tx: &mut Tx, new: NewCustomer) -> Result<Customer> {
    let new = new.checked()?;
    lock_email(tx, &new.email)?;
    let Some(known) = queries::by_email(tx.conn, &new.email)? else { return create(tx, new) };
    let blanks = CustomerChanges {
        email: None,
        name: new.name.filter(|_| known.name.is_none()).map(Some),
        external_id: new.external_id.filter(|_| known.external_id.is_none()).map(Some),
    };
    match blanks {
        CustomerChanges { name: None, external_id: None, .. } => Ok(known),
        _ => update(tx, known.id, blanks),
    }
}

pub fn update(tx: &mut Tx, id: i64, changes: CustomerChanges) -> Result<Customer> {
    lock_row(tx.conn, "customers", id)?;
    let before = get(tx, id)?;
    let wanted = NewCustomer {
        email: changes.email.unwrap_or_else(|| before.email.clone()),
        name: changes.name.unwrap_or_else(|| before.name.clone()),
        external_id: changes.external_id.unwrap_or_else(|| before.external_id.clone()),
    }
    .checked()?;
    ensure_unclaimed(tx, &wanted, Some(id))?;
    queries::update(tx.conn, id, &wanted)?;
    let after = get(tx, id)?;
    audit::record_changes(tx, "customer.updated", (Subject::Customer, id), (&before, &after))?;
    Ok(after)
}

fn ensure_unclaimed(tx: &mut Tx, wanted: &NewCustomer, own_id: Option<i64>) -> Result<()> {
    let another = |found: Option<Customer>| found.is_some_and(|found| Some(found.id) != own_id);
    lock_email(tx, &wanted.email)?;
    if another(queries::by_email(tx.conn, &wanted.email)?) {
        return Err(Error::taken("email", "Another customer has this address."));
    }
    if let Some(external_id) = &wanted.external_id {
        lock_name(tx.conn, &external_id_lock(external_id))?;
        if another(queries::by_external_id(tx.conn, external_id)?) {
            return Err(Error::taken("external_id", "Another customer has this id."));
        }
    }
    Ok(())
}

fn lock_email(tx: &mut Tx, email: &str) -> Result<()> {
    Ok(lock_name(tx.conn, &email_lock(email))?)
}

pub(super) fn email_lock(email: &str) -> String {
    format!("customer:{email}")
}

pub(super) fn external_id_lock(external_id: &str) -> String {
    format!("external id:{external_id}")
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Customer> {
    queries::by_ids(tx.conn, &[id])?.pop().ok_or_else(|| Error::not_found("customer"))
}

pub fn by_email(tx: &mut Tx, email: &str) -> Result<Option<Customer>> {
    queries::by_email(tx.conn, &input::email("email", email)?)
}

pub fn by_external_id(tx: &mut Tx, id: &str) -> Result<Option<Customer>> {
    queries::by_external_id(tx.conn, &input::line("external_id", id, 200)?)
}

/// Newest first; by address when searched by the start of one.
pub fn list(tx: &mut Tx, filter: &CustomerFilter, paging: &Paging) -> Result<Page<Customer>> {
    if let Some(external_id) = &filter.external_id {
        return Ok(Page::whole(queries::by_external_id(tx.conn, external_id.trim())?));
    }
    let text = filter.q.as_deref().unwrap_or_default().trim().to_lowercase();
    let domain = text.strip_prefix('@');
    if text.is_empty() || domain.is_some() {
        let rows = queries::newest(tx.conn, domain, paging.before_id()?, paging.fetch()?)?;
        return Ok(paging.page(rows, |customer| customer.id));
    }
    let after = paging.cursor.as_deref().unwrap_or_default();
    let rows = queries::starting_with(tx.conn, &text, after, paging.fetch()?)?;
    Ok(paging.page(rows, |customer| customer.email.clone()))
}
