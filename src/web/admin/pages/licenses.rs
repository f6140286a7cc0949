//! The list of licenses, the search box, and issuing a license.

use crate::accounts::scope::Scope::{LicensesRead, LicensesWrite};
use crate::catalog::{plans, products};
use crate::licensing::bulk::Action;
use crate::licensing::customers::{self, CustomerFilter};
use crate::licensing::licenses::{self, Described, NewLicense};
use crate::licensing::search::{self, LicenseFilter, Sort};
use crate::licensing::standing::Status;
use crate::platform::error::Result;
use crate::platform::paging::{Page, Paging};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![
        page("/licenses", Needs(LicensesRead), list),
        page("/search", Needs(LicensesRead), find),
        form("/licenses/new", Needs(LicensesWrite), issue_form, issue),
    ]
}

pub fn status(status: Status) -> Value {
    Value::badge(
        status,
        match status {
            Status::Active => Tone::Good,
            Status::Trial => Tone::Info,
            Status::Expired => Tone::Plain,
            Status::Suspended => Tone::Warning,
            Status::Revoked => Tone::Bad,
        },
    )
}

pub fn seats(license: &Described) -> Value {
    let limit = license.seat_limit().map_or("∞".to_owned(), |limit| limit.to_string());
    Value::text(format!("{}\u{a0}of\u{a0}{limit}", license.license.seats_used))
}

pub fn table(licenses: &[Described], empty: &str) -> Table {
    let rows = licenses.iter().map(|it| Row {
        id: it.license.id,
        ..Row::new([
            Value::code(&it.key).to(format!("/licenses/{}", it.license.id)),
            Value::text(&it.customer.email),
            Value::text(&it.product.settings.name).with(Some(&it.plan.terms.name)),
            status(it.status),
            seats(it),
            Value::day_or(it.license.standing.expires_on, "Never"),
        ])
    });
    Table::new(&["Key", "Customer", "Product", "Status", "Sites", "Expires"], rows, empty)
}

/// A page of licenses that can be ticked and acted on.
pub fn selectable(visit: &Visit, found: &Page<Described>, empty: &str) -> Table {
    let actions = Action::ALL.iter().map(Action::to_string).collect();
    Table { bulk: Some(("/licenses/bulk", actions)), ..table(&found.data, empty) }
        .paged(visit, found.next_cursor.as_deref())
}

/// Every plan of the store, or of one product.
pub fn plan_field(visit: &Visit, product_id: Option<i64>) -> Result<Field> {
    let mut options = Vec::new();
    visit.read(|tx| {
        for product in
            products::all(tx)?.iter().filter(|it| product_id.is_none_or(|id| id == it.id))
        {
            let label = |plan: plans::Plan| {
                (plan.uuid, format!("{}: {}", product.settings.name, plan.terms.name))
            };
            options.extend(plans::of_product(tx, product.id)?.into_iter().map(label));
        }
        Ok(())
    })?;
    Ok(Field::select("plan", "Plan", options))
}

fn list(visit: &Visit) -> Result<Reply> {
    let found = visit.read(|tx| search::list(tx, &visit.query.read()?, &visit.paging()?))?;
    let products = visit.read(products::all)?;
    let issue = Link::new("Issue license", "/licenses/new");
    let table = match visit.query.names().any(|name| visit.query.get(name).is_some()) {
        true => selectable(visit, &found, "No license matches.")
            .or_next(Link::new("Clear filters", "/licenses")),
        false => selectable(
            visit,
            &found,
            "No licenses yet. Issue one here, or from your shop through the API.",
        )
        .or_next(issue.clone()),
    };
    let sorts = [
        (Sort::Newest, "Newest first"),
        (Sort::Oldest, "Oldest first"),
        (Sort::Expiry, "Soonest expiry"),
    ];
    let export = format!("/licenses/export.csv?{}", visit.query.encode_with("cursor", None));
    Screen::new("Licenses")
        .link(Link::new("Import", "/licenses/imports"))
        .link(Link::new("Export", export.trim_end_matches('?')))
        .link(Link::new("Issue many", "/licenses/bulk-issue"))
        .link(issue.primary())
        .filters(
            visit,
            [
                Field::new("search", "q", "Key, e-mail or site"),
                Field::choice("status", "Status", Status::ALL).or_any("Any"),
                Field::select(
                    "product",
                    "Product",
                    products.iter().map(|it| (&it.slug, &it.settings.name)),
                )
                .or_any("Any"),
                plan_field(visit, None)?.or_any("Any"),
                Field::select("sort", "Order", sorts),
            ],
        )
        .card(Card::new("").table(table))
        .reply()
}

fn find(visit: &Visit) -> Result<Reply> {
    let Some(text) = visit.query.get("q").map(str::trim) else { return Reply::to("/licenses") };
    let q = Some(text.to_owned());
    let found = visit.read(|tx| {
        search::list(tx, &LicenseFilter { q: q.clone(), ..Default::default() }, &visit.paging()?)
    })?;
    let few = Paging { cursor: None, limit: Some(5) };
    let people =
        visit.read(|tx| customers::list(tx, &CustomerFilter { q, external_id: None }, &few))?.data;
    if let ([only], None) = (&found.data[..], visit.query.get("cursor"))
        && people.iter().all(|customer| customer.id == only.customer.id)
    {
        return Reply::to(format!("/licenses/{}", only.license.id));
    }
    let empty = "No license matches. Try a whole key or its last group, the start of an e-mail address or site, or a domain.";
    Screen::new(format!("Results for “{text}”"))
        .card(
            (!people.is_empty())
                .then(|| Card::new("Customers").table(super::customers::table(&people, ""))),
        )
        .card(Card::new("Licenses").table(selectable(visit, &found, empty)))
        .reply()
}

/// A form that issues licenses: the plan, then `recipients`, then the terms.
pub fn terms_form(visit: &Visit, form: Form, recipients: [Field; 2]) -> Result<Form> {
    let plan = plan_field(visit, None)?.required().maybe(visit.query.get("plan"));
    let none = "A license needs a plan. Create a product and a plan first.";
    let form = if plan.options.is_empty() {
        form.shows(Block::Notice(Tone::Info, none.into()))
    } else {
        form
    };
    Ok(form.back("/licenses").fields([plan]).fields(recipients).fields([
        Field::new("date", "expires_at", "Last valid day")
            .hint("Leave it empty for one term of the plan."),
        Field::checkbox("trial", "This is a trial", false),
    ]))
}

pub fn typed_terms(visit: &Visit) -> Result<NewLicense> {
    Ok(NewLicense {
        plan: visit.chosen("plan")?,
        expires_at: visit.parsed("expires_at")?.map(Some),
        trial: Some(visit.checked("trial")),
        ..NewLicense::default()
    })
}

fn issue_form(visit: &Visit) -> Result<Form> {
    let email = Field::new("email", "email", "Customer's e-mail")
        .required()
        .maybe(visit.query.get("email"));
    let key = Field::text("key", "Existing key").hint("Only if the customer has one already.");
    let form = Form::new("Issue a license", "Issue license");
    Ok(terms_form(visit, form, [email, Field::text("name", "Customer's name")])?.fields([key]))
}

fn issue(visit: &Visit) -> Result<Reply> {
    let (email, name, key) =
        (visit.text("email"), Some(visit.text("name")), Some(visit.text("key")));
    let new = NewLicense { email, name, key, ..typed_terms(visit)? };
    let ids = visit.write_once(|tx| Ok(vec![licenses::issue(tx, new)?.license.id]))?;
    Reply::done(format!("/licenses/{}", ids.first().unwrap_or(&0)), "The license is issued.")
}
