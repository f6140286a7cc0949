//! Crashes, events, and the health of releases.

use actix_web::http::Method;

use super::endpoint::{Endpoint, route};
use super::products::product_id;
use crate::accounts::scope::Scope::{
    InsightsRead, InsightsWrite, LicensesWrite, ReleasesRead, ReleasesWrite,
};
use crate::insights::crashes::{self, CrashFilter};
use crate::insights::events::{self, EventFilter};
use crate::insights::usage::{self, Period};
use crate::insights::{halt_policy, health, retention};
use crate::platform::paging::{Page, Paging};
use crate::releases::records;

pub fn endpoints() -> Vec<Endpoint> {
    [halting(), crashes(), usage()].into_iter().flatten().collect()
}

fn halting() -> Vec<Endpoint> {
    const POLICY: &str = "/products/{product}/halt-policy";
    vec![
        route(Method::GET, "/releases/{uuid}/health", ReleasesRead, "Its sites and their crashes")
            .to(|tx, call| {
                let release = records::find(tx, call.path("uuid"))?.release;
                health::of(tx, &release)
            }),
        route(Method::GET, POLICY, ReleasesRead, "When releases halt by themselves")
            .to(|tx, call| product_id(tx, call).and_then(|id| halt_policy::of_product(tx, id))),
        route(Method::PATCH, POLICY, ReleasesWrite, "Tune the automatic halt, or turn it off")
            .with_json(|tx, call, changes| {
                product_id(tx, call).and_then(|id| halt_policy::update(tx, id, changes))
            }),
    ]
}

fn crashes() -> Vec<Endpoint> {
    let list = |path, summary| route(Method::GET, path, InsightsRead, summary).query::<Paging>();
    vec![
        list("/products/{product}/crashes", "List crashes, the latest first")
            .query::<CrashFilter>()
            .listing(|tx, call| {
                let id = product_id(tx, call)?;
                crashes::list(tx, id, &call.query.read()?, &call.paging()?)
            }),
        route(Method::GET, "/crashes/{id}", InsightsRead, "Get a crash")
            .to(|tx, call| crashes::get(tx, call.parsed("id")?)),
        list("/crashes/{id}/sites", "Count a crash's reports by site")
            .listing(|tx, call| crashes::sites(tx, call.parsed("id")?, &call.paging()?)),
        list("/crashes/{id}/reports", "List a crash's reports")
            .listing(|tx, call| crashes::reports(tx, call.parsed("id")?, &call.paging()?)),
        route(Method::POST, "/crashes/{id}/resolve", InsightsWrite, "Resolve a crash")
            .to(|tx, call| crashes::resolve(tx, call.parsed("id")?)),
        route(Method::POST, "/crashes/{id}/reopen", InsightsWrite, "Open a crash again")
            .to(|tx, call| crashes::reopen(tx, call.parsed("id")?)),
        route(
            Method::DELETE,
            "/customers/{id}/reports",
            LicensesWrite,
            "Erase their errors and events",
        )
        .no_content()
        .to(|tx, call| retention::erase_customer(tx, call.parsed("id")?)),
    ]
}

fn usage() -> Vec<Endpoint> {
    let figures = |path, summary| route(Method::GET, path, InsightsRead, summary).query::<Period>();
    vec![
        route(Method::GET, "/products/{product}/insights/events", InsightsRead, "List events")
            .query::<EventFilter>()
            .query::<Paging>()
            .listing(|tx, call| {
                let id = product_id(tx, call)?;
                events::list(tx, id, &call.query.read()?, &call.paging()?)
            }),
        figures("/products/{product}/insights/features", "Events by name and day").listing(
            |tx, call| {
                let id = product_id(tx, call)?;
                usage::features(tx, id, &call.query.read()?).map(Page::whole)
            },
        ),
        figures("/products/{product}/insights/versions", "Active sites by version and day")
            .listing(|tx, call| {
                let id = product_id(tx, call)?;
                usage::versions(tx, id, &call.query.read()?).map(Page::whole)
            }),
        figures("/products/{product}/insights/customers", "The most and least active customers")
            .to(|tx, call| {
                let id = product_id(tx, call)?;
                usage::customers(tx, id, &call.query.read()?)
            }),
    ]
}
