//! A product's features, and the plans that include them.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::queries::features as queries;
use super::terms::Terms;
use crate::accounts::audit::{self, Subject};
use crate::catalog::plans::Plan;
use crate::catalog::products;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::{features, plan_entitlements};
use crate::platform::db::{Json, text_enum};
use crate::platform::error::{Code, Error, Result};
use crate::platform::{Tx, input};

const MAX_FEATURES: usize = 200;
/// The protocol's own entry among the entitlements.
pub const UPDATES: &str = "updates";

text_enum! {
    pub enum FeatureKind {
        /// On or off. Its use can be recorded.
        Boolean = "boolean",
        /// A JSON value.
        Static = "static",
        /// Units that are used up.
        Metered = "metered",
        /// Units that are checked out and returned.
        Pool = "pool",
    }
}

#[derive(Debug, Clone, Serialize, ToSchema, Queryable, Selectable)]
#[diesel(table_name = features)]
pub struct Feature {
    pub id: i64,
    #[serde(skip)]
    pub product_id: i64,
    pub key: String,
    pub name: String,
    #[serde(rename = "type")]
    pub kind: FeatureKind,
    pub created_at: Timestamp,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewFeature {
    /// What code asks for it by. Like the type, it cannot be changed later.
    pub key: String,
    pub name: String,
    #[serde(rename = "type")]
    pub kind: FeatureKind,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FeatureChanges {
    pub name: String,
}

/// A feature that a plan includes.
#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = plan_entitlements)]
pub struct Inclusion {
    pub plan_id: i64,
    pub feature_id: i64,
    pub terms: Json<Terms>,
    pub changed_at: Timestamp,
}

pub fn create(tx: &mut Tx, product_id: i64, new: NewFeature) -> Result<Feature> {
    let key = input::slug("key", &new.key)?;
    let name = input::line("name", &new.name, 200)?;
    if key == UPDATES {
        return Err(Error::invalid("key", "This key is the protocol's own. Choose another."));
    }
    products::edit(tx, product_id)?;
    let others = of_product(tx, product_id)?;
    if others.iter().any(|other| other.key.eq_ignore_ascii_case(&key)) {
        return Err(Error::taken("key", "This product already has a feature with this key."));
    }
    if others.len() >= MAX_FEATURES {
        let message = format!("A product has at most {MAX_FEATURES} features.");
        return Err(Error::invalid_state(message));
    }
    let new = NewFeature { key, name, kind: new.kind };
    queries::insert(tx.conn, product_id, &new, tx.now)?;
    let details = json!({ "feature": new.key, "type": new.kind });
    audit::record(tx, "feature.created", (Subject::Product, product_id), details)?;
    find(tx, product_id, &new.key)
}

pub fn update(tx: &mut Tx, product_id: i64, key: &str, new: FeatureChanges) -> Result<Feature> {
    let name = input::line("name", &new.name, 200)?;
    products::edit(tx, product_id)?;
    let feature = find(tx, product_id, key)?;
    if name != feature.name {
        queries::rename(tx.conn, feature.id, &name)?;
        let details = json!({ "feature": key, "name": { "from": feature.name, "to": name } });
        audit::record(tx, "feature.updated", (Subject::Product, product_id), details)?;
    }
    Ok(Feature { name, ..feature })
}

/// For a feature made by mistake. One that a license has a record of stays.
pub fn delete(tx: &mut Tx, product_id: i64, key: &str) -> Result<()> {
    products::edit(tx, product_id)?;
    let feature = find(tx, product_id, key)?;
    if queries::is_in_use(tx.conn, feature.id)? {
        return Err(Error::invalid_state(
            "A plan includes this feature, or a license has an override, a grant or usage of it.",
        ));
    }
    queries::delete(tx.conn, feature.id)?;
    audit::record(tx, "feature.deleted", (Subject::Product, product_id), json!({ "feature": key }))
}

pub fn find(tx: &mut Tx, product_id: i64, key: &str) -> Result<Feature> {
    queries::by_key(tx.conn, product_id, key.trim())?.ok_or_else(|| {
        Error::new(Code::NotFound, format!("This product has no feature “{key:.100}”."))
    })
}

/// The feature that the input fields `product` and `feature` name.
pub fn named(tx: &mut Tx, product: &str, key: &str) -> Result<Feature> {
    let product_id = products::id_of(tx, product).map_err(|error| error.named_by("product"))?;
    find(tx, product_id, key).map_err(|error| error.named_by("feature"))
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Feature> {
    queries::by_id(tx.conn, id)?.ok_or_else(|| Error::not_found("feature"))
}

/// Oldest first.
pub fn of_product(tx: &mut Tx, product_id: i64) -> Result<Vec<Feature>> {
    queries::of_product(tx.conn, product_id)
}

/// Includes a feature in a plan, or changes its terms. Existing licenses follow at once.
pub fn entitle(tx: &mut Tx, plan: &Plan, key: &str, terms: Terms) -> Result<(Feature, Terms)> {
    products::edit(tx, plan.product_id)?;
    let feature = find(tx, plan.product_id, key)?;
    let terms = terms.checked(feature.kind)?;
    let before = queries::inclusion(tx.conn, plan.id, feature.id)?;
    if before.is_none_or(|before| *before.terms != terms) {
        queries::exclude(tx.conn, plan.id, feature.id)?;
        let inclusion = Inclusion {
            plan_id: plan.id,
            feature_id: feature.id,
            terms: Json::new(terms.clone())?,
            changed_at: tx.now,
        };
        queries::include(tx.conn, &inclusion)?;
        let mut details = json!(terms);
        details["feature"] = json!(feature.key);
        audit::record(tx, "entitlement.set", (Subject::Plan, plan.id), details)?;
    }
    Ok((feature, terms))
}

pub fn disentitle(tx: &mut Tx, plan: &Plan, key: &str) -> Result<()> {
    products::edit(tx, plan.product_id)?;
    let feature = find(tx, plan.product_id, key)?;
    if queries::exclude(tx.conn, plan.id, feature.id)? {
        let details = json!({ "feature": feature.key });
        audit::record(tx, "entitlement.removed", (Subject::Plan, plan.id), details)?;
    }
    Ok(())
}

pub fn of_plan(tx: &mut Tx, plan: &Plan) -> Result<Vec<(Feature, Terms)>> {
    let included = queries::inclusions(tx.conn, plan.id)?;
    let with_terms = |feature: Feature| {
        let inclusion = included.iter().find(|inclusion| inclusion.feature_id == feature.id)?;
        Some((feature, (*inclusion.terms).clone()))
    };
    Ok(of_product(tx, plan.product_id)?.into_iter().filter_map(with_terms).collect())
}
