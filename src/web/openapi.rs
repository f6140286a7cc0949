//! The OpenAPI document, built from the same tables and types that serve the requests.

use std::collections::BTreeMap;

use actix_web::http::{Method, StatusCode};
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use super::{api, site};

/// The description of one route.
#[derive(Clone)]
pub struct Operation {
    pub method: Method,
    pub path: &'static str,
    body: Value,
    schemas: BTreeMap<String, Value>,
}

impl Operation {
    pub fn new(method: Method, path: &'static str, summary: &str) -> Self {
        let names = path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
        let parameters: Vec<Value> = names
            .map(|name| {
                let kind = if name == "id" { "integer" } else { "string" };
                json!({ "name": name, "in": "path", "required": true, "schema": { "type": kind } })
            })
            .collect();
        let body = json!({ "summary": summary, "parameters": parameters, "responses": {} });
        Self { method, path, body, schemas: BTreeMap::new() }
    }

    pub fn with(mut self, key: &str, value: Value) -> Self {
        self.body[key] = value;
        self
    }

    pub fn header(self, name: &str, required: bool, description: &str) -> Self {
        self.parameter(json!({
            "name": name, "in": "header", "required": required, "description": description,
            "schema": { "type": "string" },
        }))
    }

    pub fn query<Q: IntoParams>(self) -> Self {
        let parameters = Q::into_params(|| None);
        parameters.into_iter().fold(self, |operation, found| operation.parameter(json!(found)))
    }

    fn parameter(mut self, parameter: Value) -> Self {
        if let Some(parameters) = self.body["parameters"].as_array_mut() {
            parameters.push(parameter);
        }
        self
    }

    pub fn takes_in_query(&self, name: &str) -> bool {
        let mut parameters = self.body["parameters"].as_array().into_iter().flatten();
        parameters.any(|parameter| parameter["in"] == "query" && parameter["name"] == name)
    }

    pub fn takes_body(&self) -> bool {
        self.body.get("requestBody").is_some()
    }

    pub fn json_body<B: ToSchema>(mut self) -> Self {
        let schema = self.schema::<B>();
        let required = json!(B::schema())["required"].is_array();
        let content = json!({ "application/json": { "schema": schema } });
        self.with("requestBody", json!({ "required": required, "content": content }))
    }

    pub fn file_body(self, media_type: &str) -> Self {
        self.with("requestBody", json!({ "required": true, "content": binary(media_type) }))
    }

    pub fn answers<R: ToSchema>(mut self, status: StatusCode) -> Self {
        if status == StatusCode::NO_CONTENT {
            return self.response(status.as_str(), "Done.", json!({}));
        }
        let content = json!({ "application/json": { "schema": self.schema::<R>() } });
        self.response(status.as_str(), status.canonical_reason().unwrap_or_default(), content)
    }

    /// Describes what a `Page` or an `Envelope` wraps: they only refer to it by name.
    pub fn carrying<T: ToSchema>(mut self) -> Self {
        self.schema::<T>();
        self
    }

    pub fn answers_file(self, media_type: &str) -> Self {
        self.response("200", "The file.", binary(media_type))
    }

    pub fn refuses<E: ToSchema>(mut self, media_type: &str) -> Self {
        let content = json!({ media_type: { "schema": self.schema::<E>() } });
        self.response("default", "A refusal or a fault, told apart by `code`.", content)
    }

    fn response(mut self, status: &str, description: &str, content: Value) -> Self {
        self.body["responses"][status] = json!({ "description": description, "content": content });
        self
    }

    fn schema<T: ToSchema>(&mut self) -> Value {
        let mut used = Vec::new();
        T::schemas(&mut used);
        // A wrapper goes by one name whatever it wraps, so it is written out in place.
        let generic = ["Page", "Envelope"].contains(&&*T::name());
        used.extend((!generic).then(|| (T::name().into(), T::schema())));
        self.schemas.extend(used.into_iter().map(|(name, schema)| (name, json!(schema))));
        match generic {
            true => json!(T::schema()),
            false => json!({ "$ref": format!("#/components/schemas/{}", T::name()) }),
        }
    }
}

fn binary(media_type: &str) -> Value {
    json!({ media_type: { "schema": { "type": "string", "format": "binary" } } })
}

pub fn document(public_url: &str) -> Value {
    let (mut paths, mut schemas) = (json!({}), BTreeMap::new());
    let apis =
        [("Management", api::ROOT, api::operations()), ("Sites", site::ROOT, site::operations())];
    for (tag, root, operations) in apis {
        for mut operation in operations {
            schemas.append(&mut operation.schemas);
            let (path, method) = (operation.path, operation.method.as_str().to_lowercase());
            let id = format!("{method}{}", path.replace(['/', '-'], "_").replace(['{', '}'], ""));
            let operation = operation.with("tags", json!([tag])).with("operationId", json!(id));
            paths[format!("{root}{path}")][method] = operation.body;
        }
    }
    json!({
        "openapi": "3.1.0",
        "info": { "title": "licenzo-server", "version": env!("CARGO_PKG_VERSION") },
        "servers": [{ "url": public_url }],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "token": { "type": "http", "scheme": "bearer" },
                "customer": { "type": "http", "scheme": "bearer", "description": "A customer token." },
            },
        },
    })
}
