//! Payment sources, their prices and their events.

use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::endpoint::{Call, Endpoint, route};
use crate::accounts::scope::Scope::All;
use crate::commerce::payments::inbox::{self, EventFilter};
use crate::commerce::payments::prices::{self, Good, Price};
use crate::commerce::payments::providers::Provider;
use crate::commerce::payments::sources::{self, Source};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;
use crate::platform::paging::{Page, Paging};
use crate::web::site::payments::webhook_url;

#[derive(Serialize, ToSchema)]
#[schema(as = PaymentSource)]
struct SourceView {
    id: i64,
    uuid: String,
    provider: Provider,
    name: String,
    /// Where the provider is to send its events.
    webhook_url: String,
    has_api_key: bool,
    created_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Price)]
struct PriceView {
    id: i64,
    external_id: String,
    /// The product's uuid. Null for a price that is ignored.
    product: Option<String>,
    /// The plan's uuid.
    plan: Option<String>,
    /// For a pack of credits: the feature's key.
    feature: Option<String>,
    amount: Option<i64>,
}

pub fn endpoints() -> Vec<Endpoint> {
    const ONE: &str = "/payment-sources/{uuid}";
    const PRICES: &str = "/payment-sources/{uuid}/prices";
    vec![
        route(Method::GET, "/payment-sources", All, "List payment sources")
            .listing(|tx, call| Ok(Page::whole(sources::all(tx)?).map(|it| source(call, it)))),
        route(Method::POST, "/payment-sources", All, "Connect a payment provider")
            .created()
            .with_json(|tx, call, new| Ok(source(call, sources::create(tx, new)?))),
        route(Method::GET, ONE, All, "Get a payment source")
            .to(|tx, call| Ok(source(call, sources::find(tx, call.path("uuid"))?))),
        route(Method::PATCH, ONE, All, "Change a source's name, secret or API key").with_json(
            |tx, call, changes| Ok(source(call, sources::update(tx, call.path("uuid"), changes)?)),
        ),
        route(Method::DELETE, ONE, All, "Remove a source; its licenses stay")
            .no_content()
            .to(|tx, call| sources::delete(tx, call.path("uuid"))),
        route(Method::GET, PRICES, All, "List a source's prices").listing(|tx, call| {
            let source = sources::find(tx, call.path("uuid"))?;
            let all = prices::of_source(tx, &source)?.into_iter().map(|it| price(tx, it));
            all.collect::<Result<Vec<_>>>().map(Page::whole)
        }),
        route(Method::POST, PRICES, All, "Map a price to a plan or a pack of credits")
            .created()
            .with_json(|tx, call, new| {
                let mapped = prices::create(tx, &call.store.public_url, call.path("uuid"), new)?;
                price(tx, mapped)
            }),
        route(Method::DELETE, "/payment-sources/{uuid}/prices/{id}", All, "Unmap a price")
            .no_content()
            .to(|tx, call| prices::delete(tx, call.path("uuid"), call.parsed("id")?)),
        route(Method::GET, "/payment-events", All, "List providers' events, newest first")
            .query::<EventFilter>()
            .query::<Paging>()
            .listing(|tx, call| inbox::list(tx, &call.query.read()?, &call.paging()?)),
        route(Method::POST, "/payment-events/{id}/retry", All, "Try a waiting event again")
            .to(|tx, call| inbox::retry(tx, &call.store.public_url, call.parsed("id")?)),
        route(Method::POST, "/payment-events/{id}/dismiss", All, "Take an event out of the inbox")
            .to(|tx, call| inbox::dismiss(tx, call.parsed("id")?)),
    ]
}

fn source(call: &Call, source: Source) -> SourceView {
    SourceView {
        webhook_url: webhook_url(&call.store, &source),
        has_api_key: source.has_api_key(),
        id: source.id,
        uuid: source.uuid,
        provider: source.provider,
        name: source.name,
        created_at: source.created_at,
    }
}

fn price(tx: &mut Tx, Price { id, external_id, good }: Price) -> Result<PriceView> {
    let product = good.product(tx)?.map(|product| product.uuid);
    let (plan, feature, amount) = match good {
        Good::Plan(plan) => (Some(plan.uuid), None, None),
        Good::Pack(feature, amount) => (None, Some(feature.key), Some(amount)),
        Good::Nothing => (None, None, None),
    };
    Ok(PriceView { id, external_id, product, plan, feature, amount })
}
