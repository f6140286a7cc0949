//! A product's icons and banners.

use std::io::Read;

use super::products::product;
use crate::accounts::scope::Scope::CatalogWrite;
use crate::catalog::artwork::{self, Slot};
use crate::catalog::listing::Listing;
use crate::catalog::products::Product;
use crate::platform::error::{Error, Result};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;
use crate::web::site::artwork_url;

pub fn routes() -> Vec<Route> {
    vec![
        form("/products/{id}/artwork/{slot}", Needs(CatalogWrite), upload_form, upload)
            .with_upload(|limits| limits.max_api_body),
        form("/products/{id}/artwork/{slot}/remove", Needs(CatalogWrite), remove_form, |visit| {
            visit.write(|tx| artwork::remove(tx, visit.id()?, slot(visit)?))?;
            Reply::done(back(visit)?, "The image is removed.")
        }),
    ]
}

fn slot(visit: &Visit) -> Result<Slot> {
    visit.segment("slot").parse().map_err(|_| Error::not_found("image"))
}

fn back(visit: &Visit) -> Result<String> {
    Ok(format!("/products/{}/settings", product(visit)?.id))
}

fn label(slot: Slot) -> &'static str {
    match slot {
        Slot::Icon1x => "Icon, 128 × 128",
        Slot::Icon2x => "Icon, 256 × 256",
        Slot::IconSvg => "Icon, SVG",
        Slot::BannerLow => "Banner, 772 × 250",
        Slot::BannerHigh => "Banner, 1544 × 500",
    }
}

pub fn card(visit: &Visit, product: &Product) -> Result<Card> {
    let images = visit.read(|tx| Listing::load(tx, product.id))?.artwork;
    let rows = Slot::ALL.iter().map(|slot| {
        let image = images.iter().find(|image| image.slot == *slot);
        let href = format!("/products/{}/artwork/{slot}", product.id);
        let address = image.map(|image| Value::code(artwork_url(&visit.store, image)));
        Row::new([
            Value::text(label(*slot).replace(' ', "\u{a0}")),
            address.unwrap_or(Value::muted("None")),
        ])
        .link(Link::new(if image.is_some() { "Replace" } else { "Upload" }, &href))
        .link(image.map(|_| Link::new("Remove", format!("{href}/remove")).danger()))
    });
    Ok(Card::new("Icons and banners").table(Table::new(&["Image", "Address"], rows, "")))
}

fn upload_form(visit: &Visit) -> Result<Form> {
    let hint = format!("PNG, JPEG, GIF, WebP or SVG, up to {}.", visit.store.limits.max_api_body);
    Ok(Form::new(label(slot(visit)?), "Upload image")
        .says("WordPress shows icons in its list of updates, and banners under “View details”.")
        .fields([Field::new("file", "file", "Image").required().hint(hint)])
        .back(back(visit)?))
}

fn upload(visit: &Visit) -> Result<Reply> {
    let mut bytes = Vec::new();
    visit.file()?.open()?.read_to_end(&mut bytes)?;
    visit
        .write(|tx| {
            artwork::set(tx, &visit.store.platform.files, visit.id()?, slot(visit)?, &bytes)
        })
        .map_err(|error| error.at("file"))?;
    Reply::done(back(visit)?, "The image is saved.")
}

fn remove_form(visit: &Visit) -> Result<Form> {
    let consequence =
        format!("{}: sites stop showing it at their next update check.", label(slot(visit)?));
    Ok(Form::confirm("Remove this image?", consequence, "Remove image").back(back(visit)?))
}
