//! What can be done to one feature of one license.

use super::balance::{holding, href};
use super::terms::{self, time_field};
use crate::accounts::scope::Scope::LicensesWrite;
use crate::entitlements::draws::{self, Draw, Verb};
use crate::entitlements::features;
use crate::entitlements::grants::{self, Grant, GrantKind, NewGrant};
use crate::entitlements::overrides::{self, NewOverride};
use crate::entitlements::terms::Terms;
use crate::entitlements::usage::{self, Reset};
use crate::platform::Tx;
use crate::platform::error::{Error, Result};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    let change = |path, show, submit| form(path, Needs(LicensesWrite), show, submit);
    vec![
        change("/licenses/{id}/features/{feature}/grant", grant_form, grant),
        change("/licenses/{id}/features/{feature}/override", override_form, add_override),
        change("/licenses/{id}/features/{feature}/reset", reset_form, |visit| {
            let how = Reset {
                retain_anchor: visit.checked("retain_anchor"),
                carry_overage: Some(visit.checked("carry_overage")),
            };
            act(visit, "A new period has begun.", |tx, id, key| usage::reset(tx, id, key, how))
        }),
        change(
            "/licenses/{id}/features/{feature}/consume",
            |visit| draw_form(visit, "Record usage"),
            |visit| draw(visit, Verb::Consume, "The usage is recorded."),
        ),
        change(
            "/licenses/{id}/features/{feature}/checkout",
            |visit| draw_form(visit, "Check out units"),
            |visit| draw(visit, Verb::Checkout, "The units are checked out."),
        ),
        change(
            "/licenses/{id}/features/{feature}/return",
            |visit| draw_form(visit, "Return units"),
            |visit| draw(visit, Verb::Return, "The units are returned."),
        ),
        change("/licenses/{id}/grants/{record}/void", void_form, |visit| {
            let grant = named_grant(visit)?;
            visit.write(|tx| grants::void(tx, grant.id))?;
            Reply::done(href(grant.license, &grant.feature), "The grant is void.")
        }),
        change("/licenses/{id}/overrides/{record}/end", end_form, |visit| {
            let back = override_href(visit)?;
            visit.write(|tx| overrides::end(tx, record(visit)?))?;
            Reply::done(back, "The override is ended.")
        }),
    ]
}

fn act<T>(
    visit: &Visit,
    notice: &str,
    use_case: impl FnOnce(&mut Tx, i64, &str) -> Result<T>,
) -> Result<Reply> {
    let (id, key) = (visit.id()?, visit.segment("feature"));
    visit.write_once(|tx| use_case(tx, id, key).map(|_| vec![id]))?;
    Reply::done(href(id, key), notice)
}

/// Shows which balance a form is about.
fn about(visit: &Visit, form: Form) -> Result<Form> {
    let holding = holding(visit)?;
    Ok(form.back(href(holding.license.id, &holding.feature.key)).shows(Block::Facts(vec![
        ("License", Value::text(holding.license.id)),
        ("Feature", Value::text(&holding.feature.name)),
    ])))
}

fn grant_form(visit: &Visit) -> Result<Form> {
    let number = |name, label| Field::new("number", name, label);
    Ok(about(visit, Form::new("Grant credits", "Grant credits"))?.fields([
        number("amount", "Amount").required(),
        Field::choice("kind", "Kind", GrantKind::ALL)
            .hint("The allowance is used first, then a bonus, then a purchase."),
        time_field("effective_at", "From").hint("Leave it empty for now."),
        time_field("expires_at", "Expires").hint("Leave it empty for never."),
        Field::text("recurrence", "Refill every")
            .hint("Such as P1M. Leave it empty to give it once."),
        number("priority", "Priority").hint("0 to 255; lower is used first. The allowance has 50."),
        number("max_rollover", "Most that a new period keeps").hint("Leave it empty to keep all."),
        number("min_rollover", "Least that a new period starts with"),
    ]))
}

