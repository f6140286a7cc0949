//! `/activate`, `/validate` and `/deactivate`.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::answer::Answer;
use super::call::{Call, Header};
use crate::catalog::listing::Listing;
use crate::licensing::activations::{self, Applicant};
use crate::licensing::gate::Admitted;
use crate::licensing::licenses::License;
use crate::licensing::standing::{Standing, Status};
use crate::licensing::{keys, leases};
use crate::platform::clock::{Day, Timestamp};
use crate::platform::error::Result;
use crate::platform::{Actor, Tx};
use crate::releases::messages::Notice;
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
    /// `updates`, and the license's features by key: `true`, or an object with a `type`.
    #[serde(serialize_with = "encoded")]
    #[schema(value_type = Object)]
    entitlements: Arc<RawValue>,
    /// When an override next starts or ends: validate again then.
    #[serde(skip_serializing_if = "Option::is_none")]
    entitlements_change_at: Option<Timestamp>,
    /// On a floating plan.
    #[serde(skip_serializing_if = "Option::is_none")]
    lease: Option<Lease>,
    /// The plan's add-ons, by key.
    packages: BTreeMap<&'a str, AddOn>,
    /// From `/activate` only.
    #[serde(skip_serializing_if = "Option::is_none")]
    installation: Option<Installation>,
    /// Where the product has one, so that a site can offer it before the license lapses.
    #[serde(skip_serializing_if = "Option::is_none")]
    renew_url: Option<&'a str>,
    /// From the vendor, newest first; from `/validate` only.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    messages: Vec<Notice>,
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
struct Lease {
    /// The seat is the site's until then. Validating renews it.
    expires_at: Timestamp,
    seconds: i32,
    /// How much longer a site that cannot reach the store may go on working.
    grace_seconds: i32,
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

fn encoded<S: Serializer>(json: &Arc<RawValue>, serializer: S) -> Result<S::Ok, S::Error> {
    json.as_ref().serialize(serializer)
}

/// What an answer needs to know of a license and of the site's place in it.
pub struct Held<'a> {
    license_id: i64,
    standing: &'a Standing,
    seats_used: i32,
    sealed_key: &'a [u8],
    overrides_until: Option<Timestamp>,
    lease_ends_at: Option<Timestamp>,
}

impl<'a> Held<'a> {
    pub fn of(tx: &mut Tx, listing: &Listing, license: &'a License, site: i64) -> Result<Self> {
        let (seats_used, lease_ends_at) =
            match listing.plan(license.standing.plan_id)?.terms.lease_seconds {
                Some(_) => {
                    (leases::held(tx, license.id)?, activations::get(tx, site)?.lease_ends_at)
                }
                None => (license.seats_used, None),
            };
        let License { id, standing, sealed_key, overrides_until, .. } = license;
        Ok(Self {
            license_id: *id,
            standing,
            seats_used,
            sealed_key,
            overrides_until: *overrides_until,
            lease_ends_at,
        })
    }

    /// From the gate's one read.
    fn admitted(Admitted { seat, .. }: &'a Admitted) -> Self {
        Self {
            license_id: seat.license_id,
            standing: &seat.standing,
            seats_used: seat.seats_used,
            sealed_key: &seat.sealed_key,
            overrides_until: seat.overrides_until,
            lease_ends_at: None,
        }
    }
}

impl<'a> Data<'a> {
    pub(super) fn new(
        store: &Store,
        tx: &mut Tx,
        listing: &'a Listing,
        (activation_id, activation_token): (i64, &'a str),
        held: Held,
    ) -> Result<Self> {
        let (standing, today) = (held.standing, tx.today());
        let license = (held.license_id, standing);
        let statement = store.published.statement(tx, listing, license, held.overrides_until)?;
        let plan = &listing.plan(standing.plan_id)?.terms;
        let status = wire_status(standing, today);
        let updates = standing.ensure_usable(today).is_ok();
        Ok(Self {
            activation_token,
            activation_id,
            license_key: keys::reveal(tx.secrets, held.sealed_key)?,
            license: Summary {
                status,
                plan: &plan.name,
                expires_at: standing.expires_on,
                // A trial of a lifetime plan has an end, and must not be shown as lasting for ever.
                is_lifetime: plan.billing_cycle.term().is_none() && standing.expires_on.is_none(),
            },
            activations: Seats {
                used: held.seats_used,
                limit: standing.seat_limit(plan).unwrap_or(0),
            },
            support_end_date: standing.support_ends_on,
            entitlements: statement.entitlements,
            entitlements_change_at: statement.changes_at,
            lease: held.lease_ends_at.zip(plan.lease_seconds).map(|(expires_at, seconds)| Lease {
                expires_at,
                seconds,
                grace_seconds: plan.offline_grace_seconds.unwrap_or(0),
            }),
            packages: plan.packages.iter().map(|key| (&**key, AddOn { status, updates })).collect(),
            installation: None,
            renew_url: listing.product.settings.renew_url.as_deref(),
            messages: Vec::new(),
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
    let mut data = platform.read(|tx| {
        let held = Held::of(tx, &listing, &license, identity.activation_id)?;
        Data::new(store, tx, &listing, (identity.activation_id, &token), held)
    })?;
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
        store.watch.note_version(&site, body.installed_version());

        let standing = &site.seat.standing;
        let floats = site.listing.plan(standing.plan_id)?.terms.lease_seconds.is_some();
        if floats && standing.ensure_usable(tx.today()).is_ok() {
            return Ok(Answer::after(move |store, call| refresh_lease(store, call, &site)));
        }
        verdict(store, tx, call, (&site, &site.listing), Held::admitted(&site))
    })
}

fn refresh_lease(store: &Store, call: &Call, site: &Admitted) -> Result<Answer> {
    store.gate.change(&store.platform, site, call.route, |tx, license, activation| {
        if license.standing.ensure_usable(tx.today()).is_ok() {
            leases::refresh(tx, &license, activation.id)?;
        }
        // The license may be on a plan that is newer than the listing that admitted it.
        let listing = store.gate.listings.by_id(tx, license.product_id)?;
        let listing = listing.as_ref().unwrap_or(&site.listing);
        let held = Held::of(tx, listing, &license, activation.id)?;
        verdict(store, tx, call, (site, listing), held)
    })
}

fn verdict(
    store: &Store,
    tx: &mut Tx,
    call: &Call,
    (site, listing): (&Admitted, &Arc<Listing>),
    held: Held,
) -> Result<Answer> {
    let usable = held.standing.ensure_usable(tx.today());
    let token = call.header(Header::Token).unwrap_or_default();
    let plan_id = held.standing.plan_id;
    let mut data = Data::new(store, tx, listing, (site.identity.activation_id, token), held)?;
    let shelf = store.shelves.of(tx, listing)?;
    if shelf.has_messages() {
        let body = call.body()?;
        let channel = call.header(Header::Channel).or(body.channel.as_deref());
        let installed = body.installed_version().or(site.seat.version.as_deref());
        data.messages = shelf.notices(plan_id, channel, installed, tx.today());
    }
    match usable {
        Ok(()) => Answer::data(listing, Some("License is valid"), data),
        Err(lapse) => {
            store.gate.refuse(site, call.route, &lapse, tx.now);
            Answer::lapsed(listing, lapse, data)
        }
    }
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
