//! What customers see of the store: its settings, its e-mail, and their own data.

use actix_web::http::Method;
use serde::Deserialize;
use utoipa::IntoParams;

use super::endpoint::{Endpoint, route};
use crate::accounts::scope::Scope::{All, LicensesRead, LicensesWrite};
use crate::commerce::{letters, personal_data, storefront};
use crate::platform::mail::{self, MailStatus};
use crate::platform::paging::Paging;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct MailFilter {
    #[param(inline)]
    status: Option<MailStatus>,
}

pub fn endpoints() -> Vec<Endpoint> {
    vec![
        route(Method::GET, "/storefront", All, "Get the store's name, colour and customer policy")
            .to(|tx, _| storefront::get(tx)),
        route(Method::PATCH, "/storefront", All, "Change them")
            .with_json(|tx, _, changes| storefront::update(tx, changes)),
        route(Method::GET, "/emails", All, "List e-mail, newest first")
            .query::<MailFilter>()
            .query::<Paging>()
            .listing(|tx, call| {
                mail::list(tx, call.query.read::<MailFilter>()?.status, &call.paging()?)
            }),
        route(Method::POST, "/emails/{id}/retry", All, "Try an unsent e-mail again")
            .to(|tx, call| mail::retry(tx, call.parsed("id")?)),
        route(
            Method::POST,
            "/licenses/{id}/send-key",
            LicensesWrite,
            "E-mail the key to its owner",
        )
        .no_content()
        .to(|tx, call| letters::key(tx, &call.store.public_url, call.parsed("id")?)),
        route(
            Method::GET,
            "/customers/{id}/export",
            LicensesRead,
            "Export a customer's personal data",
        )
        .to(|tx, call| personal_data::export(tx, call.parsed("id")?)),
        route(
            Method::POST,
            "/customers/{id}/erase",
            LicensesWrite,
            "Erase a customer's personal data",
        )
        .to(|tx, call| personal_data::erase(tx, call.parsed("id")?)),
    ]
}
