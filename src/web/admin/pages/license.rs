//! One license: all that a support ticket needs, on one page.

use super::license_forms::{billing_label, note_form};
use super::licenses::{seats, status};
use super::terms::moment;
use super::{audit, balance, offline, payments};
use crate::accounts::audit::Subject;
use crate::accounts::scope::Scope::LicensesRead;
use crate::catalog::hosts::Environment;
use crate::licensing::activations::{self, Activation};
use crate::licensing::licenses::{self, Described};
use crate::licensing::standing::{Billing, State};
use crate::licensing::{bundles, notes, refusals};
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![page("/licenses/{id}", Needs(LicensesRead), show)]
}

fn show(visit: &Visit) -> Result<Reply> {
    let it = visit.read(|tx| licenses::describe(tx, visit.id()?))?;
    let (id, standing) = (it.license.id, &it.license.standing);
    let action = |label, action| Link::new(label, format!("/licenses/{id}/{action}"));
    let (active, revoked) = (standing.state == State::Active, standing.state == State::Revoked);
    let lapse = standing.ensure_usable(visit.now().day()).err();
    let mut screen = Screen::new(format!("License {id}"))
        .under("Licenses", "/licenses")
        .badge(status(it.status))
        .link(action("Edit", "edit"))
        .link(action("E-mail key", "send-key"))
        .link(action("New key", "rekey"))
        .link(active.then(|| action("Suspend", "suspend")))
        .link((!revoked).then(|| action("Revoke", "revoke").danger()))
        .link((!active).then(|| action("Reinstate", "reinstate").primary()))
        .link((!revoked).then(|| {
            if active { action("Renew", "renew").primary() } else { action("Renew", "renew") }
        }));
    if let Some(bundle) = it.license.bundle_id {
        screen.links =
            vec![Link::new("Change the bundle's license", format!("/licenses/{bundle}"))];
    }
    screen
        .alert(Tone::Warning, lapse.map(|lapse| format!("Its sites are told: “{}”", lapse.message)))
        .card(ownership(&it))
        .card(terms(&it))
        .card(bundled(visit, id)?)
        .card(sites(visit, &it)?)
        .card(balance::overview(visit, &it.license)?)
        .card(payments::of_license(visit, id)?)
        .card(refused(visit, id)?)
        .card(written_notes(visit, id)?)
        .card(audit::history(visit, Subject::License, id)?)
        .reply()
}

fn ownership(it: &Described) -> Card {
    let customer = &it.customer;
    let access = Link::new("Customer's access", format!("/customers/{}/access", customer.id));
    let credential = Link::new("App credential", format!("/licenses/{}/credential", it.license.id));
    Card::new("License").width("half").link(credential).link(access).facts([
        ("Key", Value::code(&it.key).copyable()),
        (
            "Customer",
            Value::text(&customer.email)
                .to(format!("/customers/{}", customer.id))
                .with(customer.name.as_ref()),
        ),
        (
            "Product",
            Value::text(&it.product.settings.name).to(format!("/products/{}", it.product.id)),
        ),
        ("Plan", Value::text(&it.plan.terms.name)),
        (
            "Add-ons",
            Value::or(
                Some(it.plan.terms.packages.join(", ")).filter(|keys| !keys.is_empty()),
                "None",
            ),
        ),
    ])
}

fn terms(it: &Described) -> Card {
    let standing = &it.license.standing;
    let payment = match standing.billing {
        Billing::Current => standing.provisional.then_some("Not confirmed yet"),
        trouble => Some(billing_label(trouble)),
    };
    Card::new("Terms").width("half").facts([
        (
            "Seats in use",
            seats(it).with(standing.own_limit.map(|_| "This license has its own limit")),
        ),
        ("Issued", Value::day(it.license.created_at.day())),
        ("Last valid day", Value::day_or(standing.expires_on, "Never expires")),
        ("Support until", Value::day_or(standing.support_ends_on, "No end date")),
        ("Billing", Value::text(capitalised(it.plan.terms.billing_cycle)).with(payment)),
    ])
}

fn bundled(visit: &Visit, id: i64) -> Result<Option<Card>> {
    let rows = visit.read(|tx| {
        let members = bundles::members(tx, id)?;
        let row = |member: Described| {
            let name =
                Value::text(&member.product.settings.name).with(Some(&member.plan.terms.name));
            let link = format!("/licenses/{}", member.license.id);
            Row::new([name.to(link), status(member.status), seats(&member)])
        };
        Ok(licenses::describe_all(tx, members)?.into_iter().map(row).collect::<Vec<_>>())
    })?;
    let table = |rows| Table::new(&["Product", "Status", "Seats"], rows, "");
    Ok((!rows.is_empty()).then(|| Card::new("This key also covers").table(table(rows))))
}

