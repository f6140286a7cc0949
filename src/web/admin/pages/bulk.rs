//! Issuing and changing many licenses at once.

use super::licenses::{table, terms_form, typed_terms};
use crate::accounts::scope::Scope::LicensesWrite;
use crate::licensing::bulk::{self, Action, MAX_LICENSES};
use crate::licensing::licenses::{self, Described};
use crate::platform::error::{Error, Result};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![
        form("/licenses/bulk-issue", Needs(LicensesWrite), issue_form, issue),
        form("/licenses/bulk", Needs(LicensesWrite), action_form, apply),
    ]
}

fn describe(visit: &Visit, ids: &[i64]) -> Result<Vec<Described>> {
    visit.read(|tx| {
        let found = ids.iter().map(|id| licenses::get(tx, *id)).collect::<Result<_>>()?;
        licenses::describe_all(tx, found)
    })
}

fn issue_form(visit: &Visit) -> Result<Form> {
    terms_form(
        visit,
        Form::new("Issue many licenses", "Issue licenses"),
        [
            Field::new("textarea", "emails", "Customers' e-mail addresses")
                .required()
                .hint("One per line, or with commas between."),
            Field::new("number", "each", "Licenses for each")
                .required()
                .value(1)
                .hint(format!("Up to {MAX_LICENSES} in all.")),
        ],
    )
}

fn issue(visit: &Visit) -> Result<Reply> {
    let (pattern, each) = (typed_terms(visit)?, visit.number("each")?.unwrap_or(1));
    let ids = visit.write_once(|tx| bulk::issue(tx, &pattern, visit.form.typed("emails"), each))?;
    let issued = describe(visit, &ids)?;
    let lines: Vec<String> =
        issued.iter().map(|it| format!("{}\t{}", as_text(&it.customer.email), it.key)).collect();
    Screen::new(format!("{} issued", plural(ids.len() as i64, "license")))
        .under("Licenses", "/licenses")
        .card(Card::new("To paste into a spreadsheet").with(Block::Code(lines.join("\n"))))
        .card(Card::new("Licenses").table(table(&issued, "")))
        .reply()
}

/// A spreadsheet would run a cell that starts like a formula.
fn as_text(cell: &str) -> String {
    format!("{}{cell}", if cell.starts_with(['=', '+', '-', '@']) { "'" } else { "" })
}

fn selection(visit: &Visit) -> Result<(Action, Vec<i64>)> {
    let ids: Vec<i64> =
        visit.query.all("id").filter_map(|id| id.parse().ok()).take(MAX_LICENSES + 1).collect();
    match visit.query.typed("action").parse() {
        Ok(action) if !ids.is_empty() => Ok((action, ids)),
        _ => Err(Error::invalid_state("Go back and tick at least one license first.")),
    }
}

/// What an action does, for the question that comes before it.
pub fn consequence(action: Action) -> &'static str {
    match action {
        Action::Renew => {
            "One term of the plan is added: to the present end, or from today if that has passed. A trial becomes a paid license."
        }
        Action::Suspend => {
            "Sites are refused at their next check and get no updates. They keep their seats, and you can reinstate at any time."
        }
        Action::Reinstate => {
            "Sites work again from their next check, unless the license has expired."
        }
        Action::Revoke => {
            "Sites are refused at their next check and get no updates. Use this for a refund or for abuse."
        }
    }
}

fn action_form(visit: &Visit) -> Result<Form> {
    let (action, ids) = selection(visit)?;
    let chosen = describe(visit, &ids)?;
    let rows = chosen.iter().map(|it| {
        Row::new([
            Value::code(&it.key),
            Value::text(&it.customer.email),
            super::licenses::status(it.status),
        ])
    });
    let verb = capitalised(action);
    let form = Form::confirm(
        format!("{verb} {}?", plural(ids.len() as i64, "license")),
        consequence(action),
        &verb,
    )
    .shows(Block::Table(Table::new(&["Key", "Customer", "Status"], rows, "")))
    .back("/licenses");
    Ok(Form { danger: matches!(action, Action::Suspend | Action::Revoke), ..form })
}

fn apply(visit: &Visit) -> Result<Reply> {
    let (action, ids) = selection(visit)?;
    let ids = visit.write_once(|tx| bulk::apply(tx, action, &ids).map(|()| ids))?;
    Reply::done("/licenses", format!("Done for {}.", plural(ids.len() as i64, "license")))
}
