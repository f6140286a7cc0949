//! What a provider's prices stand for: a plan, a pack of credits, or nothing of ours.

use std::collections::{BTreeSet, HashMap};

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::facts::Line;
use super::providers::Provider;
use super::queries::sources as queries;
use super::settlement;
use super::sources::{self, Source};
use crate::catalog::plans::{self, Plan};
use crate::catalog::products;
use crate::entitlements::features::{self, Feature, FeatureKind};
use crate::entitlements::units::Units;
use crate::platform::config::BaseUrl;
use crate::platform::db::schema::prices;
use crate::platform::error::{Code, Error, Result};
use crate::platform::{Tx, input};

/// Starts the name of a line that gives a plan's uuid itself, and so needs no mapping.
pub(super) const BY_PLAN: &str = "plan:";

#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = prices, treat_none_as_default_value = false)]
pub struct Row {
    #[diesel(skip_insertion)]
    id: i64,
    source_id: i64,
    external_id: String,
    plan_id: Option<i64>,
    feature_id: Option<i64>,
    amount: Option<i64>,
}

pub enum Good {
    Plan(Plan),
    Pack(Feature, i64),
    Nothing,
}

pub struct Price {
    pub id: i64,
    pub external_id: String,
    pub good: Good,
}

/// Give `plan`; or `product`, `feature` and `amount`; or `ignore`.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewPrice {
    /// The provider's id of the price, variant or product.
    pub external_id: String,
    /// The plan's uuid.
    pub plan: Option<String>,
    /// For a pack of credits: the product's slug or uuid.
    pub product: Option<String>,
    /// For a pack of credits: the key of a metered feature.
    pub feature: Option<String>,
    /// The credits in one pack.
    pub amount: Option<Units>,
    /// For something that you sell without a license.
    pub ignore: Option<bool>,
}

impl NewPrice {
    fn good(&self, tx: &mut Tx) -> Result<Good> {
        let pack = (&self.product, &self.feature, self.amount);
        match (&self.plan, pack, self.ignore.unwrap_or(false)) {
            (Some(plan), (None, None, None), false) => {
                plans::find(tx, plan).map(Good::Plan).map_err(|error| error.named_by("plan"))
            }
            (None, (Some(product), Some(key), Some(amount)), false) => {
                let feature = features::named(tx, product, key)?;
                if feature.kind != FeatureKind::Metered {
                    return Err(Error::invalid("feature", "Only a metered feature has credits."));
                }
                Ok(Good::Pack(feature, amount.positive("amount")?))
            }
            (None, (None, None, None), true) => Ok(Good::Nothing),
            _ => Err(Error::invalid(
                "plan",
                "Give a plan; or a product, a feature and an amount; or ignore.",
            )),
        }
    }
}

/// Also applies the events that were waiting for it.
pub fn create(tx: &mut Tx, base: &BaseUrl, source_uuid: &str, new: NewPrice) -> Result<Price> {
    let source = sources::lock(tx, source_uuid)?;
    let external_id = input::line("external_id", &new.external_id, 255)?;
    let good = new.good(tx)?;
    if !queries::prices_named(tx.conn, source.id, &[&external_id])?.is_empty() {
        return Err(Error::taken("external_id", "This price is mapped already."));
    }
    let (plan_id, feature_id, amount) = match &good {
        Good::Plan(plan) => (Some(plan.id), None, None),
        Good::Pack(feature, amount) => (None, Some(feature.id), Some(*amount)),
        Good::Nothing => (None, None, None),
    };
    let row = Row { id: 0, source_id: source.id, external_id, plan_id, feature_id, amount };
    let id = queries::insert_price(tx.conn, &row)?;
    sources::record(tx, "price.mapped", &source, json!(new))?;
    settlement::after_mapping(tx, base, &source)?;
    Ok(Price { id, external_id: row.external_id, good })
}

pub fn delete(tx: &mut Tx, source_uuid: &str, id: i64) -> Result<()> {
    let source = sources::lock(tx, source_uuid)?;
    let deleted = queries::delete_price(tx.conn, source.id, id)?;
    let external_id = deleted.ok_or_else(|| Error::not_found("price"))?;
    sources::record(tx, "price.unmapped", &source, json!({ "external_id": external_id }))
}

pub fn of_source(tx: &mut Tx, source: &Source) -> Result<Vec<Price>> {
    queries::prices(tx.conn, source.id)?.into_iter().map(|row| describe(tx, row)).collect()
}

fn describe(tx: &mut Tx, row: Row) -> Result<Price> {
    let good = match (row.plan_id, row.feature_id.zip(row.amount)) {
        (Some(id), _) => Good::Plan(plans::get(tx, id)?),
        (_, Some((id, amount))) => Good::Pack(features::get(tx, id)?, amount),
        _ => Good::Nothing,
    };
    Ok(Price { id: row.id, external_id: row.external_id, good })
}

/// The Stripe price that checkout sells a plan at: the one that was mapped last.
pub fn on_sale(tx: &mut Tx, plan_id: i64) -> Result<Option<(Source, String)>> {
    let mut sellers = sources::all(tx)?;
    sellers.retain(|source| source.provider == Provider::Stripe && source.has_api_key());
    let mapped = queries::prices_of_plan(tx.conn, plan_id)?;
    let sellable = mapped.into_iter().filter(|row| !row.external_id.starts_with("prod_"));
    Ok(sellable.rev().find_map(|row| {
        let seller = sellers.iter().find(|source| source.id == row.source_id)?;
        Some((seller.clone(), row.external_id))
    }))
}

impl Good {
    pub fn product(&self, tx: &mut Tx) -> Result<Option<products::Product>> {
        match self {
            Self::Plan(Plan { product_id, .. }) | Self::Pack(Feature { product_id, .. }, _) => {
                products::get(tx, *product_id).map(Some)
            }
            Self::Nothing => Ok(None),
        }
    }
}

/// The prices that one purchase names.
pub struct PriceList(HashMap<String, Good>);

impl PriceList {
    pub fn load<'a>(
        tx: &mut Tx,
        source: &Source,
        lines: impl Iterator<Item = &'a Line>,
    ) -> Result<Self> {
        let names: BTreeSet<&String> = lines.flat_map(|line| &line.names).collect();
        let mut goods = HashMap::new();
        for name in &names {
            match name.strip_prefix(BY_PLAN).map(|uuid| plans::find(tx, uuid)) {
                Some(Ok(plan)) => drop(goods.insert((*name).clone(), Good::Plan(plan))),
                Some(Err(error)) if error.code != Code::NotFound => return Err(error),
                _ => {}
            }
        }
        for row in queries::prices_named(tx.conn, source.id, &Vec::from_iter(names))? {
            let Price { external_id, good, .. } = describe(tx, row)?;
            goods.insert(external_id, good);
        }
        Ok(Self(goods))
    }

    /// The name under which the line is mapped, and what to.
    pub fn find(&self, line: &Line) -> Option<(&String, &Good)> {
        line.names.iter().find_map(|name| self.0.get_key_value(name))
    }

    pub fn plan(&self, line: &Line) -> Option<&Plan> {
        match self.find(line)? {
            (_, Good::Plan(plan)) => Some(plan),
            _ => None,
        }
    }
}
