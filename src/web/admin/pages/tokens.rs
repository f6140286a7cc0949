//! API tokens.

use super::apps;
use crate::accounts::scope::Scope;
use crate::accounts::tokens::{self, NewToken};
use crate::platform::error::{Error, Result};
use crate::web::admin::route::{Access, Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

const HERE: &str = "/tokens";
const OWNER: Access = Access::Needs(Scope::All);

pub fn routes() -> Vec<Route> {
    vec![
        page(HERE, OWNER, list),
        form("/tokens/new", OWNER, new_form, create),
        form("/tokens/{id}/revoke", OWNER, revoke_form, |visit| {
            visit.write(|tx| tokens::revoke(tx, visit.id()?))?;
            Reply::done(HERE, "The token is revoked.")
        }),
    ]
}

fn list(visit: &Visit) -> Result<Reply> {
    let rows = visit.read(tokens::list)?.into_iter().map(|token| {
        let live = token.revoked_at.is_none();
        let scopes: Vec<_> = token.scopes.iter().map(|scope| scope.as_str()).collect();
        Row::new([
            Value::text(&token.name).with(Some(format!("Ends in {}", token.hint))),
            Value::code(scopes.join(" ")),
            if live {
                Value::badge("active", Tone::Good)
            } else {
                Value::badge("revoked", Tone::Plain)
            },
            Value::day(token.created_at.day()),
        ])
        .link(live.then(|| Link::new("Revoke", format!("/tokens/{}/revoke", token.id)).danger()))
    });
    let new = Link::new("New token", "/tokens/new");
    let empty =
        "No tokens yet. A token lets your shop issue licenses, or your CI publish releases.";
    let table =
        Table::new(&["Name", "Scopes", "Status", "Created"], rows, empty).or_next(new.clone());
    Screen::new("API tokens")
        .link(new.primary())
        .card(Card::new("").table(table))
        .card(apps::allowed_origins(visit)?)
        .reply()
}

fn new_form(_: &Visit) -> Result<Form> {
    let scope = |scope: &Scope| {
        let label = match scope {
            Scope::All => "Everything, tokens included",
            Scope::CatalogRead => "Read products, plans and features",
            Scope::CatalogWrite => "Change products, plans, features and signing keys",
            Scope::LicensesRead => "Read licenses, customers, access and usage",
            Scope::LicensesWrite => "Issue and change licenses and customers, and record usage",
            Scope::ReleasesRead => "Read and download releases",
            Scope::ReleasesWrite => "Publish releases",
            Scope::InsightsRead => "Read crashes and events",
            Scope::InsightsWrite => "Resolve crashes",
            Scope::AuditRead => "Read the audit log",
        };
        Field::checkbox(scope.as_str(), label, false)
    };
    Ok(Form::new("New API token", "Create token")
        .fields([Field::text("name", "Name")
            .required()
            .hint("What it is for. The audit log shows this.")])
        .fields(Scope::ALL.iter().map(scope))
        .back(HERE))
}

fn create(visit: &Visit) -> Result<Reply> {
    let scopes = Scope::ALL.iter().copied().filter(|scope| visit.checked(scope.as_str())).collect();
    let new = NewToken { name: visit.text("name"), scopes: Some(scopes) };
    let (_, secret) = visit.write(|tx| tokens::create(tx, new)).map_err(|error: Error| {
        if error.field.as_deref() == Some("scopes") { error.at(Scope::All.as_str()) } else { error }
    })?;
    let card = Card::new("")
        .says("Copy it now: it is not stored, and cannot be shown again.")
        .with(Block::Code(secret))
        .with(Block::Links(vec![Link::new("Done", HERE).primary()]));
    Screen::narrow("Your new token").card(card).reply()
}

fn revoke_form(visit: &Visit) -> Result<Form> {
    let name = visit.read(|tx| tokens::find(tx, visit.id()?))?.name;
    let consequence = "Whatever uses it stops working at once. This cannot be undone.";
    Ok(Form::confirm(format!("Revoke “{name}”?"), consequence, "Revoke token").back(HERE))
}
