//! Payment sources and their prices.

use super::{audit, payments};
use crate::accounts::audit::Subject;
use crate::accounts::scope::Scope::{All, LicensesRead};
use crate::catalog::{plans, products};
use crate::commerce::checkout::offers;
use crate::commerce::payments::inbox;
use crate::commerce::payments::prices::{self, Good, NewPrice, Price};
use crate::commerce::payments::providers::Provider;
use crate::commerce::payments::sources::{self, NewSource, Source, SourceChanges};
use crate::entitlements::features::{self, FeatureKind};
use crate::platform::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::secrets::random;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;
use crate::web::site::payments::webhook_url;

const HERE: &str = "/payments/sources";

pub fn routes() -> Vec<Route> {
    vec![
        page(HERE, Needs(LicensesRead), list),
        form("/payments/sources/new", Needs(All), new_form, create),
        page("/payments/sources/{id}", Needs(LicensesRead), show),
        form("/payments/sources/{id}/edit", Needs(All), edit_form, update),
        form("/payments/sources/{id}/prices/new", Needs(All), price_form, map_price),
        form("/payments/sources/{id}/prices/{record}/remove", Needs(All), unmap_form, |visit| {
            let source = source(visit)?;
            let id = visit.segment("record").parse().map_err(|_| Error::not_found("price"))?;
            visit.write(|tx| prices::delete(tx, &source.uuid, id))?;
            Reply::done(href(&source), "The price is no longer mapped.")
        }),
        form("/payments/sources/{id}/remove", Needs(All), remove_form, |visit| {
            let uuid = source(visit)?.uuid;
            visit.write(|tx| sources::delete(tx, &uuid))?;
            Reply::done(HERE, "The source is removed.")
        }),
    ]
}

fn source(visit: &Visit) -> Result<Source> {
    visit.read(|tx| sources::get(tx, visit.id()?))
}

fn href(source: &Source) -> String {
    format!("{HERE}/{}", source.id)
}

fn list(visit: &Visit) -> Result<Reply> {
    let rows = visit.read(sources::all)?.into_iter().map(|source| {
        let name = Value::text(&source.name).to(href(&source));
        Row::new([name, Value::text(source.provider.name()), Value::day(source.created_at.day())])
    });
    let new = Link::new("New source", "/payments/sources/new");
    let empty = "No sources yet. Stripe, WooCommerce, Paddle and Lemon Squeezy can be connected.";
    let table = Table::new(&["Name", "Provider", "Connected"], rows, empty).or_next(new.clone());
    payments::screen().link(new.primary()).card(Card::new("").table(table)).reply()
}

fn show(visit: &Visit) -> Result<Reply> {
    let source = source(visit)?;
    let to = |label, page| Link::new(label, format!("{}/{page}", href(&source)));
    let rows = visit.read(|tx| {
        let all = prices::of_source(tx, &source)?.into_iter();
        all.map(|price| price_row(visit, tx, &source, price)).collect::<Result<Vec<_>>>()
    })?;
    let empty = "No prices yet. A payment for a price that is not mapped waits in the inbox.";
    let mut facts = vec![
        ("Webhook address", Value::code(webhook_url(&visit.store, &source)).copyable()),
        ("Events to send", Value::text(source.provider.events())),
    ];
    if matches!(source.provider, Provider::Stripe | Provider::Paddle) {
        facts.push(("API key", Value::or(source.has_api_key().then_some("Set"), "None")));
    }
    Screen::new(&source.name)
        .under("Payment sources", HERE)
        .link(to("Edit", "edit"))
        .link(to("Remove", "remove").danger())
        .link(to("Map a price", "prices/new").primary())
        .card(Card::new(format!("In {}", source.provider.name())).facts(facts))
        .card(Card::new("Prices").table(Table::new(&["Price", "Buys", "Buy link"], rows, empty)))
        .card(audit::history(visit, Subject::Payments, source.id)?)
        .reply()
}

fn price_row(visit: &Visit, tx: &mut Tx, source: &Source, price: Price) -> Result<Row> {
    let product = price.good.product(tx)?.map(|product| product.settings.name);
    let (buys, link) = match &price.good {
        Good::Plan(plan) => {
            let sold = prices::on_sale(tx, plan.id)?;
            let here =
                sold.is_some_and(|(by, name)| by.id == source.id && name == price.external_id);
            (
                Value::text(&plan.terms.name),
                here.then(|| offers::buy_url(&visit.store.public_url, plan)),
            )
        }
        Good::Pack(feature, amount) => {
            (Value::text(format!("{} × {}", count(*amount), feature.name)), None)
        }
        Good::Nothing => (Value::muted("Nothing that needs a license"), None),
    };
    let link = link.map_or(Value::muted("–"), |link| Value::code(link).copyable());
    let remove = Link::new("Remove", format!("{}/prices/{}/remove", href(source), price.id));
    Ok(Row::new([Value::code(price.external_id), buys.with(product), link]).link(remove.danger()))
}

fn secret_fields(secret_hint: &str) -> [Field; 2] {
    let hidden = |name, label| Field::new("password", name, label).autocomplete("new-password");
    [
        hidden("secret", "Webhook signing secret").hint(secret_hint),
        hidden("api_key", "API key").hint(
            "For Stripe and Paddle only. With it we start Stripe checkouts, and ask for what an event leaves out.",
        ),
    ]
}

