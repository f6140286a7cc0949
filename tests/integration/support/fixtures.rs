//! Products, plans, licenses and releases, made through the management API.
//!
//! Each builder takes a JSON object whose fields replace its defaults.

use std::ops::{Deref, DerefMut};

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{Api, Reply, Site, TestApp, Zip};

pub const SLUG: &str = "invoice-builder-pro";

#[derive(Clone, Debug, Deserialize)]
pub struct Product {
    pub id: i64,
    pub uuid: String,
    pub slug: String,
    pub public_key: String,
    pub key_id: String,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Plan {
    pub id: i64,
    pub uuid: String,
}

#[derive(Clone, Debug, Deserialize)]
pub struct License {
    pub id: i64,
    pub key: String,
}

impl Product {
    pub fn path(&self, rest: &str) -> String {
        format!("/products/{}{rest}", self.uuid)
    }
}

impl License {
    pub fn path(&self, rest: &str) -> String {
        format!("/licenses/{}{rest}", self.id)
    }
}

pub fn merged(mut defaults: Value, fields: Value) -> Value {
    defaults.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    defaults
}

impl Api {
    /// A plugin named [`SLUG`].
    #[track_caller]
    pub fn product(&self, fields: Value) -> Product {
        let defaults = json!({"name": "Invoice Builder Pro", "slug": SLUG, "type": "plugin"});
        self.create("/products", merged(defaults, fields))
    }

    /// Yearly, with three seats.
    #[track_caller]
    pub fn plan(&self, product: &Product, fields: Value) -> Plan {
        let defaults =
            json!({"name": "Professional", "billing_cycle": "yearly", "activation_limit": 3});
        self.create(&product.path("/plans"), merged(defaults, fields))
    }

    #[track_caller]
    pub fn license(&self, plan: &Plan, fields: Value) -> License {
        let defaults = json!({"plan": plan.uuid, "email": "buyer@example.com"});
        self.create("/licenses", merged(defaults, fields))
    }

    /// Uploads a small plugin. `query` is such as `channel=beta`, or empty.
    #[track_caller]
    pub fn release(&self, product: &Product, version: &str, query: &str) -> Reply {
        let zip = Zip::plugin(&product.slug, version).bytes();
        self.upload(&product.path(&format!("/releases?{query}")), zip).expect(201)
    }

    #[track_caller]
    fn create<T: DeserializeOwned>(&self, path: &str, body: Value) -> T {
        serde_json::from_value(self.post(path, body).expect(201).json).unwrap()
    }
}

/// A server with one product, plan and license: where most tests begin.
pub struct Shop {
    pub app: TestApp,
    pub product: Product,
    pub plan: Plan,
    pub license: License,
}

impl Shop {
    pub fn open() -> Self {
        Self::with_args(&[])
    }

    pub fn with_args(extra: &[&str]) -> Self {
        Self::within(TestApp::with_args(extra))
    }

    pub fn within(app: TestApp) -> Self {
        let product = app.api.product(json!({}));
        let plan = app.api.plan(&product, json!({}));
        let license = app.api.license(&plan, json!({}));
        Self { app, product, plan, license }
    }

    /// A site that has not activated.
    pub fn visitor(&self, home_url: &str) -> Site {
        self.app.site(&self.product, home_url)
    }

    /// A site that has activated the shop's license.
    #[track_caller]
    pub fn activated(&self, home_url: &str) -> Site {
        let mut site = self.visitor(home_url);
        site.activate(&self.license.key).ok();
        site
    }

    #[track_caller]
    pub fn publish(&self, version: &str, query: &str) -> Reply {
        self.api.release(&self.product, version, query)
    }

    pub fn upload(&self, zip: Vec<u8>) -> Reply {
        self.api.upload(&self.product.path("/releases"), zip)
    }

    #[track_caller]
    pub fn configure(&self, settings: Value) {
        self.api.patch(&self.product.path(""), settings).ok();
    }

    pub fn seats_used(&self) -> i64 {
        self.api.get(&self.license.path("")).ok()["seats_used"].as_i64().unwrap()
    }
}

impl Deref for Shop {
    type Target = TestApp;

    fn deref(&self) -> &TestApp {
        &self.app
    }
}

impl DerefMut for Shop {
    fn deref_mut(&mut self) -> &mut TestApp {
        &mut self.app
    }
}
