//! Products and their settings.

use std::collections::BTreeMap;

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::clients::Clients;
use super::{hosts, queries, signing};
use crate::accounts::audit::{self, Subject};
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::products;
use crate::platform::db::{Json, lock_name, text_enum};
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input};

text_enum! {
    pub enum ProductKind {
        Plugin = "plugin",
        Theme = "theme",
        App = "app",
    }
}

text_enum! {
    /// When a site's requests must carry an HMAC signature.
    pub enum RequestSigning {
        /// Always, once its activation has signed or has said that it will.
        Auto = "auto",
        Required = "required",
        /// Signature headers are ignored.
        Off = "off",
    }
}

#[derive(Debug, Clone, Queryable, Selectable)]
#[diesel(table_name = products)]
pub struct Product {
    pub id: i64,
    /// Is replaced at every change to the product or to anything under it.
    pub revision: i64,
    pub uuid: String,
    /// The folder that sites install it in.
    pub slug: String,
    pub kind: ProductKind,
    pub created_at: Timestamp,
    #[diesel(embed)]
    pub settings: Settings,
}

/// What can be changed about a product.
#[derive(Debug, Clone, Serialize, ToSchema, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = products, treat_none_as_null = true, treat_none_as_default_value = false)]
#[schema(as = ProductSettings)]
pub struct Settings {
    pub name: String,
    pub homepage_url: Option<String>,
    pub renew_url: Option<String>,
    pub request_signing: RequestSigning,
    pub trust_count_activation: bool,
    pub free_staging: bool,
    pub free_activation_limit: i32,
    #[schema(value_type = Vec<String>)]
    pub local_hosts: Json<Vec<String>>,
    #[serde(flatten)]
    #[diesel(embed)]
    pub clients: Clients,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewProduct {
    pub name: String,
    /// The plugin's or theme's folder name. It cannot be changed later.
    pub slug: String,
    #[serde(rename = "type")]
    pub kind: ProductKind,
    /// The uuid that copies already shipped carry; a new one by default.
    pub uuid: Option<String>,
    pub homepage_url: Option<String>,
    pub renew_url: Option<String>,
    pub request_signing: Option<RequestSigning>,
}

/// Fields that are left out stay as they are.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct ProductChanges {
    pub name: Option<String>,
    #[serde(deserialize_with = "input::nullable")]
    pub homepage_url: Option<Option<String>>,
    /// Where a lapsed site is sent to renew.
    #[serde(deserialize_with = "input::nullable")]
    pub renew_url: Option<Option<String>>,
    pub request_signing: Option<RequestSigning>,
    /// Whether a site that sends `count_activation: false` is believed.
    pub trust_count_activation: Option<bool>,
    /// Whether staging hosts activate without a seat.
    pub free_staging: Option<bool>,
    /// Free activations per license; further ones take seats.
    pub free_activation_limit: Option<i32>,
    /// Hosts that are local: `name`, `*.suffix`, an IP address or a range.
    pub local_hosts: Option<Vec<String>>,
    /// Its id in the vendor's EDD store. It turns on EDD's protocol, and null turns that off.
    #[serde(deserialize_with = "input::nullable")]
    pub edd_item_id: Option<Option<i64>>,
    /// The `price_id` that EDD's clients are told, by a plan's uuid.
    pub edd_price_ids: Option<BTreeMap<String, i32>>,
    /// Whether Plugin Update Checker is served.
    pub puc_enabled: Option<bool>,
    /// Such as `acme/invoice-builder`. It turns on Composer, and null turns that off.
    #[serde(deserialize_with = "input::nullable")]
    pub composer_name: Option<Option<String>>,
}

impl Settings {
    fn apply(&mut self, changes: ProductChanges) -> Result<()> {
        if let Some(name) = changes.name {
            self.name = input::line("name", &name, 200)?;
        }
        if let Some(url) = changes.homepage_url {
            self.homepage_url =
                input::optional(url, |url| input::web_address("homepage_url", url))?;
        }
        if let Some(url) = changes.renew_url {
            self.renew_url = input::optional(url, |url| input::web_address("renew_url", url))?;
        }
        if let Some(limit) = changes.free_activation_limit {
            self.free_activation_limit = input::within("free_activation_limit", limit, 0..=1000)?;
        }
        if let Some(patterns) = changes.local_hosts {
            self.local_hosts = Json::new(hosts::check_patterns("local_hosts", &patterns)?)?;
        }
        self.request_signing = changes.request_signing.unwrap_or(self.request_signing);
        self.trust_count_activation =
            changes.trust_count_activation.unwrap_or(self.trust_count_activation);
        self.free_staging = changes.free_staging.unwrap_or(self.free_staging);
        Ok(())
    }
}

pub fn create(tx: &mut Tx, new: NewProduct) -> Result<Product> {
    let mut settings = Settings {
        name: input::line("name", &new.name, 200)?,
        homepage_url: None,
        renew_url: None,
        request_signing: RequestSigning::Auto,
        trust_count_activation: true,
        free_staging: false,
        free_activation_limit: 5,
        local_hosts: Json::new(hosts::DEFAULT_LOCAL.map(String::from).to_vec())?,
        clients: Clients::none()?,
    };
    settings.apply(ProductChanges {
        homepage_url: Some(new.homepage_url),
        renew_url: Some(new.renew_url),
        request_signing: new.request_signing,
        ..ProductChanges::default()
    })?;
    let slug = input::slug("slug", &new.slug)?;
    let uuid = input::optional(new.uuid, |text| {
        Uuid::parse_str(text).map_err(|_| Error::invalid("uuid", "Must be a UUID."))
    })?;
    let uuid = uuid.unwrap_or_else(Uuid::new_v4).to_string();

    lock_name(tx.conn, "products")?;
    for (field, name) in [("slug", &slug), ("uuid", &uuid)] {
        if queries::product_named(tx.conn, name)?.is_some() {
            return Err(Error::taken(field, format!("Another product has this {field}.")));
        }
    }
    let id = queries::insert_product(tx.conn, (&uuid, &slug, new.kind), &settings, tx.now)?;
    signing::add(tx, id)?;
    let details = json!({ "name": settings.name, "slug": slug });
    audit::record(tx, "product.created", (Subject::Product, id), details)?;
    get(tx, id)
}

pub fn update(tx: &mut Tx, id: i64, changes: ProductChanges) -> Result<Product> {
    let mut product = edit(tx, id)?;
    let before = product.settings.clone();
    product.settings.clients.apply(tx, id, &changes)?;
    product.settings.apply(changes)?;
    queries::update_product(tx.conn, id, &product.settings)?;
    let subject = (Subject::Product, id);
    audit::record_changes(tx, "product.updated", subject, (&before, &product.settings))?;
    Ok(product)
}

/// Locks the product and outdates every node's cached copy of it. Whatever changes a product, or
/// its plans, keys, artwork or releases, starts here.
pub fn edit(tx: &mut Tx, id: i64) -> Result<Product> {
    queries::advance_revision(tx.conn, id)?;
    get(tx, id)
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Product> {
    queries::product(tx.conn, id)?.ok_or_else(|| Error::not_found("product"))
}

/// The id of the product with this uuid or slug.
pub fn id_of(tx: &mut Tx, name: &str) -> Result<i64> {
    let found = queries::product_named(tx.conn, name.trim())?;
    found.map(|(id, _)| id).ok_or_else(|| Error::not_found("product"))
}

pub fn all(tx: &mut Tx) -> Result<Vec<Product>> {
    queries::products(tx.conn)
}
