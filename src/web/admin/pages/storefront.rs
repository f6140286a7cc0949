//! The portal's settings, the e-mail log, and customers' personal data.

use crate::accounts::scope::Scope::{All, LicensesRead, LicensesWrite};
use crate::catalog::{plans, products};
use crate::commerce::checkout::offers;
use crate::commerce::storefront::{self, StorefrontChanges};
use crate::commerce::{letters, personal_data, portal_url};
use crate::licensing::{customers, licenses};
use crate::platform::error::Result;
use crate::platform::mail::{self, MailStatus};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, button, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

const HERE: &str = "/storefront";
const MAIL: &str = "/storefront/mail";

pub fn routes() -> Vec<Route> {
    vec![
        page(HERE, Needs(LicensesRead), show),
        form("/storefront/edit", Needs(All), edit_form, update),
        page(MAIL, Needs(LicensesRead), mail_log),
        button("/storefront/mail/{id}/retry", Needs(All), |visit| {
            visit.write(|tx| mail::retry(tx, visit.id()?))?;
            Reply::done(MAIL, "The e-mail will be tried again now.")
        }),
        form("/licenses/{id}/send-key", Needs(LicensesWrite), send_key_form, |visit| {
            let (base, id) = (&visit.store.public_url, visit.id()?);
            visit.write_once(|tx| letters::key(tx, base, id).map(|()| vec![id]))?;
            Reply::done(format!("/licenses/{id}"), "The e-mail is queued.")
        }),
        page("/customers/{id}/export.json", Needs(LicensesRead), |visit| {
            let data = visit.read(|tx| personal_data::export(tx, visit.id()?))?;
            let name = format!("customer-{}.json", data.customer.id);
            Ok(Reply::File {
                name,
                media_type: "application/json",
                bytes: serde_json::to_vec_pretty(&data)?,
            })
        }),
        form("/customers/{id}/erase", Needs(LicensesWrite), erase_form, |visit| {
            let id = visit.write(|tx| personal_data::erase(tx, visit.id()?))?.id;
            Reply::done(format!("/customers/{id}"), "The customer's personal data is erased.")
        }),
    ]
}

fn screen() -> Screen {
    Screen {
        tabs: vec![Link::new("Portal", HERE), Link::new("E-mail", MAIL)],
        ..Screen::new("Storefront")
    }
}

/// Says so when e-mail is not getting out.
pub fn mail_warning(visit: &Visit) -> Result<Option<String>> {
    let counted = |status| visit.read(|tx| mail::count(tx.conn, status));
    let (number, cause) = match visit.store.outside.mailer {
        None => (counted(MailStatus::Waiting)?, "no mail server is set"),
        Some(_) => (counted(MailStatus::Failed)?, "the mail server refused or was down"),
    };
    let unsent = plural(number, "e-mail");
    Ok((number > 0).then(|| format!("{unsent} could not be sent, as {cause}. See Storefront.")))
}

fn no_mail_server(visit: &Visit) -> Option<&'static str> {
    visit.store.outside.mailer.is_none().then_some(
        "No mail server is set: keys, reminders and links to the portal are waiting. \
         Start the server with --smtp-url and --mail-from, and they are sent.",
    )
}

fn show(visit: &Visit) -> Result<Reply> {
    let (it, base) = (visit.read(storefront::get)?, &visit.store.public_url);
    let mut rows = Vec::new();
    visit.read(|tx| {
        for product in products::all(tx)? {
            for plan in plans::of_product(tx, product.id)? {
                let ways = [
                    ("Stripe", offers::is_sold(tx, &plan)?),
                    ("Free", plan.terms.free),
                    ("Trial", plan.terms.trial_days.is_some()),
                ];
                let ways: Vec<_> =
                    ways.iter().filter(|(_, open)| *open).map(|(way, _)| *way).collect();
                rows.extend((!ways.is_empty()).then(|| {
                    Row::new([
                        Value::text(&plan.terms.name).with(Some(&product.settings.name)),
                        Value::text(ways.join(", ")),
                        Value::code(offers::buy_url(base, &plan)).copyable(),
                    ])
                }));
            }
        }
        Ok(())
    })?;
    let empty = "A plan gets a link once it is free, has a trial, or has a Stripe price.";
    let reminders =
        if it.reminders { "30 and 7 days before a license expires, and after" } else { "Off" };
    let renew = Value::code(portal_url(base, "/renew")).copyable();
    screen()
        .link(Link::new("Edit", "/storefront/edit").primary())
        .alert(Tone::Warning, no_mail_server(visit))
        .card(Card::new("Customer portal").facts([
            ("Address", Value::code(portal_url(base, "")).copyable()),
            (
                "Renewal page",
                renew.with(Some(
                    "If you sell through Stripe, give a product this as its renewal page.",
                )),
            ),
            ("Name", Value::text(it.name)),
            ("Colour", Value::code(it.colour)),
            ("Support address", Value::or(it.support_email, "None")),
            (
                "Grace period",
                Value::text(format!(
                    "{} after a failed payment",
                    plural(it.grace_days.into(), "day")
                )),
            ),
            ("Reminders", Value::text(reminders)),
        ]))
        .card(Card::new("Buy links").table(Table::new(&["Plan", "By", "Link"], rows, empty)))
        .reply()
}