fn new_form(_: &Visit) -> Result<Form> {
    let providers = Provider::ALL.iter().map(|provider| (provider, provider.name()));
    Ok(Form::new("New payment source", "Create source")
        .fields([
            Field::select("provider", "Provider", providers),
            Field::text("name", "Name").hint("Leave it empty to use the provider's."),
        ])
        .fields(secret_fields(
            "Stripe and Paddle show it once they have the webhook's address. Leave it empty until then.",
        ))
        .back(HERE))
}

fn create(visit: &Visit) -> Result<Reply> {
    let given = visit.form.get("secret").map(str::to_owned);
    let notice = match given {
        Some(_) => "The source is created. Give the provider its webhook address.",
        None => {
            "The source is created. Give the provider its webhook address, then enter the signing secret under Edit."
        }
    };
    let new = NewSource {
        provider: visit.chosen("provider")?,
        name: Some(visit.text("name")),
        // One that nobody knows, so that nothing is accepted meanwhile.
        secret: given.unwrap_or_else(|| hex::encode(random::<20>())),
        api_key: Some(visit.text("api_key")),
    };
    Reply::done(href(&visit.write(|tx| sources::create(tx, new))?), notice)
}

fn edit_form(visit: &Visit) -> Result<Form> {
    let source = source(visit)?;
    Ok(Form::new(format!("Edit {}", source.name), "Save source")
        .says("A secret or key that you leave empty stays as it is.")
        .fields([Field::text("name", "Name").required().value(&source.name)])
        .fields(secret_fields("The same as in the provider's webhook settings."))
        .fields(
            source.has_api_key().then(|| Field::checkbox("forget", "Remove the API key", false)),
        )
        .back(href(&source)))
}

fn update(visit: &Visit) -> Result<Reply> {
    let (source, typed) = (source(visit)?, |name| visit.form.get(name).map(str::to_owned));
    let changes = SourceChanges {
        name: typed("name"),
        secret: typed("secret"),
        api_key: typed("api_key").map(Some).or(visit.checked("forget").then_some(None)),
    };
    visit.write(|tx| sources::update(tx, &source.uuid, changes))?;
    Reply::done(href(&source), "The source is saved.")
}

fn remove_form(visit: &Visit) -> Result<Form> {
    let source = source(visit)?;
    let consequence = "Its licenses stay, but its renewals and refunds will no longer reach them. \
                       Its prices and events are deleted. This cannot be undone.";
    Ok(Form::confirm(format!("Remove {}?", source.name), consequence, "Remove source")
        .back(href(&source)))
}

fn price_form(visit: &Visit) -> Result<Form> {
    let source = source(visit)?;
    let mut goods = Vec::new();
    let waiting = visit.read(|tx| {
        for product in products::all(tx)? {
            let name = &product.settings.name;
            for plan in plans::of_product(tx, product.id)? {
                goods.push((format!("plan {}", plan.uuid), format!("{name}: {}", plan.terms.name)));
            }
            for it in features::of_product(tx, product.id)? {
                let pack = (
                    format!("pack {} {}", product.uuid, it.key),
                    format!("{name}: a pack of {}", it.name),
                );
                goods.extend((it.kind == FeatureKind::Metered).then_some(pack));
            }
        }
        let event = visit.query.get("event").and_then(|id| id.parse().ok());
        event.map(|id| inbox::get(tx, id)).transpose()
    })?;
    goods.push(("nothing".to_owned(), "Nothing that needs a license".to_owned()));
    let hint = match source.provider {
        Provider::Stripe => "A price (price_…) or a product (prod_…). Checkout needs a price.",
        Provider::WooCommerce => "The number of a product or of a variation.",
        Provider::Paddle => "A price (pri_…) or a product (pro_…).",
        Provider::LemonSqueezy => "The number of a variant or of a product.",
    };
    Ok(Form::new(format!("Map a price of {}", source.name), "Map price")
        .fields([
            Field::text("external_id", "The provider's id")
                .required()
                .maybe(waiting.as_ref().and_then(|event| event.unmapped_price()))
                .hint(hint),
            Field::select("plan", "It buys", goods),
            Field::new("number", "amount", "Credits in a pack").hint("For a pack only."),
        ])
        .back(href(&source)))
}

fn map_price(visit: &Visit) -> Result<Reply> {
    let source = source(visit)?;
    let mut new = NewPrice { external_id: visit.text("external_id"), ..NewPrice::default() };
    match visit.form.typed("plan").split(' ').collect::<Vec<_>>()[..] {
        ["plan", uuid] => new.plan = Some(uuid.to_owned()),
        ["pack", product, key] => {
            let required = || Error::invalid("amount", "Say how many credits a pack has.");
            new.amount = Some(visit.parsed("amount")?.ok_or_else(required)?);
            (new.product, new.feature) = (Some(product.to_owned()), Some(key.to_owned()));
        }
        ["nothing"] => new.ignore = Some(true),
        _ => return Err(Error::invalid("plan", "Choose one.")),
    }
    visit.write(|tx| prices::create(tx, &visit.store.public_url, &source.uuid, new))?;
    Reply::done(href(&source), "The price is mapped, and events that waited for it are applied.")
}

fn unmap_form(visit: &Visit) -> Result<Form> {
    let consequence = "Its licenses stay. Payments for it, renewals too, will wait in the inbox.";
    Ok(Form::confirm("Remove this price?", consequence, "Remove price").back(href(&source(visit)?)))
}
