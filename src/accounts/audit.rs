//! The audit log. A use case writes its row in the transaction that makes the change.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use utoipa::{IntoParams, ToSchema};

use crate::platform::clock::Timestamp;
use crate::platform::db::schema::audit_log;
use crate::platform::db::{Json, text_enum};
use crate::platform::error::Result;
use crate::platform::paging::{Page, Paging};
use crate::platform::queue::Queue;
use crate::platform::{Tx, settings};

/// Entries that outgoing webhooks have yet to be made from.
pub const ANNOUNCEMENTS: Queue = Queue { kind: "announce", threads: 1 };
const ANNOUNCING: &str = "announcing";

text_enum! {
    /// The kind of record in whose history an entry stands.
    pub enum Subject {
        Product = "product",
        Plan = "plan",
        Release = "release",
        Customer = "customer",
        /// A payment source; with the id 0, the storefront.
        Payments = "payments",
        Webhook = "webhook",
        License = "license",
        Import = "import",
        Token = "token",
        Admin = "admin",
        /// The store as a whole, with the id 0.
        Store = "store",
    }
}

#[derive(Serialize, ToSchema, Queryable)]
#[schema(as = AuditEntry)]
pub struct Entry {
    pub id: i64,
    pub at: Timestamp,
    pub actor: String,
    pub action: String,
    pub subject_type: Subject,
    pub subject_id: i64,
    #[schema(value_type = Object)]
    pub details: Json<Value>,
}

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    #[param(inline)]
    pub subject_type: Option<Subject>,
    /// The numeric `id` of the record.
    pub subject_id: Option<i64>,
    /// Such as `license.revoked`.
    pub action: Option<String>,
}

/// `details` must hold no key, token or secret.
pub fn record(tx: &mut Tx, action: &str, subject: (Subject, i64), details: Value) -> Result<()> {
    let id = diesel::insert_into(audit_log::table)
        .values((
            audit_log::at.eq(tx.now),
            audit_log::actor.eq(tx.actor.to_string()),
            audit_log::action.eq(action),
            audit_log::subject_type.eq(subject.0),
            audit_log::subject_id.eq(subject.1),
            audit_log::details.eq(details.to_string()),
        ))
        .returning(audit_log::id)
        .get_result(tx.conn)?;
    if matches!(subject.0, Subject::License | Subject::Plan | Subject::Release)
        && settings::get(tx.conn, ANNOUNCING)?.as_deref() == Some("true")
    {
        ANNOUNCEMENTS.add(tx, id)?;
    }
    Ok(())
}

/// Off while nobody listens, so that an activation costs such a store no job.
pub fn set_announcing(tx: &mut Tx, on: bool) -> Result<()> {
    settings::set(tx.conn, ANNOUNCING, &on.to_string())
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Entry> {
    Ok(audit_log::table.find(id).first(tx.conn)?)
}

/// Records the fields in which two states of a record differ. Records nothing if none does.
pub fn record_changes<T: Serialize>(
    tx: &mut Tx,
    action: &str,
    subject: (Subject, i64),
    (before, after): (&T, &T),
) -> Result<()> {
    let (before, after) = (serde_json::to_value(before)?, serde_json::to_value(after)?);
    let changes: Map<String, Value> = after
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(field, value)| before[field] != **value)
        .map(|(field, value)| (field.clone(), json!({ "from": before[field], "to": value })))
        .collect();
    if changes.is_empty() { Ok(()) } else { record(tx, action, subject, changes.into()) }
}

pub fn list(tx: &mut Tx, filter: &Filter, paging: &Paging) -> Result<Page<Entry>> {
    let mut query = audit_log::table.filter(audit_log::id.lt(paging.before_id()?)).into_boxed();
    if let Some(subject_type) = filter.subject_type {
        query = query.filter(audit_log::subject_type.eq(subject_type));
    }
    if let Some(subject_id) = filter.subject_id {
        query = query.filter(audit_log::subject_id.eq(subject_id));
    }
    if let Some(action) = &filter.action {
        query = query.filter(audit_log::action.eq(action));
    }
    let rows = query.order(audit_log::id.desc()).limit(paging.fetch()?).load::<Entry>(tx.conn)?;
    Ok(paging.page(rows, |entry| entry.id))
}
