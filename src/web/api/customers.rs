//! Customers.

use actix_web::http::Method;

use super::endpoint::{Endpoint, route};
use crate::accounts::scope::Scope::{LicensesRead, LicensesWrite};
use crate::licensing::customers::{self, CustomerFilter};
use crate::platform::paging::Paging;

pub fn endpoints() -> Vec<Endpoint> {
    vec![
        route(Method::GET, "/customers", LicensesRead, "List and search customers")
            .query::<CustomerFilter>()
            .query::<Paging>()
            .listing(|tx, call| customers::list(tx, &call.query.read()?, &call.paging()?)),
        route(Method::POST, "/customers", LicensesWrite, "Create a customer")
            .created()
            .with_json(|tx, _, new| customers::create(tx, new)),
        route(Method::GET, "/customers/{id}", LicensesRead, "Get a customer")
            .to(|tx, call| customers::get(tx, call.parsed("id")?)),
        route(Method::PATCH, "/customers/{id}", LicensesWrite, "Change a customer")
            .with_json(|tx, call, changes| customers::update(tx, call.parsed("id")?, changes)),
    ]
}
