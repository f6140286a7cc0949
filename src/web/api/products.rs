//! Products, with their plans, signing keys and artwork.

use std::collections::BTreeMap;

use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::endpoint::{Call, Endpoint, route};
use crate::accounts::scope::Scope::{CatalogRead, CatalogWrite};
use crate::catalog::artwork;
use crate::catalog::listing::Listing;
use crate::catalog::plans::{self, Plan, Terms};
use crate::catalog::products::{self, ProductKind, Settings};
use crate::catalog::signing::{self, StoredKey};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;
use crate::platform::paging::Page;
use crate::releases::manifests;
use crate::web::site::artwork_url;

#[derive(Serialize, ToSchema)]
#[schema(as = Product)]
struct ProductView {
    id: i64,
    uuid: String,
    slug: String,
    r#type: ProductKind,
    /// The newest key in service: the one to ship.
    public_key: String,
    key_id: String,
    #[serde(flatten)]
    settings: Settings,
    /// Addresses by slot.
    artwork: BTreeMap<&'static str, String>,
    created_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Plan)]
struct PlanView {
    id: i64,
    uuid: String,
    /// The product's uuid.
    product: String,
    #[serde(flatten)]
    terms: Terms,
    created_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SigningKey)]
struct KeyView {
    key_id: String,
    public_key: String,
    created_at: Timestamp,
    retired_at: Option<Timestamp>,
}

pub fn endpoints() -> Vec<Endpoint> {
    const ONE: &str = "/products/{product}";
    const PLANS: &str = "/products/{product}/plans";
    const KEYS: &str = "/products/{product}/signing-keys";
    const RETIRE: &str = "/products/{product}/signing-keys/{key_id}/retire";
    const ARTWORK: &str = "/products/{product}/artwork/{slot}";
    vec![
        route(Method::GET, "/products", CatalogRead, "List products").listing(|tx, call| {
            let all = products::all(tx)?.into_iter().map(|product| view(tx, call, product.id));
            Ok(Page::whole(all.collect::<Result<Vec<_>>>()?))
        }),
        route(Method::POST, "/products", CatalogWrite, "Create a product").created().with_json(
            |tx, call, new| {
                products::create(tx, new).and_then(|product| view(tx, call, product.id))
            },
        ),
        route(Method::GET, ONE, CatalogRead, "Get a product by uuid or slug")
            .to(|tx, call| product_id(tx, call).and_then(|id| view(tx, call, id))),
        route(Method::PATCH, ONE, CatalogWrite, "Change a product").with_json(
            |tx, call, changes| {
                let id = product_id(tx, call)?;
                products::update(tx, id, changes)?;
                view(tx, call, id)
            },
        ),
        route(Method::GET, PLANS, CatalogRead, "List a product's plans").listing(|tx, call| {
            let id = product_id(tx, call)?;
            let all = plans::of_product(tx, id)?.into_iter().map(|plan| plan_view(tx, plan));
            Ok(Page::whole(all.collect::<Result<Vec<_>>>()?))
        }),
        route(Method::POST, PLANS, CatalogWrite, "Create a plan").created().with_json(
            |tx, call, new| {
                let id = product_id(tx, call)?;
                plans::create(tx, id, new).and_then(|plan| plan_view(tx, plan))
            },
        ),
        route(Method::GET, "/plans/{uuid}", CatalogRead, "Get a plan")
            .to(|tx, call| plans::find(tx, call.path("uuid")).and_then(|plan| plan_view(tx, plan))),
        route(Method::PATCH, "/plans/{uuid}", CatalogWrite, "Change a plan").with_json(
            |tx, call, changes| {
                plans::update(tx, call.path("uuid"), changes).and_then(|plan| plan_view(tx, plan))
            },
        ),
        route(Method::GET, KEYS, CatalogRead, "List signing keys, oldest first").listing(
            |tx, call| {
                let id = product_id(tx, call)?;
                Ok(Page::whole(signing::all(tx, id)?).map(key_view))
            },
        ),
        route(Method::POST, KEYS, CatalogWrite, "Rotate: add a signing key").created().to(
            |tx, call| {
                product_id(tx, call).and_then(|id| manifests::rotate_key(tx, id)).map(key_view)
            },
        ),
        route(Method::POST, RETIRE, CatalogWrite, "Stop signing with a key").to(|tx, call| {
            let id = product_id(tx, call)?;
            signing::retire(tx, id, call.path("key_id")).map(key_view)
        }),
        route(Method::PUT, ARTWORK, CatalogWrite, "Set an icon or a banner")
            .file_body("image/png")
            .to(|tx, call| {
                let id = product_id(tx, call)?;
                artwork::set(tx, &call.store.platform.files, id, call.parsed("slot")?, &call.body)?;
                view(tx, call, id)
            }),
        route(Method::DELETE, ARTWORK, CatalogWrite, "Remove an icon or a banner").no_content().to(
            |tx, call| {
                product_id(tx, call).and_then(|id| artwork::remove(tx, id, call.parsed("slot")?))
            },
        ),
    ]
}

pub fn product_id(tx: &mut Tx, call: &Call) -> Result<i64> {
    products::id_of(tx, call.path("product"))
}

fn view(tx: &mut Tx, call: &Call, id: i64) -> Result<ProductView> {
    let Listing { product, artwork, mut signers, .. } = Listing::load(tx, id)?;
    let (public_key, key_id) =
        signers.pop().map(|key| (key.public_key, key.key_id)).unwrap_or_default();
    let address = |image: &artwork::Artwork| (image.slot.as_str(), artwork_url(&call.store, image));
    Ok(ProductView {
        id,
        uuid: product.uuid,
        slug: product.slug,
        r#type: product.kind,
        public_key,
        key_id,
        settings: product.settings,
        artwork: artwork.iter().map(address).collect(),
        created_at: product.created_at,
    })
}

fn plan_view(tx: &mut Tx, plan: Plan) -> Result<PlanView> {
    let Plan { id, uuid, product_id, created_at, terms } = plan;
    Ok(PlanView { id, uuid, product: products::get(tx, product_id)?.uuid, terms, created_at })
}

fn key_view(key: StoredKey) -> KeyView {
    let StoredKey { key_id, public_key, created_at, retired_at, .. } = key;
    KeyView { key_id, public_key, created_at, retired_at }
}
