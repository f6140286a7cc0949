//! API tokens and the audit log.

use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::endpoint::{Endpoint, route};
use crate::accounts::audit;
use crate::accounts::scope::Scope::{All, AuditRead};
use crate::accounts::tokens::{self, Token};
use crate::platform::paging::{Page, Paging};

#[derive(Serialize, ToSchema)]
struct CreatedToken {
    /// Shown this once.
    token: String,
    #[serde(flatten)]
    record: Token,
}

pub fn endpoints() -> Vec<Endpoint> {
    vec![
        route(Method::GET, "/tokens", All, "List API tokens")
            .listing(|tx, _| tokens::list(tx).map(Page::whole)),
        route(Method::POST, "/tokens", All, "Create an API token").created().with_json(
            |tx, _, new| {
                tokens::create(tx, new).map(|(record, token)| CreatedToken { token, record })
            },
        ),
        route(Method::DELETE, "/tokens/{id}", All, "Revoke an API token")
            .no_content()
            .to(|tx, call| tokens::revoke(tx, call.parsed("id")?).map(drop)),
        route(Method::GET, "/audit-log", AuditRead, "List changes, newest first")
            .query::<audit::Filter>()
            .query::<Paging>()
            .listing(|tx, call| audit::list(tx, &call.query.read()?, &call.paging()?)),
    ]
}
