//! Customers.

use super::{audit, licenses};
use crate::accounts::audit::Subject;
use crate::accounts::scope::Scope::{LicensesRead, LicensesWrite};
use crate::licensing::customers::{self, Customer, CustomerChanges, NewCustomer};
use crate::licensing::search::{self, LicenseFilter};
use crate::platform::error::Result;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;
use crate::web::request::Fields;

pub fn routes() -> Vec<Route> {
    vec![
        page("/customers", Needs(LicensesRead), list),
        form("/customers/new", Needs(LicensesWrite), new_form, create),
        page("/customers/{id}", Needs(LicensesRead), show),
        form("/customers/{id}/edit", Needs(LicensesWrite), edit_form, update),
    ]
}

fn href(customer: &Customer) -> String {
    format!("/customers/{}", customer.id)
}

pub fn table(customers: &[Customer], empty: &str) -> Table {
    let rows = customers.iter().map(|customer| {
        Row::new([
            Value::text(&customer.email).to(href(customer)),
            Value::or(customer.name.as_ref(), "Not given"),
            Value::day(customer.created_at.day()),
        ])
    });
    Table::new(&["E-mail", "Name", "Since"], rows, empty)
}

fn list(visit: &Visit) -> Result<Reply> {
    let found = visit.read(|tx| customers::list(tx, &visit.query.read()?, &visit.paging()?))?;
    let table = match visit.query.get("q").or(visit.query.get("external_id")) {
        Some(_) => table(&found.data, "No customer matches.")
            .or_next(Link::new("Clear filters", "/customers")),
        None => table(&found.data, "No customers yet. Issuing a license adds its customer.")
            .or_next(Link::new("Issue license", "/licenses/new")),
    };
    Screen::new("Customers")
        .link(Link::new("New customer", "/customers/new").primary())
        .filters(
            visit,
            [
                Field::new("search", "q", "Start of an e-mail address, or @domain"),
                Field::text("external_id", "Your id for them"),
            ],
        )
        .card(Card::new("").table(table.paged(visit, found.next_cursor.as_deref())))
        .reply()
}

fn show(visit: &Visit) -> Result<Reply> {
    let customer = visit.read(|tx| customers::get(tx, visit.id()?))?;
    let theirs = LicenseFilter { customer: Some(customer.id), ..LicenseFilter::default() };
    let found = visit.read(|tx| search::list(tx, &theirs, &visit.paging()?))?;
    let query = Fields::default().encode_with("email", Some(&customer.email));
    let issue = Link::new("Issue license", format!("/licenses/new?{query}"));
    let table = licenses::selectable(visit, &found, "This customer has no license yet.")
        .or_next(issue.clone());
    Screen::new(&customer.email)
        .under("Customers", "/customers")
        .link(Link::new("Edit", format!("{}/edit", href(&customer))))
        .link(Link::new("Access", format!("{}/access", href(&customer))))
        .link(issue.primary())
        .card(
            Card::new("Details")
                .link(Link::new("Export personal data", format!("{}/export.json", href(&customer))))
                .link(Link::new("Erase", format!("{}/erase", href(&customer))).danger())
                .facts([
                    ("Name", Value::or(customer.name.as_ref(), "Not given")),
                    ("Your id for them", Value::or(customer.external_id.as_ref(), "None")),
                    ("Customer since", Value::day(customer.created_at.day())),
                ]),
        )
        .card(Card::new("Licenses").table(table))
        .card(audit::history(visit, Subject::Customer, customer.id)?)
        .reply()
}

fn fields(customer: Option<&Customer>) -> [Field; 3] {
    [
        Field::new("email", "email", "E-mail").required().maybe(customer.map(|it| &it.email)),
        Field::text("name", "Name").maybe(customer.and_then(|it| it.name.as_ref())),
        Field::text("external_id", "Your id for them")
            .maybe(customer.and_then(|it| it.external_id.as_ref()))
            .hint("As in your shop or CRM."),
    ]
}

fn new_form(_: &Visit) -> Result<Form> {
    Ok(Form::new("New customer", "Create customer").fields(fields(None)).back("/customers"))
}

fn create(visit: &Visit) -> Result<Reply> {
    let new = NewCustomer {
        email: visit.text("email"),
        name: Some(visit.text("name")),
        external_id: Some(visit.text("external_id")),
    };
    Reply::done(href(&visit.write(|tx| customers::create(tx, new))?), "The customer is created.")
}

fn edit_form(visit: &Visit) -> Result<Form> {
    let customer = visit.read(|tx| customers::get(tx, visit.id()?))?;
    Ok(Form::new("Edit customer", "Save customer")
        .fields(fields(Some(&customer)))
        .back(href(&customer)))
}

fn update(visit: &Visit) -> Result<Reply> {
    let changes = CustomerChanges {
        email: Some(visit.text("email")),
        name: Some(Some(visit.text("name"))),
        external_id: Some(Some(visit.text("external_id"))),
    };
    Reply::done(
        href(&visit.write(|tx| customers::update(tx, visit.id()?, changes))?),
        "The customer is saved.",
    )
}
