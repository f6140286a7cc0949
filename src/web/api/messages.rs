//! Messages to sites.

use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::endpoint::{Endpoint, route};
use super::products::product_id;
use crate::accounts::scope::Scope::{ReleasesRead, ReleasesWrite};
use crate::catalog::plans;
use crate::platform::Tx;
use crate::platform::clock::{Day, Timestamp};
use crate::platform::error::Result;
use crate::platform::paging::Page;
use crate::releases::messages::{self, Message, MessageLevel};

#[derive(Serialize, ToSchema)]
#[schema(as = Message)]
struct MessageView {
    id: i64,
    text: String,
    level: MessageLevel,
    url: Option<String>,
    channel: Option<String>,
    /// A plan's uuid.
    plan: Option<String>,
    min_version: Option<String>,
    max_version: Option<String>,
    expires_at: Option<Day>,
    created_at: Timestamp,
}

pub fn endpoints() -> Vec<Endpoint> {
    const OF_PRODUCT: &str = "/products/{product}/messages";
    vec![
        route(Method::GET, OF_PRODUCT, ReleasesRead, "List messages to sites").listing(
            |tx, call| {
                let id = product_id(tx, call)?;
                let all =
                    messages::of_product(tx, id)?.into_iter().map(|message| view(tx, message));
                Ok(Page::whole(all.collect::<Result<Vec<_>>>()?))
            },
        ),
        route(Method::POST, OF_PRODUCT, ReleasesWrite, "Send a message to sites")
            .created()
            .with_json(|tx, call, new| {
                let id = product_id(tx, call)?;
                messages::create(tx, id, new).and_then(|message| view(tx, message))
            }),
        route(Method::DELETE, "/messages/{id}", ReleasesWrite, "Take a message down")
            .no_content()
            .to(|tx, call| messages::delete(tx, call.parsed("id")?).map(drop)),
    ]
}

fn view(tx: &mut Tx, message: Message) -> Result<MessageView> {
    Ok(MessageView {
        id: message.id,
        text: message.text,
        level: message.level,
        url: message.url,
        channel: message.channel,
        plan: message.plan_id.map(|id| plans::get(tx, id)).transpose()?.map(|plan| plan.uuid),
        min_version: message.min_version,
        max_version: message.max_version,
        expires_at: message.expires_on,
        created_at: message.created_at,
    })
}
