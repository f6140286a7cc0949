//! What the vendor's web and desktop apps are given.

use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::endpoint::{Endpoint, route};
use crate::accounts::origins;
use crate::accounts::scope::Scope::{All, LicensesRead, LicensesWrite};
use crate::apps::tokens;
use crate::licensing::{licenses, portable};

#[derive(Serialize, ToSchema)]
struct Credential {
    /// The store's address, the product, its public keys and the license key, as one string.
    credential: String,
}

pub fn endpoints() -> Vec<Endpoint> {
    const ORIGINS: &str = "/allowed-origins";
    vec![
        route(
            Method::POST,
            "/customer-tokens",
            LicensesWrite,
            "Make a token for a customer's page",
        )
        .created()
        .with_json(|tx, _, new| tokens::mint(tx, new)),
        route(Method::GET, "/licenses/{id}/credential", LicensesRead, "Get a portable credential")
            .to(|tx, call| {
                let license = licenses::get(tx, call.parsed("id")?)?;
                let credential = portable::credential(tx, &call.store.public_url, &license)?;
                Ok(Credential { credential })
            }),
        route(Method::GET, ORIGINS, All, "List the origins whose pages may call the store")
            .to(|tx, _| origins::get(tx)),
        route(Method::PUT, ORIGINS, All, "Replace the allowed origins")
            .with_json(|tx, _, wanted| origins::replace(tx, wanted)),
    ]
}