fn grant(visit: &Visit) -> Result<Reply> {
    let new = NewGrant {
        feature: visit.segment("feature").to_owned(),
        amount: visit.parsed("amount")?,
        kind: visit.parsed("kind")?,
        priority: visit.number("priority")?,
        effective_at: visit.parsed("effective_at")?,
        expires_at: visit.parsed("expires_at")?,
        recurrence: visit.parsed("recurrence")?,
        min_rollover: visit.parsed("min_rollover")?,
        max_rollover: visit.parsed("max_rollover")?,
        ..NewGrant::default()
    };
    act(visit, "The credits are granted.", |tx, id, _| grants::create(tx, id, new))
}

fn override_form(visit: &Visit) -> Result<Form> {
    let holding = holding(visit)?;
    let fields = terms::fields(holding.feature.kind, &holding.terms.unwrap_or_default());
    Ok(about(visit, Form::new("Override the plan", "Save override"))?
        .fields(fields.into_iter().map(|field| Field { required: false, ..field }))
        .fields([
            Field::checkbox("withhold", "Take the feature away instead", false),
            time_field("starts_at", "From")
                .hint("Leave it empty for now, ending a running override."),
            time_field("ends_at", "Until").hint("Leave it empty for no end."),
        ]))
}

fn add_override(visit: &Visit) -> Result<Reply> {
    let withhold = visit.checked("withhold");
    let terms = if withhold { Terms::default() } else { terms::typed(visit)? };
    let new = NewOverride {
        feature: visit.segment("feature").to_owned(),
        enabled: Some(!withhold),
        starts_at: visit.parsed("starts_at")?,
        ends_at: visit.parsed("ends_at")?,
        supersedes: None,
        amount: terms.amount,
        period: terms.period,
        anchor: terms.anchor,
        soft_limit: Some(terms.soft_limit),
        carry_overage: Some(terms.carry_overage),
        config: terms.config,
    };
    act(visit, "The override is saved.", |tx, id, _| overrides::create(tx, id, new))
}

fn reset_form(visit: &Visit) -> Result<Form> {
    let carries = holding(visit)?.terms.is_some_and(|terms| terms.carry_overage);
    let consequence =
        "The running period ends now, the allowance is refilled, and grants roll over.";
    Ok(about(visit, Form::confirm("Start a new period?", consequence, "Reset"))?.fields([
        Field::checkbox("retain_anchor", "Keep the dates of later periods", true),
        Field::checkbox("carry_overage", "Charge overage to the new period", carries),
    ]))
}

fn draw_form(visit: &Visit, title: &str) -> Result<Form> {
    let amount = Field::new("number", "amount", "Amount").required().value(1);
    Ok(about(visit, Form::new(title, title))?.fields([amount]))
}

fn draw(visit: &Visit, verb: Verb, notice: &str) -> Result<Reply> {
    let amount = visit.parsed("amount")?.ok_or_else(|| Error::invalid("amount", "Enter one."))?;
    let draw = Draw { amount: Some(amount), idempotency_key: None };
    act(visit, notice, |tx, id, key| draws::by_license(tx, id, (verb, key), draw))
}

fn record(visit: &Visit) -> Result<i64> {
    visit.segment("record").parse().map_err(|_| Error::not_found("page"))
}

fn named_grant(visit: &Visit) -> Result<Grant> {
    visit.read(|tx| grants::get(tx, record(visit)?))
}

fn void_form(visit: &Visit) -> Result<Form> {
    let grant = named_grant(visit)?;
    let consequence =
        format!("The {} left of it are lost. This cannot be undone.", count(grant.remaining));
    Ok(Form::confirm("Void this grant?", consequence, "Void grant")
        .back(href(grant.license, &grant.feature)))
}

fn override_href(visit: &Visit) -> Result<String> {
    visit.read(|tx| {
        let found = overrides::get(tx, record(visit)?)?;
        Ok(href(found.license_id, &features::get(tx, found.feature_id)?.key))
    })
}

fn end_form(visit: &Visit) -> Result<Form> {
    let consequence = "The license follows its plan again for this time.";
    Ok(Form::confirm("End this override?", consequence, "End override").back(override_href(visit)?))
}
