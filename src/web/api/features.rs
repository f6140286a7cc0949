//! Features, and what plans include.

use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::endpoint::{Call, Endpoint, route};
use super::products::product_id;
use crate::accounts::scope::Scope::{CatalogRead, CatalogWrite};
use crate::catalog::plans::{self, Plan};
use crate::entitlements::features::{self, Feature, FeatureKind};
use crate::entitlements::terms::Terms;
use crate::licensing::bundles;
use crate::platform::Tx;
use crate::platform::error::Result;
use crate::platform::paging::Page;

#[derive(Serialize, ToSchema)]
#[schema(as = Entitlement)]
struct EntitlementView {
    /// The feature's key.
    feature: String,
    r#type: FeatureKind,
    #[serde(flatten)]
    terms: Terms,
}

#[derive(Serialize, ToSchema)]
#[schema(as = BundleContents)]
struct BundleView {
    /// The uuids of the other products' plans.
    plans: Vec<String>,
}

pub fn endpoints() -> Vec<Endpoint> {
    const ALL: &str = "/products/{product}/features";
    const ONE: &str = "/products/{product}/features/{feature}";
    const ENTITLEMENT: &str = "/plans/{uuid}/entitlements/{feature}";
    const BUNDLE: &str = "/plans/{uuid}/bundle";
    vec![
        route(Method::GET, ALL, CatalogRead, "List a product's features").listing(|tx, call| {
            product_id(tx, call).and_then(|id| features::of_product(tx, id)).map(Page::whole)
        }),
        route(Method::POST, ALL, CatalogWrite, "Create a feature").created().with_json(
            |tx, call, new| product_id(tx, call).and_then(|id| features::create(tx, id, new)),
        ),
        route(Method::PATCH, ONE, CatalogWrite, "Rename a feature").with_json(|tx, call, body| {
            product_id(tx, call).and_then(|id| features::update(tx, id, call.path("feature"), body))
        }),
        route(Method::DELETE, ONE, CatalogWrite, "Delete a feature that is not in use")
            .no_content()
            .to(|tx, call| {
                product_id(tx, call).and_then(|id| features::delete(tx, id, call.path("feature")))
            }),
        route(Method::GET, "/plans/{uuid}/entitlements", CatalogRead, "List a plan's features")
            .listing(|tx, call| {
                let plan = plan(tx, call)?;
                Ok(Page::whole(features::of_plan(tx, &plan)?).map(view))
            }),
        route(Method::PUT, ENTITLEMENT, CatalogWrite, "Include a feature in a plan").with_json(
            |tx, call, terms| {
                let plan = plan(tx, call)?;
                features::entitle(tx, &plan, call.path("feature"), terms).map(view)
            },
        ),
        route(Method::DELETE, ENTITLEMENT, CatalogWrite, "Take a feature out of a plan")
            .no_content()
            .to(|tx, call| {
                plan(tx, call)
                    .and_then(|plan| features::disentitle(tx, &plan, call.path("feature")))
            }),
        route(Method::GET, BUNDLE, CatalogRead, "Get the other plans that a plan's key covers").to(
            |tx, call| plan(tx, call).and_then(|plan| bundles::included(tx, plan.id)).map(contents),
        ),
        route(Method::PUT, BUNDLE, CatalogWrite, "Make a plan's key cover other products")
            .with_json(|tx, call, bundle| {
                plan(tx, call).and_then(|plan| bundles::set(tx, &plan, bundle)).map(contents)
            }),
    ]
}

fn plan(tx: &mut Tx, call: &Call) -> Result<Plan> {
    plans::find(tx, call.path("uuid"))
}

fn view((feature, terms): (Feature, Terms)) -> EntitlementView {
    EntitlementView { feature: feature.key, r#type: feature.kind, terms }
}

fn contents(plans: Vec<Plan>) -> BundleView {
    BundleView { plans: plans.into_iter().map(|plan| plan.uuid).collect() }
}
