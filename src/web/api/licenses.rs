//! Licenses and their activations.

use actix_web::http::Method;
use serde::Serialize;
use utoipa::ToSchema;

use super::endpoint::{Call, Endpoint, route};
use crate::accounts::scope::Scope::{LicensesRead, LicensesWrite};
use crate::licensing::activations::{self, Activation};
use crate::licensing::licenses::{self, Described};
use crate::licensing::search::{self, LicenseFilter};
use crate::licensing::standing::{Billing, Status};
use crate::licensing::{lifecycle, notes, refusals};
use crate::platform::Tx;
use crate::platform::clock::{Day, Timestamp};
use crate::platform::error::Result;
use crate::platform::paging::{Page, Paging};

#[derive(Serialize, ToSchema)]
#[schema(as = License)]
struct LicenseView {
    id: i64,
    key: String,
    status: Status,
    trial: bool,
    billing: Billing,
    /// Whether it was given before its payment was confirmed.
    provisional: bool,
    /// The id of the license whose key and standing it shares.
    bundle: Option<i64>,
    /// The last valid day, UTC; null for a lifetime license.
    expires_at: Option<Day>,
    support_ends_at: Option<Day>,
    /// The product's uuid.
    product: String,
    /// The plan's uuid.
    plan: String,
    plan_name: String,
    /// The customer's id.
    customer: i64,
    email: String,
    /// Null is unlimited.
    activation_limit: Option<i32>,
    seats_used: i32,
    /// When one license is asked for: the first page of its live activations.
    #[serde(skip_serializing_if = "Option::is_none")]
    activations: Option<Vec<Activation>>,
    created_at: Timestamp,
}

pub fn endpoints() -> Vec<Endpoint> {
    const ONE: &str = "/licenses/{id}";
    let action = |path, summary| route(Method::POST, path, LicensesWrite, summary);
    vec![
        route(Method::GET, "/licenses", LicensesRead, "List and search licenses")
            .query::<LicenseFilter>()
            .query::<Paging>()
            .listing(|tx, call| {
                Ok(search::list(tx, &call.query.read()?, &call.paging()?)?.map(view))
            }),
        action("/licenses", "Issue a license")
            .created()
            .with_json(|tx, _, new| licenses::issue(tx, new).map(view)),
        route(Method::GET, ONE, LicensesRead, "Get a license").to(|tx, call| {
            let license = view(licenses::describe(tx, call.parsed("id")?)?);
            let activations = activations::live(tx, license.id, &Paging::default())?.data;
            Ok(LicenseView { activations: Some(activations), ..license })
        }),
        route(Method::PATCH, ONE, LicensesWrite, "Change a license's plan, owner, dates or limit")
            .with_json(|tx, call, body| lifecycle::update(tx, call.parsed("id")?, body).map(view)),
        action("/licenses/{id}/renew", "Add a term, or turn a trial into a paid license")
            .with_json(|tx, call, body| lifecycle::renew(tx, call.parsed("id")?, body).map(view)),
        action("/licenses/{id}/suspend", "Suspend a license")
            .to(|tx, call| lifecycle::suspend(tx, call.parsed("id")?).map(view)),
        action("/licenses/{id}/reinstate", "Reinstate a license").with_json(|tx, call, body| {
            lifecycle::reinstate(tx, call.parsed("id")?, body).map(view)
        }),
        action("/licenses/{id}/revoke", "Revoke a license")
            .to(|tx, call| lifecycle::revoke(tx, call.parsed("id")?).map(view)),
        action("/licenses/{id}/rekey", "Give a license a new key")
            .with_json(|tx, call, body| lifecycle::rekey(tx, call.parsed("id")?, body).map(view)),
        route(Method::GET, "/licenses/{id}/activations", LicensesRead, "List live activations")
            .query::<Paging>()
            .listing(|tx, call| {
                existing(tx, call).and_then(|id| activations::live(tx, id, &call.paging()?))
            }),
        route(Method::GET, "/licenses/{id}/refusals", LicensesRead, "List recent refused requests")
            .listing(|tx, call| {
                existing(tx, call).and_then(|id| refusals::recent(tx, id)).map(Page::whole)
            }),
        route(Method::GET, "/licenses/{id}/notes", LicensesRead, "List the team's notes").listing(
            |tx, call| existing(tx, call).and_then(|id| notes::of_license(tx, id)).map(Page::whole),
        ),
        action("/licenses/{id}/notes", "Add a note")
            .created()
            .with_json(|tx, call, new| notes::add(tx, call.parsed("id")?, new)),
        route(Method::DELETE, "/activations/{id}", LicensesWrite, "Free a site's seat")
            .no_content()
            .to(|tx, call| activations::free_seat(tx, call.parsed("id")?).map(drop)),
    ]
}

pub fn existing(tx: &mut Tx, call: &Call) -> Result<i64> {
    Ok(licenses::get(tx, call.parsed("id")?)?.id)
}

fn view(described: Described) -> LicenseView {
    let activation_limit = described.seat_limit();
    let Described { license, key, status, customer, plan, product } = described;
    LicenseView {
        id: license.id,
        key,
        status,
        trial: license.standing.trial,
        billing: license.standing.billing,
        provisional: license.standing.provisional,
        bundle: license.bundle_id,
        expires_at: license.standing.expires_on,
        support_ends_at: license.standing.support_ends_on,
        product: product.uuid,
        plan: plan.uuid,
        plan_name: plan.terms.name,
        customer: customer.id,
        email: customer.email,
        activation_limit,
        seats_used: license.seats_used,
        activations: None,
        created_at: license.created_at,
    }
}
