//! What web and desktop apps use: customer tokens, CORS, event streams and credentials.

mod credentials;
mod origins;
mod streams;
mod tokens;

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::{Value, json};

use crate::support::*;

/// A page that holds a customer token.
#[derive(Clone)]
struct Page {
    url: String,
    token: String,
}

impl Page {
    /// For the shop's own customer, unless `fields` say otherwise.
    #[track_caller]
    fn of(shop: &Shop, fields: Value) -> Self {
        Self { url: shop.url.clone(), token: mint(shop, fields).expect(201).string("/token") }
    }

    fn request(&self, method: Method, route: &str) -> RequestBuilder {
        client().request(method, format!("{}{ROOT}{route}", self.url)).bearer_auth(&self.token)
    }

    fn post(&self, route: &str, body: Value) -> Reply {
        send(self.request(Method::POST, route).json(&body))
    }

    #[track_caller]
    fn entitlements(&self) -> Value {
        self.post("/customer/entitlements", json!({})).ok()["data"].clone()
    }

    fn draw(&self, route: &str, body: Value) -> Reply {
        self.post(&format!("/customer/features/{route}"), body)
    }
}

fn mint(shop: &Shop, fields: Value) -> Reply {
    let defaults = json!({"product": SLUG, "email": "buyer@example.com"});
    shop.api.post("/customer-tokens", merged(defaults, fields))
}

fn put(shop: &Shop, path: &str, body: Value) -> Reply {
    send(shop.api.request(Method::PUT, path).json(&body))
}

fn entitle(shop: &Shop, key: &str, terms: Value) {
    put(shop, &format!("/plans/{}/entitlements/{key}", shop.plan.uuid), terms).ok();
}

/// Its plan has `credits`, `workers` and `limits`, and lacks `pdf`.
fn shop_with(args: &[&str]) -> Shop {
    let shop = Shop::with_args(args);
    for (key, kind, terms) in [
        ("credits", "metered", json!({"amount": 10, "period": "P1M"})),
        ("workers", "pool", json!({"amount": 3})),
        ("limits", "static", json!({"config": {"max_forms": 25}})),
        ("pdf", "boolean", Value::Null),
    ] {
        let feature = json!({"key": key, "name": key, "type": kind});
        shop.api.post(&shop.product.path("/features"), feature).expect(201);
        if !terms.is_null() {
            entitle(&shop, key, terms);
        }
    }
    shop
}
