//! Other servers' clients that a product serves. None of them signs, so each is off by default.

use std::collections::BTreeMap;

use diesel::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

use super::plans;
use super::products::{self, ProductChanges};
use crate::platform::db::schema::products as table;
use crate::platform::db::{Json, lock_name};
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input};

#[derive(Debug, Clone, Serialize, ToSchema, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = crate::platform::db::schema::products)]
#[diesel(treat_none_as_null = true, treat_none_as_default_value = false)]
#[schema(as = ProductClients)]
pub struct Clients {
    pub edd_item_id: Option<i64>,
    /// By a plan's uuid.
    #[schema(value_type = BTreeMap<String, i32>)]
    pub edd_price_ids: Json<BTreeMap<String, i32>>,
    pub puc_enabled: bool,
    pub composer_name: Option<String>,
}

impl Clients {
    pub(super) fn none() -> Result<Self> {
        let edd_price_ids = Json::new(BTreeMap::new())?;
        Ok(Self { edd_item_id: None, edd_price_ids, puc_enabled: false, composer_name: None })
    }

    pub(super) fn apply(
        &mut self,
        tx: &mut Tx,
        product_id: i64,
        changes: &ProductChanges,
    ) -> Result<()> {
        if let Some(id) = changes.edd_item_id {
            if id.is_some_and(|id| id < 1) {
                return Err(Error::invalid("edd_item_id", "Must be 1 or more, or null for off."));
            }
            self.edd_item_id = id;
        }
        if let Some(prices) = &changes.edd_price_ids {
            let mut checked = BTreeMap::new();
            for (uuid, price) in prices {
                let plan = plans::find_in(tx, product_id, uuid)
                    .map_err(|error| error.at("edd_price_ids"))?;
                checked.insert(plan.uuid, input::within("edd_price_ids", *price, 0..=i32::MAX)?);
            }
            self.edd_price_ids = Json::new(checked)?;
        }
        if let Some(name) = &changes.composer_name {
            self.composer_name = input::optional(name.as_ref(), composer_name)?;
        }
        self.puc_enabled = changes.puc_enabled.unwrap_or(self.puc_enabled);
        self.ensure_unclaimed(tx, product_id)
    }

    fn ensure_unclaimed(&self, tx: &mut Tx, product_id: i64) -> Result<()> {
        lock_name(tx.conn, "products")?;
        for other in products::all(tx)?.iter().filter(|other| other.id != product_id) {
            let theirs = &other.settings.clients;
            let taken =
                |field| Error::taken(field, format!("{} has this one.", other.settings.name));
            if self.edd_item_id.is_some() && self.edd_item_id == theirs.edd_item_id {
                return Err(taken("edd_item_id"));
            }
            if self.composer_name.is_some() && self.composer_name == theirs.composer_name {
                return Err(taken("composer_name"));
            }
        }
        Ok(())
    }
}

/// Composer refuses a whole repository for one name that breaks its rule.
fn composer_name(text: &str) -> Result<String> {
    let name = input::line("composer_name", text, 200)?;
    let is_word = |word: &str| {
        !word.is_empty() && word.bytes().all(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9'))
    };
    let is_joined = |half: &str| half.split(['.', '_', '-']).all(is_word);
    match name.split_once('/') {
        Some((vendor, package)) if is_joined(vendor) && is_joined(&package.replace("--", "-")) => {
            Ok(name)
        }
        _ => Err(Error::invalid(
            "composer_name",
            "Write it like acme/invoice-builder: lower-case letters and digits, joined by '-', '_' or '.'.",
        )),
    }
}

/// The product with this id in the vendor's EDD store.
pub fn by_edd_item(tx: &mut Tx, item_id: i64) -> Result<Option<i64>> {
    let row = table::table.filter(table::edd_item_id.eq(item_id));
    Ok(row.select(table::id).first(tx.conn).optional()?)
}

/// Of the products that serve EDD's clients, the one that they know by this name.
pub fn by_edd_name(tx: &mut Tx, name: &str) -> Result<Option<i64>> {
    let rows = table::table.filter(table::edd_item_id.is_not_null()).order(table::id);
    let all: Vec<(i64, String, String)> =
        rows.select((table::id, table::name, table::slug)).load(tx.conn)?;
    let wanted = Some(essence(name)).filter(|name| !name.is_empty());
    let by_name = all.iter().find(|(_, name, _)| Some(essence(name)) == wanted);
    let by_slug = || all.iter().find(|(_, _, slug)| Some(essence(slug)) == wanted);
    Ok(by_name.or_else(by_slug).map(|(id, ..)| *id))
}

/// Letters and digits alone. WordPress writes `&` and dashes in a title as entities.
fn essence(name: &str) -> String {
    let is_entity = |(entity, _): &(&str, &str)| entity.len() < 8 && !entity.contains(' ');
    let mut pieces = name.split('&');
    let first = pieces.next();
    let rest = pieces.map(|piece| piece.split_once(';').filter(is_entity).map_or(piece, |it| it.1));
    let letters =
        first.into_iter().chain(rest).flat_map(str::chars).filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}
