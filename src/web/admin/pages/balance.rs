//! One feature of one license: what is left, where it came from, and where it went.

use super::audit;
use super::features::named;
use super::terms::{how_often, in_words, moment};
use crate::accounts::scope::Scope::LicensesRead;
use crate::entitlements::balances::Balance;
use crate::entitlements::features::{self, FeatureKind};
use crate::entitlements::holdings::{Holding, Source};
use crate::entitlements::meter::Event;
use crate::entitlements::pools::{Party, Pool};
use crate::entitlements::{grants, ledger, overrides, usage};
use crate::licensing::licenses::License;
use crate::platform::error::Result;
use crate::platform::paging::Paging;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![page("/licenses/{id}/features/{feature}", Needs(LicensesRead), show)]
}

pub fn href(license_id: i64, key: &str) -> String {
    format!("/licenses/{license_id}/features/{key}")
}

pub fn holding(visit: &Visit) -> Result<Holding> {
    visit.read(|tx| Holding::find(tx, visit.id()?, visit.segment("feature")))
}

/// For the license's own page; nothing if its product has no features.
pub fn overview(visit: &Visit, license: &License) -> Result<Option<Card>> {
    let rows = visit.read(|tx| {
        let all = features::of_product(tx, license.product_id)?;
        let row = |feature| {
            let holding = Holding::of(tx, license.clone(), feature)?;
            let balance = Balance::read(tx, &holding, Party::Vendor)?;
            let name = named(&holding.feature).to(href(license.id, &balance.feature));
            Ok(Row::new([name, terms(&holding, &balance), used(&balance), left(&balance)]))
        };
        all.into_iter().map(row).collect::<Result<Vec<_>>>()
    })?;
    let table = |rows| Table::new(&["Feature", "Terms", "Used", "Left"], rows, "");
    Ok((!rows.is_empty()).then(|| Card::new("Features").table(table(rows))))
}

fn terms(holding: &Holding, balance: &Balance) -> Value {
    match (&holding.terms, balance.source) {
        (Some(own), Source::Override) => in_words(balance.kind, own).with(Some("By an override")),
        (Some(plans), _) => in_words(balance.kind, plans),
        (None, Source::Override) => Value::badge("withheld", Tone::Warning),
        (None, Source::Grant) => Value::text("Granted credits only"),
        (None, Source::Plan) => Value::muted("Not included"),
    }
}

fn used(balance: &Balance) -> Value {
    let overage = (balance.overage > 0).then(|| format!("{} over", count(balance.overage)));
    let counted = balance.kind != FeatureKind::Static && (balance.entitled || balance.used > 0);
    Value::or(counted.then(|| count(balance.used)), "–").with(overage)
}

fn left(balance: &Balance) -> Value {
    match balance.kind {
        FeatureKind::Metered | FeatureKind::Pool if balance.entitled => {
            Value::or(balance.remaining.map(count), "Unlimited")
        }
        _ => Value::muted("–"),
    }
}

fn show(visit: &Visit) -> Result<Reply> {
    let holding = holding(visit)?;
    let balance = visit.read(|tx| Balance::read(tx, &holding, Party::Vendor))?;
    let (id, kind) = (holding.license.id, balance.kind);
    let action =
        |label, action| Link::new(label, format!("{}/{action}", href(id, &balance.feature)));
    let counted = matches!(kind, FeatureKind::Boolean | FeatureKind::Metered);
    let mut facts =
        vec![("Key", Value::code(&balance.feature)), ("Terms", terms(&holding, &balance))];
    if kind != FeatureKind::Static {
        facts.extend([("Used", used(&balance)), ("Left", left(&balance))]);
    }
    facts.extend(counted.then(|| ("Period ends", moment(balance.resets_at, "Never"))));
    Screen::new(&holding.feature.name)
        .under(format!("License {id}"), format!("/licenses/{id}"))
        .badge(Value::badge(kind, Tone::Plain))
        .link(action("Override", "override"))
        .link(counted.then(|| action("Record usage", "consume")))
        .link(counted.then(|| action("Reset", "reset")))
        .link((kind == FeatureKind::Pool).then(|| action("Check out", "checkout")))
        .link((balance.held > Some(0)).then(|| action("Return", "return")))
        .link((kind == FeatureKind::Metered).then(|| action("Grant credits", "grant").primary()))
        .card(Card::new("Balance").facts(facts))
        .card((kind == FeatureKind::Metered).then(|| granted(visit, &holding)).transpose()?)
        .card((kind == FeatureKind::Pool).then(|| holders(visit, &holding)).transpose()?)
        .card(overridden(visit, &holding)?)
        .card(counted.then(|| periods(visit, &holding)).transpose()?)
        .card((kind != FeatureKind::Static).then(|| entries(visit, &holding)).transpose()?)
        .reply()
}

