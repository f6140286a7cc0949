//! The audit log.

use serde_json::Value as Json;

use super::features;
use crate::accounts::audit::{self, Entry, Filter, Subject};
use crate::accounts::scope::Scope::AuditRead;
use crate::catalog::plans;
use crate::platform::error::{Error, Result};
use crate::platform::paging::Paging;
use crate::releases::records;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![
        page("/audit", Needs(AuditRead), list),
        page("/audit/{subject}/{id}", Needs(AuditRead), follow),
    ]
}

fn list(visit: &Visit) -> Result<Reply> {
    let found = visit.read(|tx| audit::list(tx, &visit.query.read()?, &visit.paging()?))?;
    let rows = found.data.iter().map(|entry| {
        let (kind, id) = (entry.subject_type, entry.subject_id);
        let subject = Value::text(format!("{}\u{a0}{id}", capitalised(kind)))
            .to(format!("/audit/{kind}/{id}"));
        let [when, what, who] = values(entry, visit);
        Row::new([when, subject, what, who])
    });
    let empty = "Nothing matches. Every change to the store is listed here; try fewer filters.";
    let table = Table::new(&["When", "Record", "Change", "By"], rows, empty);
    Screen::new("Audit log")
        .filters(
            visit,
            [
                Field::choice("subject_type", "Kind of record", Subject::ALL).or_any("Any"),
                Field::new("number", "subject_id", "Its number"),
                Field::new("search", "action", "Action, such as license.revoked"),
            ],
        )
        .card(Card::new("").table(table.paged(visit, found.next_cursor.as_deref())))
        .reply()
}

/// The latest changes to one record.
pub fn history(visit: &Visit, subject: Subject, id: i64) -> Result<Card> {
    let filter = Filter { subject_type: Some(subject), subject_id: Some(id), action: None };
    let found =
        visit.read(|tx| audit::list(tx, &filter, &Paging { cursor: None, limit: Some(15) }))?;
    let all = Link::new("See all", format!("/audit?subject_type={subject}&subject_id={id}"));
    let rows = found.data.iter().map(|entry| Row::new(values(entry, visit)));
    let table = Table::new(&["When", "Change", "By"], rows, "Nothing has changed yet.");
    Ok(Card::new("History").link(found.next_cursor.map(|_| all)).table(table))
}

fn values(entry: &Entry, visit: &Visit) -> [Value; 3] {
    let fields = entry.details.as_object().into_iter().flatten();
    let details: Vec<String> = fields
        .filter(|(_, value)| !value.is_null() && **value != Json::Bool(false))
        .map(|(name, value)| format!("{}: {}", name.replace('_', " "), describe(value)))
        .collect();
    let action = Value::text(capitalised(entry.action.replace(['.', '_'], " ")));
    let what = action.with(Some(details.join(" · ")).filter(|details| !details.is_empty()));
    [Value::time(entry.at, visit.now()), what, actor(&entry.actor)]
}

pub fn actor(recorded: &str) -> Value {
    match recorded.split_once(':') {
        Some(("admin", email)) => Value::text(email),
        Some(("token", name)) => Value::text(format!("Token “{name}”")),
        Some(("payment", source)) => Value::text(source),
        Some(("site", _)) => Value::muted("The site"),
        _ => Value::muted(capitalised(recorded)),
    }
}

fn describe(value: &Json) -> String {
    match value {
        Json::Null => "none".to_owned(),
        Json::Bool(yes) => if *yes { "yes" } else { "no" }.to_owned(),
        Json::String(text) => text.clone(),
        Json::Array(items) if items.is_empty() => "none".to_owned(),
        Json::Array(items) => items.iter().map(describe).collect::<Vec<_>>().join(", "),
        Json::Object(change) if change.contains_key("to") => {
            format!("{} → {}", describe(&value["from"]), describe(&value["to"]))
        }
        other => other.to_string(),
    }
}

/// Leads from an entry to the page of its record.
fn follow(visit: &Visit) -> Result<Reply> {
    let (subject, id) =
        (visit.segment("subject").parse().map_err(|_| Error::not_found("page"))?, visit.id()?);
    Reply::to(match subject {
        Subject::Product => format!("/products/{id}"),
        Subject::Plan => features::plan_href(&visit.read(|tx| plans::get(tx, id))?),
        Subject::Payments if id == 0 => "/storefront".to_owned(),
        Subject::Payments => format!("/payments/sources/{id}"),
        Subject::Webhook => format!("/webhooks/{id}"),
        Subject::Customer => format!("/customers/{id}"),
        Subject::License => format!("/licenses/{id}"),
        Subject::Token => "/tokens".to_owned(),
        Subject::Store => String::new(),
        Subject::Import => format!("/licenses/imports/{id}"),
        Subject::Admin => "/team".to_owned(),
        Subject::Release => {
            let release = visit.read(|tx| records::by_id(tx, id))?;
            format!("/releases/{}", release.ok_or_else(|| Error::not_found("release"))?.uuid)
        }
    })
}
