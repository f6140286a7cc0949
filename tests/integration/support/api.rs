//! A client of the management API. Paths are relative to `/api/v1`.

use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use serde_json::Value;

use super::{Reply, client, send};

#[derive(Clone)]
pub struct Api {
    pub url: String,
    pub token: String,
}

impl Api {
    pub fn new(url: &str, token: &str) -> Self {
        Self { url: url.into(), token: token.into() }
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        client().request(method, format!("{}/api/v1{path}", self.url)).bearer_auth(&self.token)
    }

    pub fn get(&self, path: &str) -> Reply {
        send(self.request(Method::GET, path))
    }

    pub fn post(&self, path: &str, body: Value) -> Reply {
        send(self.request(Method::POST, path).json(&body))
    }

    /// A POST with no body.
    pub fn act(&self, path: &str) -> Reply {
        send(self.request(Method::POST, path))
    }

    pub fn patch(&self, path: &str, body: Value) -> Reply {
        send(self.request(Method::PATCH, path).json(&body))
    }

    pub fn delete(&self, path: &str) -> Reply {
        send(self.request(Method::DELETE, path))
    }

    pub fn upload(&self, path: &str, zip: Vec<u8>) -> Reply {
        send(self.request(Method::POST, path).header("Content-Type", "application/zip").body(zip))
    }

    /// Every item of a list, page after page.
    #[track_caller]
    pub fn list(&self, path: &str) -> Vec<Value> {
        let (mut items, mut cursor) = (Vec::new(), None::<String>);
        for _ in 0..1000 {
            let page = send(self.request(Method::GET, path).query(&[("cursor", &cursor)])).ok();
            items.extend(page["data"].as_array().unwrap().clone());
            cursor = page["next_cursor"].as_str().map(String::from);
            if cursor.is_none() {
                return items;
            }
        }
        panic!("{path} has no last page")
    }
}
