//! `/activate`, `/validate` and `/deactivate`.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use super::answer::Answer;
use super::call::{Call, Header};
use crate::catalog::listing::Listing;
use crate::licensing::activations::{self, Applicant};
use crate::licensing::keys;
use crate::licensing::standing::{Standing, Status};
use crate::platform::Actor;
use crate::platform::clock::Day;
use crate::platform::error::Result;
use crate::web::Store;

#[derive(Serialize, ToSchema)]
#[schema(as = LicenseData)]
pub struct Data<'a> {
    activation_token: &'a str,
    activation_id: i64,
    license_key: String,
    license: Summary<'a>,
    activations: Seats,
    support_end_date: Option<Day>,
    entitlements: Entitlements,
    /// The plan's add-ons, by key.
    packages: BTreeMap<&'a str, AddOn>,
    /// From `/activate` only.
    #[serde(skip_serializing_if = "Option::is_none")]
    installation: Option<Installation>,
    /// Where the product has one, so that a site can offer it before the license lapses.
    #[serde(skip_serializing_if = "Option::is_none")]
    renew_url: Option<&'a str>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = LicenseSummary)]
struct Summary<'a> {
    /// Never `revoked`, which shows as `suspended`.
    status: Status,
    plan: &'a str,
    expires_at: Option<Day>,
    is_lifetime: bool,
}

#[derive(Serialize, ToSchema)]
struct Seats {
    used: i32,
    /// 0 is unlimited.
    limit: i32,
}

#[derive(Serialize, ToSchema)]
struct Entitlements {
    updates: bool,
}

#[derive(Serialize, ToSchema)]
struct AddOn {
    status: Status,
    updates: bool,
}

#[derive(Serialize, ToSchema)]
struct Installation {
    id: String,
    /// The key of the site's request signatures.
    secret: String,
}

/// The protocol has no word for revoked.
pub fn wire_status(standing: &Standing, today: Day) -> Status {
    match standing.status(today) {
        Status::Revoked => Status::Suspended,
        status => status,
    }
}

impl<'a> Data<'a> {
    fn new(
        listing: &'a Listing,
        (activation_id, activation_token): (i64, &'a str),
        (standing, seats_used, license_key): (&Standing, i32, String),
        today: Day,
    ) -> Result<Self> {
        let plan = &listing.plan(standing.plan_id)?.terms;
        let status = wire_status(standing, today);
        let updates = standing.ensure_usable(today).is_ok();
        Ok(Self {
            activation_token,
            activation_id,
            license_key,
            license: Summary {
                status,
                plan: &plan.name,
                expires_at: standing.expires_on,
                // A trial of a lifetime plan has an end, and must not be shown as lasting for ever.
                is_lifetime: plan.billing_cycle.term().is_none() && standing.expires_on.is_none(),
            },
            activations: Seats { used: seats_used, limit: standing.seat_limit(plan).unwrap_or(0) },
            support_end_date: standing.support_ends_on,
            entitlements: Entitlements { updates },
            packages: plan.packages.iter().map(|key| (&**key, AddOn { status, updates })).collect(),
            installation: None,
            renew_url: listing.product.settings.renew_url.as_deref(),
        })
    }
}

pub fn activate(store: &Store, call: &Call) -> Result<Answer> {
    let Store { platform, gate, .. } = store;
    let key = call.required(Header::Key, "X-Licenzo-License-Key")?;
    let product = call.required(Header::Product, "X-Licenzo-Product")?;
    let (fingerprint, body) = (call.fingerprint()?, call.body()?);
    let applicant = Applicant {
        site: body.site(fingerprint)?,
        fingerprint: fingerprint.to_owned(),
        environment: body.environment(),
        count_activation: body.count_activation(),
        signs_requests: body.signs_requests(),
        report: body.report(call.header(Header::Channel)),
    };
    let listing = platform.read(|tx| gate.listings.by_uuid(tx, product))?;
    let (identity, license, listing) =
        gate.activate(platform, (call.address, key), listing, &applicant)?;

    let secrets = &platform.secrets;
    let token = identity.token(secrets);
    let held = (&license.standing, license.seats_used, keys::reveal(secrets, &license.sealed_key)?);
    let today = platform.clock.now().day();
    let mut data = Data::new(&listing, (identity.activation_id, &token), held, today)?;
    let (id, secret) = (identity.installation_id(), identity.installation_secret(secrets));
    data.installation = Some(Installation { id, secret });
    Answer::data(&listing, Some("License activated"), data)
}

pub fn validate(store: &Store, call: &Call) -> Result<Answer> {
    let body = call.body()?;
    store.platform.read(|tx| {
        let site = call.admit(store, tx)?;
        let report = || body.report(call.header(Header::Channel));
        store.gate.note_contact(&site, body.installed_version(), tx.now, report);

        let (seat, today) = (&site.seat, tx.today());
        let token = call.header(Header::Token).unwrap_or_default();
        let held = (&seat.standing, seat.seats_used, keys::reveal(tx.secrets, &seat.sealed_key)?);
        let data = Data::new(&site.listing, (site.identity.activation_id, token), held, today)?;
        match seat.standing.ensure_usable(today) {
            Ok(()) => Answer::data(&site.listing, Some("License is valid"), data),
            Err(lapse) => {
                store.gate.refuse(&site, call.route, &lapse, tx.now);
                Answer::lapsed(&site.listing, lapse, data)
            }
        }
    })
}

pub fn deactivate(store: &Store, call: &Call) -> Result<Answer> {
    call.body()?;
    let (site, name) = store.platform.read(|tx| {
        let site = call.admit(store, tx)?;
        let name = activations::get(tx, site.identity.activation_id)?.site;
        Ok((site, name))
    })?;
    store.platform.write(&Actor::Site(name), |tx| activations::deactivate(tx, &site.identity))?;
    Answer::done(&site.listing, "License deactivated")
}
