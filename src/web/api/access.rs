//! Access and usage by customer, for a back end that knows its users and not their keys.

use actix_web::http::Method;
use serde::Deserialize;
use utoipa::IntoParams;

use super::endpoint::{Endpoint, route};
use crate::accounts::scope::Scope::{LicensesRead, LicensesWrite};
use crate::entitlements::access::{self, Question, Who};
use crate::entitlements::draws::{self, Verb};
use crate::entitlements::usage;
use crate::platform::paging::Page;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Metered {
    /// A slug or uuid.
    product: String,
    /// The feature's key.
    feature: String,
}

pub fn endpoints() -> Vec<Endpoint> {
    let read = |path, summary| route(Method::GET, path, LicensesRead, summary).query::<Who>();
    let action = |path, summary| route(Method::POST, path, LicensesWrite, summary);
    vec![
        read("/access", "May this customer use this product or feature?")
            .query::<Question>()
            .to(|tx, call| access::check(tx, &call.query.read()?, &call.query.read()?)),
        read("/entitlements", "List all of a customer's entitlements")
            .listing(|tx, call| access::list(tx, &call.query.read()?).map(Page::whole)),
        read("/access/usage", "List a customer's usage per license and period")
            .query::<Metered>()
            .listing(|tx, call| {
                let Metered { product, feature } = call.query.read()?;
                usage::of_customer(tx, &call.query.read()?, (&product, &feature)).map(Page::whole)
            }),
        action("/access/consume", "Consume a customer's units, or record a use")
            .with_json(|tx, _, body| draws::by_customer(tx, Verb::Consume, body)),
        action("/access/checkout", "Check units out of a customer's pool")
            .with_json(|tx, _, body| draws::by_customer(tx, Verb::Checkout, body)),
        action("/access/return", "Return units to a customer's pool")
            .with_json(|tx, _, body| draws::by_customer(tx, Verb::Return, body)),
    ]
}
