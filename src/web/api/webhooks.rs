//! Outgoing webhooks.

use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::endpoint::{Endpoint, route};
use crate::accounts::scope::Scope::All;
use crate::commerce::webhooks::{deliveries, endpoints};
use crate::platform::Tx;
use crate::platform::error::Result;
use crate::platform::paging::{Page, Paging};

#[derive(Serialize, ToSchema)]
struct WebhookEndpointWithSecret {
    /// What the receiver verifies with.
    secret: String,
    #[serde(flatten)]
    endpoint: endpoints::Endpoint,
}

pub fn endpoints() -> Vec<Endpoint> {
    const ONE: &str = "/webhook-endpoints/{id}";
    vec![
        route(Method::GET, "/webhook-endpoints", All, "List webhook endpoints")
            .listing(|tx, _| endpoints::all(tx).map(Page::whole)),
        route(Method::POST, "/webhook-endpoints", All, "Add a webhook endpoint")
            .created()
            .with_json(|tx, call, new| {
                endpoints::create(tx, &call.store.outside.courier, new)
                    .and_then(|it| with_secret(tx, it))
            }),
        route(Method::GET, ONE, All, "Get an endpoint, with its secret").to(|tx, call| {
            endpoints::get(tx, call.parsed("id")?).and_then(|it| with_secret(tx, it))
        }),
        route(Method::PATCH, ONE, All, "Change an endpoint").with_json(|tx, call, changes| {
            endpoints::update(tx, &call.store.outside.courier, call.parsed("id")?, changes)
        }),
        route(Method::DELETE, ONE, All, "Remove an endpoint")
            .no_content()
            .to(|tx, call| endpoints::delete(tx, call.parsed("id")?)),
        route(
            Method::GET,
            "/webhook-endpoints/{id}/deliveries",
            All,
            "List deliveries, newest first",
        )
        .query::<Paging>()
        .listing(|tx, call| deliveries::list(tx, call.parsed("id")?, &call.paging()?)),
        route(Method::POST, "/webhook-deliveries/{id}/replay", All, "Send a delivery again")
            .to(|tx, call| deliveries::replay(tx, call.parsed("id")?)),
    ]
}

fn with_secret(tx: &mut Tx, endpoint: endpoints::Endpoint) -> Result<WebhookEndpointWithSecret> {
    Ok(WebhookEndpointWithSecret { secret: endpoint.secret(tx.secrets)?, endpoint })
}
