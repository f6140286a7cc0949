//! The addresses that are told of changes.

use base64::prelude::*;
use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::courier::Courier;
use super::{deliveries, queries};
use crate::accounts::audit::{self, Subject};
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::webhook_endpoints;
use crate::platform::db::{Json, lock_name, text_enum};
use crate::platform::error::{Error, Result};
use crate::platform::secrets::{Purpose, Secrets, random};
use crate::platform::{Tx, input};

const MAX_ENDPOINTS: usize = 20;

text_enum! {
    /// The first word of an event's type.
    #[schema(as = WebhookTopic)]
    pub enum Topic {
        License = "license",
        Activation = "activation",
        Entitlement = "entitlement",
        Release = "release",
    }
}

#[derive(Clone, Serialize, ToSchema, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = webhook_endpoints)]
#[schema(as = WebhookEndpoint)]
pub struct Endpoint {
    #[diesel(skip_insertion)]
    pub id: i64,
    pub url: String,
    #[schema(value_type = Vec<Topic>)]
    pub topics: Json<Vec<Topic>>,
    pub enabled: bool,
    pub created_at: Timestamp,
    #[serde(skip)]
    sealed_secret: Vec<u8>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewWebhookEndpoint {
    pub url: String,
    /// All by default.
    pub topics: Option<Vec<Topic>>,
}

/// Fields that are left out stay as they are.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct WebhookEndpointChanges {
    pub url: Option<String>,
    pub topics: Option<Vec<Topic>>,
    pub enabled: Option<bool>,
}

impl Endpoint {
    pub(super) fn key(&self, secrets: &Secrets) -> Result<Vec<u8>> {
        secrets.open(Purpose::WebhookSecret, &self.sealed_secret)
    }

    /// As the `standardwebhooks` libraries take it.
    pub fn secret(&self, secrets: &Secrets) -> Result<String> {
        Ok(format!("whsec_{}", BASE64_STANDARD.encode(self.key(secrets)?)))
    }

    /// The rest of the address may be a secret of the receiver's.
    pub fn origin(&self) -> String {
        url::Url::parse(&self.url).map(|url| url.origin().ascii_serialization()).unwrap_or_default()
    }

    fn change(&mut self, courier: &Courier, changes: WebhookEndpointChanges) -> Result<()> {
        if let Some(url) = changes.url {
            self.url = input::web_address("url", &url)?;
            courier.check(&self.url)?;
        }
        if let Some(wanted) = changes.topics {
            if wanted.is_empty() {
                return Err(Error::invalid("topics", "Choose at least one."));
            }
            self.topics =
                Json::new(Topic::ALL.iter().copied().filter(|it| wanted.contains(it)).collect())?;
        }
        self.enabled = changes.enabled.unwrap_or(self.enabled);
        Ok(())
    }
}

pub fn create(tx: &mut Tx, courier: &Courier, new: NewWebhookEndpoint) -> Result<Endpoint> {
    lock(tx)?;
    if all(tx)?.len() >= MAX_ENDPOINTS {
        return Err(Error::invalid_state(format!(
            "A store has at most {MAX_ENDPOINTS} endpoints."
        )));
    }
    let mut endpoint = Endpoint {
        id: 0,
        url: String::new(),
        topics: Json::new(Topic::ALL.to_vec())?,
        enabled: true,
        created_at: tx.now,
        sealed_secret: tx.secrets.seal(Purpose::WebhookSecret, &random::<32>())?,
    };
    endpoint.change(
        courier,
        WebhookEndpointChanges { url: Some(new.url), topics: new.topics, enabled: None },
    )?;
    endpoint.id = queries::insert_endpoint(tx.conn, &endpoint)?;
    changed(tx, "webhook.created", endpoint)
}

pub fn update(
    tx: &mut Tx,
    courier: &Courier,
    id: i64,
    changes: WebhookEndpointChanges,
) -> Result<Endpoint> {
    lock(tx)?;
    let mut endpoint = get(tx, id)?;
    endpoint.change(courier, changes)?;
    queries::update_endpoint(tx.conn, &endpoint)?;
    changed(tx, "webhook.updated", endpoint)
}

/// Its deliveries go with it.
pub fn delete(tx: &mut Tx, id: i64) -> Result<()> {
    lock(tx)?;
    let endpoint = get(tx, id)?;
    queries::delete_endpoint(tx.conn, id)?;
    deliveries::queue_of(id).clear(tx)?;
    changed(tx, "webhook.deleted", endpoint).map(drop)
}

fn lock(tx: &mut Tx) -> Result<()> {
    Ok(lock_name(tx.conn, "webhook endpoints")?)
}

fn changed(tx: &mut Tx, action: &str, endpoint: Endpoint) -> Result<Endpoint> {
    let listeners = all(tx)?.iter().any(|endpoint| endpoint.enabled);
    audit::set_announcing(tx, listeners)?;
    let details =
        json!({ "to": endpoint.origin(), "topics": endpoint.topics, "enabled": endpoint.enabled });
    audit::record(tx, action, (Subject::Webhook, endpoint.id), details)?;
    Ok(endpoint)
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Endpoint> {
    let found = all(tx)?.into_iter().find(|endpoint| endpoint.id == id);
    found.ok_or_else(|| Error::not_found("webhook endpoint"))
}

pub fn all(tx: &mut Tx) -> Result<Vec<Endpoint>> {
    queries::endpoints(tx.conn)
}