fn place(site: &Activation, floats: bool, now: Timestamp) -> Value {
    let until = |what, end| format!("{what} until {}", moment(Some(end), "").text);
    let lease = site.lease_ends_at.filter(|end| floats && *end > now);
    let badge = match site.free {
        true => Value::badge("free", Tone::Info),
        false if floats && lease.is_none() => Value::muted("No seat now"),
        false => Value::badge("seat", Tone::Plain),
    };
    let offline = site.offline_until.map(|end| until("Offline", end));
    badge.with(offline.or(lease.map(|end| until("Leased", end))))
}

fn sites(visit: &Visit, it: &Described) -> Result<Card> {
    let (id, plan) = (it.license.id, &it.plan.terms);
    let found = visit.read(|tx| activations::live(tx, id, &visit.paging()?))?;
    let rows = found.data.iter().map(|site| {
        let report = &site.report;
        let software = [
            ("WordPress", &report.wp_version),
            ("PHP", &report.php_version),
            ("Updater", &report.sdk_version),
        ];
        let software: Vec<_> = software
            .iter()
            .filter_map(|(name, version)| Some(format!("{name} {}", version.as_ref()?)))
            .collect();
        let kind =
            Some(site.environment).filter(|kind| *kind != Environment::Production).map(capitalised);
        let free = Link::new(
            if site.free { "Deactivate" } else { "Free seat" },
            format!("/activations/{}/free", site.id),
        );
        Row::new([
            Value::text(site_name(site)).with(kind),
            Value::or(report.version.as_ref(), "Unknown")
                .with(report.channel.as_ref().filter(|name| *name != "stable")),
            Value::or(Some(software.join(", ")).filter(|text| !text.is_empty()), "Unknown"),
            place(site, plan.lease_seconds.is_some(), visit.now()),
            Value::time(site.last_seen_at, visit.now()),
        ])
        .link(free.danger())
    });
    let empty = "No site is using this key. Sites appear here once the customer enters it.";
    let table = Table::new(&["Site", "Version", "Runs on", "Takes", "Last contact"], rows, empty);
    let exchange = plan.offline_days.map(|_| Link::new("Offline request", offline::HERE));
    Ok(Card::new("Sites").link(exchange).table(table.paged(visit, found.next_cursor.as_deref())))
}

/// The address as its owner writes it, beside the punycode that cannot be mistaken for another.
pub fn site_name(site: &Activation) -> String {
    let host = site.site.split(['/', ':']).next().unwrap_or_default();
    match idna::domain_to_unicode(host) {
        (unicode, Ok(())) if unicode != host => format!("{unicode} ({})", site.site),
        _ => site.site.clone(),
    }
}

fn refused(visit: &Visit, id: i64) -> Result<Card> {
    let rows = visit.read(|tx| refusals::recent(tx, id))?.into_iter().map(|refusal| {
        Row::new([
            Value::time(refusal.last_at, visit.now())
                .with((refusal.times > 1).then(|| plural(refusal.times, "time"))),
            Value::text(refusal.site),
            Value::text(refusal.message)
                .with(Some(format!("{} on {}", refusal.code, refusal.route))),
        ])
    });
    let table =
        Table::new(&["When", "Site", "Why"], rows, "No request for this license has been refused.");
    Ok(Card::new("Refused requests").table(table))
}

fn written_notes(visit: &Visit, id: i64) -> Result<Card> {
    let rows: Vec<Row> = visit
        .read(|tx| notes::of_license(tx, id))?
        .into_iter()
        .map(|note| {
            Row::new([
                Value::time(note.created_at, visit.now()),
                Value::text(note.text),
                audit::actor(&note.author),
            ])
        })
        .collect();
    let can_write = visit.may_follow(&format!("/licenses/{id}/notes"));
    let list = (!rows.is_empty() || !can_write)
        .then(|| Block::Table(Table::new(&["When", "Note", "By"], rows, "No notes.")));
    let form =
        Form { action: Some(format!("/licenses/{id}/notes")), cancel: None, ..note_form(visit)? };
    Ok(Card::new("Notes").with(list).with(Block::Form(form)))
}
