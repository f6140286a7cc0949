//! Beginning a checkout, and polling it.

use std::net::IpAddr;

use actix_web::http::{Method, StatusCode};
use actix_web::web::{self, Path, Payload};
use actix_web::{HttpRequest, HttpResponse, Scope};
use serde::Serialize;
use utoipa::ToSchema;

use super::answer::{Envelope, refuse};
use crate::accounts::guesses::subscriber;
use crate::commerce::checkout::start::{self, NewCheckout};
use crate::commerce::checkout::{self, Checkout, CheckoutStatus};
use crate::licensing::licenses::{self, Described};
use crate::licensing::portable;
use crate::platform::Tx;
use crate::platform::clock::Day;
use crate::platform::error::{Code, Error, Result};
use crate::web::openapi::Operation;
use crate::web::request::{Bounded, client_address, json_object};
use crate::web::{Shared, Store, blocking};

const ALL: &str = "/checkouts";
const ONE: &str = "/checkouts/{checkout}";

#[derive(Serialize, ToSchema)]
#[schema(as = Checkout)]
struct View {
    /// A secret: whoever polls with it is given the key.
    id: String,
    status: CheckoutStatus,
    /// Where to send the buyer: Stripe's page, or ours.
    url: String,
    /// Why it failed.
    reason: Option<String>,
    /// For a day after it is completed.
    license: Option<Bought>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = CheckoutLicense)]
struct Bought {
    key: String,
    /// The product's uuid.
    product: String,
    /// The plan's uuid.
    plan: String,
    expires_at: Option<Day>,
    credential: String,
}

pub fn operations() -> [Operation; 2] {
    [
        Operation::new(Method::POST, ALL, "Begin a checkout").json_body::<NewCheckout>(),
        Operation::new(Method::GET, ONE, "Poll a checkout"),
    ]
    .map(|operation| operation.carrying::<View>().answers::<Envelope<View>>(StatusCode::OK))
}

pub fn routes(scope: Scope, slash: &str) -> Scope {
    let poll = async |store: Shared, id: Path<String>| {
        let find = move |store: &Store| {
            store
                .platform
                .read(|tx| checkout::find(tx, &id).and_then(|found| view(store, tx, found)))
        };
        answer(blocking(&store, find).await)
    };
    let begin = async |store, request, payload| answer(receive(store, request, payload).await);
    scope
        .route(&format!("{ALL}{slash}"), web::post().to(begin))
        .route(&format!("{ONE}{slash}"), web::get().to(poll))
}

fn answer(view: Result<View>) -> HttpResponse {
    view.map_or_else(refuse, |view| HttpResponse::Ok().json(Envelope::of(view)))
}

async fn receive(store: Shared, request: HttpRequest, payload: Payload) -> Result<View> {
    let body = Bounded::of(&request, payload, store.limits.max_site_body, &store)?.bytes().await?;
    let new: NewCheckout = json_object(&body)?;
    let address = client_address(&request, &store);
    blocking(&store, move |store| {
        let renews = new.license_key.as_deref().map(|key| license_with(store, address, key));
        let begun = begin(store, address, new, renews.transpose()?.as_ref())?;
        store.platform.read(|tx| view(store, tx, begun))
    })
    .await
}

pub fn begin(
    store: &Store,
    address: IpAddr,
    new: NewCheckout,
    renews: Option<&Described>,
) -> Result<Checkout> {
    store.shoppers.spend(subscriber(address), store.platform.clock.now())?;
    start::start(&store.platform, (&store.public_url, &store.outside.apis), new, renews)
}

/// A wrong key counts as a guess, as it does at activation.
pub fn license_with(store: &Store, address: IpAddr, key: &str) -> Result<Described> {
    store.platform.read(|tx| {
        store.gate.guesses.check(address, tx.now)?;
        let unknown =
            Error::new(Code::LicenseNotFound, "No license has this key.").at("license_key");
        let found = licenses::by_key(tx, key)?;
        let id = found.ok_or_else(|| store.gate.guesses.failed(address, tx.now, unknown))?.id;
        licenses::describe(tx, id)
    })
}

fn view(store: &Store, tx: &mut Tx, checkout: Checkout) -> Result<View> {
    let license = match checkout.license(tx)? {
        None => None,
        Some(it) => Some(Bought {
            credential: portable::credential(tx, &store.public_url, &it.license)?,
            key: it.key,
            product: it.product.uuid,
            plan: it.plan.uuid,
            expires_at: it.license.standing.expires_on,
        }),
    };
    let payment_url =
        checkout.payment_url.clone().filter(|_| checkout.status == CheckoutStatus::Pending);
    Ok(View {
        id: checkout.id(tx.secrets),
        url: payment_url.unwrap_or_else(|| checkout.page_url(tx.secrets, &store.public_url)),
        status: checkout.status,
        reason: checkout.reason,
        license,
    })
}
