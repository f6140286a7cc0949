//! What one license has: balances, usage, grants, overrides and license files.

use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::endpoint::{Call, Endpoint, route};
use super::licenses::existing;
use crate::accounts::scope::Scope::{LicensesRead, LicensesWrite};
use crate::entitlements::balances::{self, Balance};
use crate::entitlements::draws::{self, Draw, Drawn, Verb};
use crate::entitlements::holdings::Holding;
use crate::entitlements::overrides::{self, Override};
use crate::entitlements::pools::Party;
use crate::entitlements::terms::Terms;
use crate::entitlements::{features, grants, ledger, usage};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;
use crate::platform::paging::{Page, Paging};
use crate::web::site::offline::{self, OfflineRequest};

#[derive(Serialize, ToSchema)]
#[schema(as = Override)]
struct OverrideView {
    id: i64,
    /// The license's id.
    license: i64,
    /// The feature's key.
    feature: String,
    /// False when it takes the feature away.
    enabled: bool,
    starts_at: Timestamp,
    ends_at: Option<Timestamp>,
    #[serde(flatten)]
    terms: Terms,
}

pub fn endpoints() -> Vec<Endpoint> {
    const GRANTS: &str = "/licenses/{id}/grants";
    const OVERRIDES: &str = "/licenses/{id}/overrides";
    let read = |path, summary| route(Method::GET, path, LicensesRead, summary);
    let action = |path, summary| route(Method::POST, path, LicensesWrite, summary);
    vec![
        read("/licenses/{id}/features", "List a license's features and balances")
            .listing(|tx, call| balances::of_license(tx, call.parsed("id")?).map(Page::whole)),
        read("/licenses/{id}/features/{feature}", "Get a balance")
            .to(|tx, call| holding(tx, call).and_then(|it| Balance::read(tx, &it, Party::Vendor))),
        action("/licenses/{id}/features/{feature}/consume", "Consume units, or record a use")
            .with_json(|tx, call, body| draw(tx, call, Verb::Consume, body)),
        action("/licenses/{id}/features/{feature}/checkout", "Check units out of a pool")
            .with_json(|tx, call, body| draw(tx, call, Verb::Checkout, body)),
        action("/licenses/{id}/features/{feature}/return", "Return units to a pool")
            .with_json(|tx, call, body| draw(tx, call, Verb::Return, body)),
        action("/licenses/{id}/features/{feature}/reset", "Start a new usage period").with_json(
            |tx, call, how| usage::reset(tx, call.parsed("id")?, call.path("feature"), how),
        ),
        read("/licenses/{id}/features/{feature}/usage", "List usage per period")
            .query::<Paging>()
            .listing(|tx, call| {
                holding(tx, call).and_then(|it| usage::periods(tx, &it, &call.paging()?))
            }),
        read("/licenses/{id}/features/{feature}/ledger", "List ledger entries")
            .query::<Paging>()
            .listing(|tx, call| {
                holding(tx, call).and_then(|it| ledger::entries(tx, &it, &call.paging()?))
            }),
        read(GRANTS, "List a license's grants").query::<Paging>().listing(|tx, call| {
            existing(tx, call).and_then(|id| grants::list(tx, id, None, &call.paging()?))
        }),
        action(GRANTS, "Grant credits")
            .created()
            .with_json(|tx, call, new| grants::create(tx, call.parsed("id")?, new)),
        action("/grants/{id}/void", "Take back what is left of a grant")
            .to(|tx, call| grants::void(tx, call.parsed("id")?)),
        read(OVERRIDES, "List a license's overrides").listing(|tx, call| {
            let all = existing(tx, call).and_then(|id| overrides::of_license(tx, id))?;
            Ok(Page::whole(all.into_iter().map(|it| view(tx, it)).collect::<Result<Vec<_>>>()?))
        }),
        action(OVERRIDES, "Give a license its own terms for a feature").created().with_json(
            |tx, call, new| {
                overrides::create(tx, call.parsed("id")?, new).and_then(|it| view(tx, it))
            },
        ),
        route(Method::DELETE, "/overrides/{id}", LicensesWrite, "End an override, or call it off")
            .no_content()
            .to(|tx, call| overrides::end(tx, call.parsed("id")?).map(drop)),
        action("/offline-requests", "Exchange an isolated site's request token").with_json(
            |tx, call, OfflineRequest { token }| offline::exchange(&call.store, tx, &token),
        ),
    ]
}

fn holding(tx: &mut Tx, call: &Call) -> Result<Holding> {
    Holding::find(tx, call.parsed("id")?, call.path("feature"))
}

fn draw(tx: &mut Tx, call: &Call, verb: Verb, body: Draw) -> Result<Drawn> {
    draws::by_license(tx, call.parsed("id")?, (verb, call.path("feature")), body)
}

fn view(tx: &mut Tx, found: Override) -> Result<OverrideView> {
    let Override { id, license_id, feature_id, terms, starts_at, ends_at } = found;
    Ok(OverrideView {
        id,
        license: license_id,
        feature: features::get(tx, feature_id)?.key,
        enabled: terms.is_some(),
        starts_at,
        ends_at,
        terms: terms.map(|terms| terms.into_inner()).unwrap_or_default(),
    })
}
