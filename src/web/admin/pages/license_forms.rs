//! What can be done to one license.

use super::bulk::consequence;
use super::license::site_name;
use super::licenses::plan_field;
use crate::accounts::scope::Scope::LicensesWrite;
use crate::licensing::activations;
use crate::licensing::bulk::Action;
use crate::licensing::licenses::{self, Described, License};
use crate::licensing::lifecycle::{self, LicenseChanges, Reinstatement, Rekeying, Renewal};
use crate::licensing::notes::{self, NewNote};
use crate::licensing::standing::{Billing, UNLIMITED};
use crate::platform::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::secrets::sha256_hex;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    let change = |path, show, submit| form(path, Needs(LicensesWrite), show, submit);
    vec![
        change("/licenses/{id}/edit", edit_form, edit),
        change("/licenses/{id}/renew", renew_form, |visit| {
            let renewal = Renewal { expires_at: visit.parsed("expires_at")? };
            act(visit, "The license is renewed.", |tx, id| lifecycle::renew(tx, id, renewal))
        }),
        change(
            "/licenses/{id}/suspend",
            |visit| ask(visit, Action::Suspend),
            |visit| act(visit, "The license is suspended.", lifecycle::suspend),
        ),
        change(
            "/licenses/{id}/revoke",
            |visit| ask(visit, Action::Revoke),
            |visit| act(visit, "The license is revoked.", lifecycle::revoke),
        ),
        change(
            "/licenses/{id}/reinstate",
            |visit| ask(visit, Action::Reinstate),
            |visit| {
                let how = Reinstatement { undo_revocation: true };
                act(visit, "The license is reinstated.", |tx, id| lifecycle::reinstate(tx, id, how))
            },
        ),
        change("/licenses/{id}/rekey", rekey_form, |visit| {
            let how =
                Rekeying { key: Some(visit.text("key")), keep_sites: visit.checked("keep_sites") };
            act(visit, "The license has a new key. Send it to the customer.", |tx, id| {
                lifecycle::rekey(tx, id, how)
            })
        }),
        change("/licenses/{id}/notes", note_form, |visit| {
            act(visit, "The note is added.", |tx, id| {
                notes::add(tx, id, NewNote { text: visit.text("text") })
            })
        }),
        change("/activations/{id}/free", free_form, |visit| {
            let site = visit.write(|tx| activations::free_seat(tx, visit.id()?))?;
            Reply::done(href(site.license_id), "The site is deactivated.")
        }),
    ]
}

fn href(id: i64) -> String {
    format!("/licenses/{id}")
}

fn license(visit: &Visit) -> Result<Described> {
    visit.read(|tx| licenses::describe(tx, visit.id()?))
}

fn act<T>(
    visit: &Visit,
    notice: &str,
    use_case: impl FnOnce(&mut Tx, i64) -> Result<T>,
) -> Result<Reply> {
    let id = visit.id()?;
    visit.write_once(|tx| use_case(tx, id).map(|_| vec![id]))?;
    Reply::done(href(id), notice)
}

/// Shows which license a question is about.
fn about(form: Form, it: &Described) -> Form {
    form.back(href(it.license.id)).shows(Block::Facts(vec![
        ("Key", Value::code(&it.key)),
        ("Customer", Value::text(&it.customer.email)),
        ("Last valid day", Value::day_or(it.license.standing.expires_on, "Never expires")),
    ]))
}

fn ask(visit: &Visit, action: Action) -> Result<Form> {
    let verb = capitalised(action);
    let form = Form::confirm(format!("{verb} this license?"), consequence(action), &verb);
    Ok(about(
        Form { danger: matches!(action, Action::Suspend | Action::Revoke), ..form },
        &license(visit)?,
    ))
}

fn renew_form(visit: &Visit) -> Result<Form> {
    let it = license(visit)?;
    let mut renewed = it.license.standing.clone();
    renewed.renew(&it.plan.terms, visit.now().day(), None);
    let hint = format!(
        "Leave it empty for one term: {}.",
        Value::day_or(renewed.expires_on, "it never expires").text
    );
    Ok(ask(visit, Action::Renew)?
        .fields([Field::new("date", "expires_at", "New last day").hint(hint)]))
}