fn granted(visit: &Visit, holding: &Holding) -> Result<Card> {
    let (license_id, feature_id) = holding.ids();
    let latest = Paging { cursor: None, limit: Some(200) };
    let found = visit.read(|tx| grants::list(tx, license_id, Some(feature_id), &latest))?;
    let rows = found.data.into_iter().map(|grant| {
        let credit = &grant.credit;
        let expired = credit.expires_at.is_some_and(|end| end <= visit.now());
        let left = match grant.voided_at {
            Some(_) => Value::badge("void", Tone::Plain),
            None if expired => Value::badge("expired", Tone::Plain),
            None if credit.effective_at > visit.now() => Value::badge("scheduled", Tone::Info),
            None => Value::text(count(grant.remaining)),
        };
        let void = Link::new("Void", format!("/licenses/{license_id}/grants/{}/void", grant.id));
        Row::new([
            Value::text(capitalised(grant.kind))
                .with(Some(format!("Priority {}", credit.priority))),
            Value::text(count(credit.amount)).with(credit.recurrence.as_ref().map(how_often)),
            left,
            moment(Some(credit.effective_at), ""),
            moment(credit.expires_at, "Never"),
        ])
        .link((grant.voided_at.is_none() && !expired).then(|| void.danger()))
    });
    let columns = &["Grant", "Amount", "Left", "From", "Expires"];
    Ok(Card::new("Grants").table(Table::new(columns, rows, "No credits have been granted.")))
}

fn holders(visit: &Visit, holding: &Holding) -> Result<Card> {
    let rows = visit.read(|tx| Pool::open(tx, holding))?.checkouts.into_iter().map(|checkout| {
        let other = match checkout.party() {
            Party::Customer => "The customer, in your web app",
            _ => "You, or your back end",
        };
        let site = checkout.holder.map(|holder| holder.site);
        Row::new([Value::or(site, other), Value::text(count(checkout.units))])
    });
    let table = Table::new(&["Held by", "Units"], rows, "Nothing is checked out.");
    Ok(Card::new("Checked out").table(table))
}

fn overridden(visit: &Visit, holding: &Holding) -> Result<Card> {
    let (license_id, feature_id) = holding.ids();
    let all = visit.read(|tx| overrides::of_license(tx, license_id))?;
    let rows = all.iter().rev().filter(|each| each.feature_id == feature_id).map(|each| {
        let terms = each.terms.as_ref().map(|terms| in_words(holding.feature.kind, terms));
        let end = Link::new("End", format!("/licenses/{license_id}/overrides/{}/end", each.id));
        Row::new([
            terms.unwrap_or_else(|| Value::text("Withheld")),
            moment(Some(each.starts_at), ""),
            moment(each.ends_at, "No end"),
        ])
        .link(each.ends_at.is_none_or(|end| end > visit.now()).then(|| end.danger()))
    });
    let table = Table::new(&["Terms", "From", "Until"], rows, "This license follows its plan.");
    Ok(Card::new("Overrides").table(table))
}

fn periods(visit: &Visit, holding: &Holding) -> Result<Card> {
    let latest = Paging { cursor: None, limit: Some(12) };
    let rows = visit.read(|tx| usage::periods(tx, holding, &latest))?.data.into_iter().map(|it| {
        let carried = (it.overage_carried && it.overage > 0).then_some("Carried over");
        Row::new([
            moment(Some(it.starts_at), ""),
            moment(it.ends_at, "No end").with((!it.closed).then_some("Running")),
            Value::text(count(it.used)),
            Value::text(count(it.overage)).with(carried),
        ])
    });
    Ok(Card::new("Usage per period").table(Table::new(
        &["From", "Until", "Used", "Overage"],
        rows,
        "",
    )))
}

fn entries(visit: &Visit, holding: &Holding) -> Result<Card> {
    let found = visit.read(|tx| ledger::entries(tx, holding, &visit.paging()?))?;
    let rows = found.data.iter().map(|entry| {
        let what = match &*entry.event {
            Event::Allowance(allowance) => {
                format!("Allowance set to {}", allowance.amount.map_or("unlimited".into(), count))
            }
            Event::Grant { credit, .. } => format!("Granted {}", count(credit.amount)),
            Event::Void { .. } => "Grant voided".to_owned(),
            Event::Consume { amount } => format!("Used {}", count(*amount)),
            Event::Reset { .. } => "Reset".to_owned(),
            Event::Checkout { amount } => format!("Checked out {}", count(*amount)),
            Event::Return { amount } => format!("Returned {}", count(*amount)),
        };
        let site = entry.actor.strip_prefix("site:").map(Value::text);
        let who = site.unwrap_or_else(|| audit::actor(&entry.actor));
        Row::new([Value::time(entry.at, visit.now()), Value::text(what), who])
    });
    let table = Table::new(&["When", "What", "By"], rows, "Nothing has been used yet.");
    Ok(Card::new("Ledger").table(table.paged(visit, found.next_cursor.as_deref())))
}
