//! What a customer may use, as their back end is told.

use super::balance;
use super::terms::moment;
use crate::accounts::scope::Scope::LicensesRead;
use crate::entitlements::access::{self, Verification, Who};
use crate::licensing::customers;
use crate::platform::error::Result;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![page("/customers/{id}/access", Needs(LicensesRead), show)]
}

fn show(visit: &Visit) -> Result<Reply> {
    let customer = visit.read(|tx| customers::get(tx, visit.id()?))?;
    let who = Who { customer: Some(customer.id), ..Who::default() };
    let rows = visit.read(|tx| access::list(tx, &who))?.into_iter().map(|it| {
        let what = match (it.license, &it.feature) {
            (Some(id), Some(key)) => {
                Value::text(key).to(balance::href(id, key)).with(Some(it.product))
            }
            (Some(id), None) => Value::text(it.product).to(format!("/licenses/{id}")),
            (None, _) => Value::text(it.product),
        };
        let verdict = match (it.reason, it.status) {
            (Some(reason), _) => Value::badge(reason.as_str().replace('_', " "), Tone::Bad),
            (None, status) => {
                Value::badge(status.map_or("", |it| it.as_str()).replace('_', " "), Tone::Good)
            }
        };
        Row::new([
            what,
            verdict.with(
                (it.verification == Some(Verification::Provisional)).then_some("Provisional"),
            ),
            Value::or(it.source.map(capitalised), "–"),
            Value::or(it.balance.and_then(|balance| balance.remaining).map(count), "–"),
            moment(it.expires_at, if it.license.is_some() { "Never" } else { "–" }),
        ])
    });
    let columns = &["Product or feature", "Access", "Source", "Left", "Ends"];
    Screen::new("Access")
        .under(&customer.email, format!("/customers/{}", customer.id))
        .card(Card::new("").table(Table::new(columns, rows, "This customer has no license.")))
        .reply()
}
