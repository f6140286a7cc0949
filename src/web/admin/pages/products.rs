//! Products and their settings.

use super::{artwork, audit, rollouts};
use crate::accounts::audit::Subject;
use crate::accounts::scope::Scope::{CatalogRead, CatalogWrite};
use crate::catalog::plans;
use crate::catalog::products::{
    self, NewProduct, Product, ProductChanges, ProductKind, RequestSigning,
};
use crate::platform::error::Result;
use crate::releases::channels;
use crate::releases::records::{self, ReleaseStatus};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![
        page("/products", Needs(CatalogRead), list),
        form("/products/new", Needs(CatalogWrite), new_form, create),
        page("/products/{id}/settings", Needs(CatalogRead), settings),
        form("/products/{id}/edit", Needs(CatalogWrite), edit_form, update),
    ]
}

/// The product that the path names.
pub fn product(visit: &Visit) -> Result<Product> {
    visit.read(|tx| products::get(tx, visit.id()?))
}

/// The heading and tabs that a product's pages share.
pub fn screen(product: &Product) -> Screen {
    let tabs = [
        ("Releases", ""),
        ("Crashes", "/crashes"),
        ("Usage", "/usage"),
        ("Messages", "/messages"),
        ("Plans", "/plans"),
        ("Features", "/features"),
        ("Integration", "/integration"),
        ("Settings", "/settings"),
    ];
    let tabs =
        tabs.map(|(label, page)| Link::new(label, format!("/products/{}{page}", product.id)));
    Screen { tabs: tabs.into(), ..Screen::new(&product.settings.name) }
        .under("Products", "/products")
        .badge(Value::badge(product.kind, Tone::Plain))
        .link(Link::new("Licenses", format!("/licenses?product={}", product.slug)))
}

fn list(visit: &Visit) -> Result<Reply> {
    let rows = visit.read(|tx| {
        let all = products::all(tx)?;
        let row = |product: Product| {
            let releases =
                records::of_product(tx, product.id)?.into_iter().map(|found| found.release);
            let mut stable = releases.filter(|it| {
                it.status == ReleaseStatus::Published && it.channel == channels::STABLE
            });
            Ok(Row::new([
                Value::text(&product.settings.name)
                    .to(format!("/products/{}", product.id))
                    .with(Some(&product.slug)),
                Value::text(capitalised(product.kind)),
                Value::or(stable.next().map(|release| release.version), "None yet"),
                Value::text(plans::of_product(tx, product.id)?.len()),
            ]))
        };
        all.into_iter().map(row).collect::<Result<Vec<_>>>()
    })?;
    let new = Link::new("New product", "/products/new");
    let empty = "No products yet. Start with the plugin or theme that you sell.";
    let table = Table::new(&["Product", "Type", "Stable release", "Plans"], rows, empty)
        .or_next(new.clone());
    Screen::new("Products").link(new.primary()).card(Card::new("").table(table)).reply()
}

fn new_form(_: &Visit) -> Result<Form> {
    Ok(Form::new("New product", "Create product").back("/products").fields([
        Field::text("name", "Name").required(),
        Field::text("slug", "Slug").required().hint("The folder that it is installed in, such as invoice-builder-pro. It cannot be changed later."),
        Field::choice("type", "Type", ProductKind::ALL),
        Field::text("uuid", "Existing UUID").hint("Only if copies that you have shipped carry one already."),
    ]))
}

fn create(visit: &Visit) -> Result<Reply> {
    let new = NewProduct {
        name: visit.text("name"),
        slug: visit.text("slug"),
        kind: visit.chosen("type")?,
        uuid: Some(visit.text("uuid")),
        homepage_url: None,
        renew_url: None,
        request_signing: None,
    };
    let product = visit.write(|tx| products::create(tx, new))?;
    Reply::done(
        format!("/products/{}/plans", product.id),
        "The product is created. Next, add a plan.",
    )
}

fn signing_label(signing: RequestSigning) -> &'static str {
    match signing {
        RequestSigning::Auto => "Required once a site has signed",
        RequestSigning::Required => "Always required",
        RequestSigning::Off => "Ignored",
    }
}

fn settings(visit: &Visit) -> Result<Reply> {
    let product = product(visit)?;
    let settings = &product.settings;
    let seat = |free| Value::text(if free { "Free" } else { "Take a seat" });
    let card = Card::new("Settings")
        .link(Link::new("Edit", format!("/products/{}/edit", product.id)))
        .facts([
            ("Home page", Value::or(settings.homepage_url.as_ref(), "From each release's header")),
            ("Renewal page", Value::or(settings.renew_url.as_ref(), "None")),
            ("Request signatures", Value::text(signing_label(settings.request_signing))),
            (
                "Free activations",
                Value::text(format!("Up to {} per license", settings.free_activation_limit)),
            ),
            ("Staging hosts", seat(settings.free_staging)),
            ("Sites that say they are local", seat(settings.trust_count_activation)),
            ("Local hosts", Value::code(settings.local_hosts.join(", "))),
        ]);
    screen(&product)
        .card(card)
        .card(rollouts::policy_card(visit, &product)?)
        .card(super::clients::card(visit, &product))
        .card(artwork::card(visit, &product)?)
        .card(audit::history(visit, Subject::Product, product.id)?)
        .reply()
}

fn edit_form(visit: &Visit) -> Result<Form> {
    let Product { id, settings, .. } = product(visit)?;
    let signing = RequestSigning::ALL.iter().map(|signing| (signing, signing_label(*signing)));
    Ok(Form::new(format!("Settings of {}", settings.name), "Save settings").back(format!("/products/{id}/settings")).fields([
        Field::text("name", "Name").required().value(&settings.name),
        Field::new("url", "homepage_url", "Home page").maybe(settings.homepage_url),
        Field::new("url", "renew_url", "Renewal page").maybe(settings.renew_url).hint("Sites whose license has lapsed link to it."),
        Field::select("request_signing", "Request signatures", signing)
            .value(settings.request_signing)
            .hint("Ignore them only for installed copies that sign with a secret from another server."),
        Field::new("number", "free_activation_limit", "Free activations per license")
            .required()
            .value(settings.free_activation_limit)
            .hint("Further ones take seats."),
        Field::checkbox("free_staging", "Staging hosts are free", settings.free_staging)
            .hint("Such as staging.shop.example and shop.wpengine.com."),
        Field::checkbox("trust_count_activation", "Believe a site that says it is local", settings.trust_count_activation),
        Field::new("textarea", "local_hosts", "Local hosts")
            .value(settings.local_hosts.join("\n"))
            .hint("One per line: a name, *.suffix, an IP address or a range."),
    ]))
}

fn update(visit: &Visit) -> Result<Reply> {
    let changes = ProductChanges {
        name: Some(visit.text("name")),
        homepage_url: Some(Some(visit.text("homepage_url"))),
        renew_url: Some(Some(visit.text("renew_url"))),
        request_signing: Some(visit.chosen("request_signing")?),
        trust_count_activation: Some(visit.checked("trust_count_activation")),
        free_staging: Some(visit.checked("free_staging")),
        free_activation_limit: visit.number("free_activation_limit")?,
        local_hosts: Some(visit.list("local_hosts")),
        ..ProductChanges::default()
    };
    let product = visit.write(|tx| products::update(tx, visit.id()?, changes))?;
    Reply::done(format!("/products/{}/settings", product.id), "The settings are saved.")
}
