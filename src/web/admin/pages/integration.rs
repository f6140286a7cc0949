//! What goes into the product's own code: the SDK, its snippet and the signing keys.

use super::apps;
use super::products::{product, screen};
use crate::accounts::scope::Scope::{CatalogRead, CatalogWrite};
use crate::catalog::listing::Listing;
use crate::catalog::products::ProductKind;
use crate::catalog::signing;
use crate::platform::error::Result;
use crate::releases::manifests;
use crate::web::SITE_ROOT;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::sdk;
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![
        page("/products/{id}/integration", Needs(CatalogRead), show),
        page("/licenzo-wp-sdk.zip", Needs(CatalogRead), |_| {
            Ok(Reply::File {
                name: format!("{}.zip", sdk::FOLDER),
                media_type: "application/zip",
                bytes: sdk::zip()?,
            })
        }),
        form("/products/{id}/keys/new", Needs(CatalogWrite), rotate_form, |visit| {
            visit.write(|tx| manifests::rotate_key(tx, visit.id()?))?;
            Reply::done(
                back(visit)?,
                "The new key is in service. Ship the snippet below in your next release.",
            )
        }),
        form("/products/{id}/keys/{key}/retire", Needs(CatalogWrite), retire_form, |visit| {
            visit.write(|tx| signing::retire(tx, visit.id()?, visit.segment("key")))?;
            Reply::done(back(visit)?, "The key is retired.")
        }),
    ]
}

fn back(visit: &Visit) -> Result<String> {
    Ok(format!("/products/{}/integration", product(visit)?.id))
}

fn show(visit: &Visit) -> Result<Reply> {
    let listing = visit.read(|tx| Listing::load(tx, visit.id()?))?;
    let (product, url) = (&listing.product, visit.store.public_url.as_str());
    let file = if product.kind == ProductKind::Theme { "functions.php" } else { "its main file" };
    let snippet = Card::new("Add the SDK")
        .link(Link::new("Download the SDK", "/licenzo-wp-sdk.zip").primary())
        .says(format!(
            "Unzip the SDK into your {}'s folder, and paste this into {file}.",
            product.kind
        ))
        .with(Block::Code(sdk::snippet(&listing, url)?));
    let identity = Card::new("For any client").facts([
        ("Product UUID", Value::code(&product.uuid).copyable()),
        ("Slug", Value::code(&product.slug)),
        ("API address", Value::code(format!("{url}{SITE_ROOT}")).copyable()),
    ]);
    let keys = visit.read(|tx| signing::all(tx, product.id))?.into_iter().rev().map(|key| {
        let in_service = key.retired_at.is_none();
        let status = if in_service {
            Value::badge("signing", Tone::Good)
        } else {
            Value::badge("retired", Tone::Plain)
        };
        let retire =
            Link::new("Retire", format!("/products/{}/keys/{}/retire", product.id, key.key_id))
                .danger();
        let public_key =
            Value::code(&key.public_key).copyable().with(Some(format!("Id {}", key.key_id)));
        Row::new([public_key, status, Value::day(key.created_at.day())])
            .link((in_service && listing.signers.len() > 1).then_some(retire))
    });
    let keys = Card::new("Signing keys")
        .link(Link::new("Rotate", format!("/products/{}/keys/new", product.id)))
        .table(Table::new(&["Public key", "Status", "Created"], keys, ""));
    screen(product)
        .card((product.kind != ProductKind::App).then_some(snippet))
        .card(apps::snippet(&listing, url))
        .card(identity)
        .card(keys)
        .reply()
}

fn rotate_form(visit: &Visit) -> Result<Form> {
    Ok(Form::new("Add a new signing key?", "Add key")
        .says("Nothing changes for sites: the present key keeps signing. Ship the new key in a release, and retire the old one once sites have updated.")
        .back(back(visit)?))
}

fn retire_form(visit: &Visit) -> Result<Form> {
    let consequence = "Sites that trust only this key will reject every answer and update, until their owners \
                       install a newer version by hand. This cannot be undone.";
    Ok(Form::confirm(format!("Retire key {}?", visit.segment("key")), consequence, "Retire key")
        .back(back(visit)?))
}
