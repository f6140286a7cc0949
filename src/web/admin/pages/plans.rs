//! A product's plans.

use super::features;
use super::products::{product, screen};
use crate::accounts::scope::Scope::{CatalogRead, CatalogWrite};
use crate::catalog::plans::{self, BillingCycle, NewPlan, PlanChanges, Terms};
use crate::platform::error::Result;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![
        page("/products/{id}/plans", Needs(CatalogRead), list),
        form("/products/{id}/plans/new", Needs(CatalogWrite), new_form, create),
        form("/plans/{uuid}/edit", Needs(CatalogWrite), edit_form, update),
    ]
}

fn list(visit: &Visit) -> Result<Reply> {
    let product = product(visit)?;
    let rows = visit.read(|tx| plans::of_product(tx, product.id))?.into_iter().map(|plan| {
        let terms = &plan.terms;
        Row::new([
            Value::text(&terms.name)
                .to(format!("/licenses?plan={}", plan.uuid))
                .with(Some(&plan.uuid)),
            Value::text(capitalised(terms.billing_cycle)).with(terms.free.then_some("Free")),
            Value::or(terms.activation_limit, "Unlimited")
                .with(terms.lease_seconds.map(|_| "Floating")),
            Value::or(terms.trial_days.map(|days| plural(days.into(), "day")), "None"),
            Value::or(Some(terms.packages.join(", ")).filter(|keys| !keys.is_empty()), "None"),
        ])
        .link(Link::new("Issue license", format!("/licenses/new?plan={}", plan.uuid)))
        .link(Link::new("Features", features::plan_href(&plan)))
        .link(Link::new("Edit", format!("/plans/{}/edit", plan.uuid)))
    });
    let new = Link::new("New plan", format!("/products/{}/plans/new", product.id));
    let empty = "No plans yet. A plan says how long a license lasts, and on how many sites.";
    let table = Table::new(&["Plan", "Billing", "Sites", "Trial", "Add-ons"], rows, empty)
        .or_next(new.clone());
    screen(&product).link(new.primary()).card(Card::new("").table(table)).reply()
}

fn fields(terms: Option<&Terms>) -> [Field; 10] {
    let number = |name, label, value: fn(&Terms) -> Option<i32>| {
        Field::new("number", name, label).maybe(terms.and_then(value))
    };
    [
        Field::text("name", "Name")
            .required()
            .maybe(terms.map(|terms| &terms.name))
            .hint("Customers see it, such as “Professional Yearly”."),
        Field::choice("billing_cycle", "Billing cycle", BillingCycle::ALL)
            .value(terms.map_or(BillingCycle::Yearly, |terms| terms.billing_cycle)),
        Field::new("number", "activation_limit", "Sites")
            .maybe(terms.map_or(Some(1), |terms| terms.activation_limit))
            .hint("Seats per license. Leave it empty for unlimited."),
        number("trial_days", "Trial days", |terms| terms.trial_days)
            .hint("Leave it empty for no trial."),
        Field::checkbox("free", "Free", terms.is_some_and(|terms| terms.free))
            .hint("Anyone who confirms an e-mail address gets a license."),
        number("support_months", "Months of support", |terms| terms.support_months)
            .hint("Leave it empty to set no end date."),
        Field::text("packages", "Add-ons")
            .maybe(terms.map(|terms| terms.packages.join(", ")))
            .hint("Their keys, such as addon-pdf, addon-recurring."),
        number("lease_seconds", "Floating lease, in seconds", |terms| terms.lease_seconds)
            .hint("A site that does not check in for this long loses its seat. Leave it empty for fixed seats."),
        number("offline_grace_seconds", "Grace after a lease, in seconds", |terms| terms.offline_grace_seconds)
            .hint("How much longer a site that cannot reach this store goes on working."),
        number("offline_days", "Days that an offline license file lasts", |terms| terms.offline_days)
            .hint("A file cannot be called back. Leave it empty to allow no offline activation."),
    ]
}

fn typed(visit: &Visit) -> Result<NewPlan> {
    Ok(NewPlan {
        name: visit.text("name"),
        billing_cycle: visit.chosen("billing_cycle")?,
        activation_limit: visit.number("activation_limit")?,
        trial_days: visit.number("trial_days")?,
        support_months: visit.number("support_months")?,
        packages: Some(visit.list("packages")),
        lease_seconds: visit.number("lease_seconds")?,
        offline_grace_seconds: visit.number("offline_grace_seconds")?,
        offline_days: visit.number("offline_days")?,
        free: Some(visit.checked("free")),
    })
}

fn new_form(visit: &Visit) -> Result<Form> {
    let product = product(visit)?;
    let title = format!("New plan for {}", product.settings.name);
    Ok(Form::new(title, "Create plan")
        .fields(fields(None))
        .back(format!("/products/{}/plans", product.id)))
}

fn create(visit: &Visit) -> Result<Reply> {
    let plan = visit.write(|tx| plans::create(tx, visit.id()?, typed(visit)?))?;
    Reply::done(format!("/products/{}/plans", plan.product_id), "The plan is created.")
}

fn edit_form(visit: &Visit) -> Result<Form> {
    let plan = visit.read(|tx| plans::find(tx, visit.segment("uuid")))?;
    Ok(Form::new(format!("Edit {}", plan.terms.name), "Save plan")
        .says("Existing licenses get the new sites and add-ons at once, and keep their dates. Sites over a lowered limit keep working.")
        .fields(fields(Some(&plan.terms)))
        .back(format!("/products/{}/plans", plan.product_id)))
}

fn update(visit: &Visit) -> Result<Reply> {
    let typed = typed(visit)?;
    let changes = PlanChanges {
        name: Some(typed.name),
        billing_cycle: Some(typed.billing_cycle),
        activation_limit: Some(typed.activation_limit),
        trial_days: Some(typed.trial_days),
        support_months: Some(typed.support_months),
        packages: typed.packages,
        lease_seconds: Some(typed.lease_seconds),
        offline_grace_seconds: Some(typed.offline_grace_seconds),
        offline_days: Some(typed.offline_days),
        free: typed.free,
    };
    let plan = visit.write(|tx| plans::update(tx, visit.segment("uuid"), changes))?;
    Reply::done(format!("/products/{}/plans", plan.product_id), "The plan is saved.")
}