fn edit_form(visit: &Visit) -> Result<Form> {
    let it = visit.read(storefront::get)?;
    Ok(Form::new("Edit storefront", "Save storefront")
        .fields([
            Field::text("name", "Your name")
                .required()
                .value(it.name)
                .hint("Heads the portal, and signs every e-mail."),
            Field::new("color", "colour", "Your colour")
                .value(it.colour)
                .hint("Shaded where text on it would be hard to read."),
            Field::new("email", "support_email", "Support address")
                .maybe(it.support_email)
                .hint("Shown in the portal. Replies to e-mail go to it."),
            Field::new("number", "grace_days", "Days of grace after a failed payment")
                .required()
                .value(it.grace_days),
            Field::checkbox(
                "reminders",
                "E-mail customers before and after a license expires",
                it.reminders,
            ),
        ])
        .back(HERE))
}

fn update(visit: &Visit) -> Result<Reply> {
    let changes = StorefrontChanges {
        name: Some(visit.text("name")),
        colour: Some(visit.text("colour")),
        support_email: Some(Some(visit.text("support_email"))),
        grace_days: visit.number("grace_days")?,
        reminders: Some(visit.checked("reminders")),
    };
    visit.write(|tx| storefront::update(tx, changes))?;
    Reply::done(HERE, "The storefront is saved.")
}

fn mail_log(visit: &Visit) -> Result<Reply> {
    let status = visit.query.get("status").and_then(|status| status.parse().ok());
    let found = visit.read(|tx| mail::list(tx, status, &visit.paging()?))?;
    let rows = found.data.iter().map(|mail| {
        let tone = match mail.status {
            MailStatus::Waiting => Tone::Warning,
            MailStatus::Sent => Tone::Good,
            MailStatus::Failed => Tone::Bad,
            MailStatus::Outdated => Tone::Plain,
        };
        let retry = || Link::new("Try again", format!("{MAIL}/{}/retry", mail.id)).posting();
        Row::new([
            Value::text(&mail.recipient),
            Value::text(&mail.subject),
            Value::badge(mail.status, tone).with(mail.error.as_ref()),
            Value::time(mail.created_at, visit.now()),
        ])
        .link(mail.error.is_some().then(retry))
    });
    let table = Table::new(&["To", "Subject", "Status", "Queued"], rows, "No e-mail here.");
    screen()
        .alert(Tone::Warning, no_mail_server(visit))
        .filters(visit, [Field::choice("status", "Status", MailStatus::ALL).or_any("Any")])
        .card(Card::new("").table(table.paged(visit, found.next_cursor.as_deref())))
        .reply()
}

fn send_key_form(visit: &Visit) -> Result<Form> {
    let it = visit.read(|tx| licenses::describe(tx, visit.id()?))?;
    let mut form = Form::new("E-mail the key", "Send e-mail")
        .says(format!("{} gets the key and a link to the portal.", it.customer.email));
    form.intro.extend(no_mail_server(visit).map(|text| Block::Notice(Tone::Warning, text.into())));
    Ok(form.back(format!("/licenses/{}", it.license.id)))
}

fn erase_form(visit: &Visit) -> Result<Form> {
    let customer = visit.read(|tx| customers::get(tx, visit.id()?))?;
    let consequence = "Their address, name, sites, notes, reports, e-mail and payment events are \
                       deleted, and their sites are deactivated. Their keys go on working, unless you revoke them. \
                       This cannot be undone.";
    Ok(Form::confirm(format!("Erase {}?", customer.email), consequence, "Erase personal data")
        .says("Cancel any subscription at your provider too, or its next event brings the address back.")
        .back(format!("/customers/{}", customer.id)))
}
