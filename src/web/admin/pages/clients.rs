//! Turning on the protocols of EDD, Plugin Update Checker and Composer for a product.

use std::collections::BTreeMap;

use super::products::product;
use crate::accounts::scope::Scope::CatalogWrite;
use crate::catalog::plans;
use crate::catalog::products::{self, Product, ProductChanges};
use crate::platform::error::{Error, Result};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;
use crate::web::compat::composer_lines;

pub fn routes() -> Vec<Route> {
    vec![form("/products/{id}/clients", Needs(CatalogWrite), edit_form, update)]
}

pub fn card(visit: &Visit, product: &Product) -> Card {
    let (url, clients) = (&visit.store.public_url, &product.settings.clients);
    let off = || Value::muted("Off");
    let edd = |id| Value::code(format!("{url}/")).with(Some(format!("Item ID {id}")));
    let puc = format!("{url}/?action=get_metadata&slug={}", product.slug);
    Card::new("Other update clients")
        .link(Link::new("Edit", format!("/products/{}/clients", product.id)))
        .facts([
            ("EDD Software Licensing", clients.edd_item_id.map_or_else(off, edd)),
            ("Plugin Update Checker", if clients.puc_enabled { Value::code(puc) } else { off() }),
            ("Composer", clients.composer_name.as_ref().map_or_else(off, Value::code)),
        ])
        .with(composer_lines(url, product, "LICENSE-KEY").map(Block::Code))
}

fn edit_form(visit: &Visit) -> Result<Form> {
    let Product { id, settings, .. } = product(visit)?;
    let (clients, plans) = (settings.clients, visit.read(|tx| plans::of_product(tx, id))?);
    let prices = plans.iter().map(|plan| {
        let price = clients.edd_price_ids.get(&plan.uuid).map(i32::to_string);
        format!("{} = {}", plan.terms.name, price.unwrap_or_default())
    });
    Ok(Form::new(format!("Other update clients of {}", settings.name), "Save settings")
        .says(
            "These clients send the license key with every request, and check no signature on \
             what they install. Turn on only those that your customers have.",
        )
        .back(format!("/products/{id}/settings"))
        .fields([
            Field::new("number", "edd_item_id", "EDD item ID")
                .maybe(clients.edd_item_id)
                .hint("The download's ID in your old store. Empty is off."),
            Field::new("textarea", "edd_price_ids", "EDD price IDs")
                .value(prices.collect::<Vec<_>>().join("\n"))
                .hint("A number after each plan, if shipped copies tell plans apart by price_id."),
            Field::checkbox("puc_enabled", "Serve Plugin Update Checker", clients.puc_enabled),
            Field::text("composer_name", "Composer package")
                .maybe(clients.composer_name)
                .hint("Such as acme/invoice-builder. Empty is off."),
        ]))
}

fn update(visit: &Visit) -> Result<Reply> {
    let id = product(visit)?.id;
    let (mut plans, mut prices) = (visit.read(|tx| plans::of_product(tx, id))?, BTreeMap::new());
    for line in visit.form.typed("edd_price_ids").lines().filter(|line| !line.trim().is_empty()) {
        let wrong = || {
            Error::invalid("edd_price_ids", format!("“{line}” is not a plan, “=” and a number."))
        };
        let (name, price) = line.rsplit_once('=').ok_or_else(wrong)?;
        let plan =
            plans.extract_if(.., |plan| plan.terms.name == name.trim()).next().ok_or_else(wrong)?;
        if !price.trim().is_empty() {
            prices.insert(plan.uuid, price.trim().parse().map_err(|_| wrong())?);
        }
    }
    let changes = ProductChanges {
        edd_item_id: Some(visit.parsed("edd_item_id")?),
        edd_price_ids: Some(prices),
        puc_enabled: Some(visit.checked("puc_enabled")),
        composer_name: Some(Some(visit.text("composer_name"))),
        ..ProductChanges::default()
    };
    visit.write(|tx| products::update(tx, id, changes))?;
    Reply::done(format!("/products/{id}/settings"), "The settings are saved.")
}