fn rekey_form(visit: &Visit) -> Result<Form> {
    let consequence = "The present key stops working, and its sites are deactivated until the customer enters the new one.";
    Ok(about(
        Form::confirm("Give this license a new key?", consequence, "Replace key"),
        &license(visit)?,
    )
    .fields([
        Field::checkbox("keep_sites", "Keep its sites active", false).hint(
            "They will learn the new key, so first free any site that is not the customer's.",
        ),
        Field::text("key", "New key").hint("Leave it empty for a random one."),
    ]))
}

pub fn note_form(visit: &Visit) -> Result<Form> {
    let text =
        Field::new("textarea", "text", "New note").required().hint("Only your team sees it.");
    Ok(Form::new("Add a note", "Add note").fields([text]).back(href(visit.id()?)))
}

fn free_form(visit: &Visit) -> Result<Form> {
    let site = visit.read(|tx| activations::get(tx, visit.id()?))?;
    let consequence = "It is refused at its next check and gets no updates. Its owner can activate it again while a seat is left.";
    let submit = if site.free { "Deactivate" } else { "Free seat" };
    Ok(Form::confirm(format!("Deactivate {}?", site_name(&site)), consequence, submit)
        .back(href(site.license_id)))
}

pub fn billing_label(billing: Billing) -> &'static str {
    match billing {
        Billing::Current => "Up to date",
        Billing::PastDue => "Past due",
        Billing::Canceled => "Canceled",
    }
}

fn edit_form(visit: &Visit) -> Result<Form> {
    let it = license(visit)?;
    let standing = &it.license.standing;
    let limit = standing.own_limit.filter(|limit| *limit != UNLIMITED);
    Ok(Form::new(format!("Edit license {}", it.license.id), "Save license")
        .back(href(it.license.id))
        .fields([
            plan_field(visit, Some(it.product.id))?
                .value(&it.plan.uuid)
                .hint("Moving to a lifetime plan removes the expiry."),
            Field::new("email", "email", "Customer's e-mail")
                .required()
                .value(&it.customer.email)
                .hint("Another address hands the license to that customer."),
            Field::new("date", "expires_at", "Last valid day")
                .maybe(standing.expires_on)
                .hint("Leave it empty for a license that never expires."),
            Field::new("hidden", "shown", "").value(digest(&it.license)),
            Field::new("date", "support_ends_at", "Support until").maybe(standing.support_ends_on),
            Field::new("number", "activation_limit", "Sites")
                .maybe(limit)
                .hint("Leave it empty to follow the plan."),
            Field::checkbox(
                "unlimited",
                "Unlimited sites, whatever the plan says",
                standing.own_limit == Some(UNLIMITED),
            ),
            Field::checkbox("trial", "This is a trial", standing.trial),
            Field::select(
                "billing",
                "Payments",
                Billing::ALL.iter().map(|it| (it, billing_label(*it))),
            )
            .value(standing.billing)
            .hint(
                "Access checks report it. The license lasts until its last valid day either way.",
            ),
            Field::checkbox(
                "provisional",
                "Its payment is not confirmed yet",
                standing.provisional,
            ),
        ]))
}

fn edit(visit: &Visit) -> Result<Reply> {
    let (seats, unlimited) = (visit.number("activation_limit")?, visit.checked("unlimited"));
    let shown = license(visit)?.license;
    let changes = LicenseChanges {
        plan: Some(visit.text("plan")),
        email: Some(visit.text("email")),
        // An untouched date is left to the use case, which drops it for a lifetime plan.
        expires_at: Some(visit.parsed("expires_at")?)
            .filter(|typed| *typed != shown.standing.expires_on),
        support_ends_at: Some(visit.parsed("support_ends_at")?),
        activation_limit: if unlimited { Some(None) } else { seats.map(Some) },
        use_plan_limit: !unlimited && seats.is_none(),
        trial: Some(visit.checked("trial")),
        billing: visit.parsed("billing")?,
        provisional: Some(visit.checked("provisional")),
    };
    act(visit, "The license is saved.", |tx, id| {
        // The form sends every field, and would undo a payment that came in while it was open.
        let current = digest(&licenses::lock(tx, id)?);
        if visit.form.get("shown").is_some_and(|shown| shown != current) {
            let message =
                "This license changed while you were editing it. Cancel, and edit it again.";
            return Err(Error::invalid_state(message));
        }
        lifecycle::update(tx, id, changes)
    })
}

/// Differs whenever something that the edit form shows does.
fn digest(license: &License) -> String {
    sha256_hex(format!("{:?} {}", license.standing, license.customer_id).as_bytes())
}
