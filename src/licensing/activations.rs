//! Sites taking and giving up seats.

use diesel::prelude::*;
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use super::adoption::{self, HeldSite};
use super::credentials::Identity;
use super::leases;
use super::licenses::{self, License};
use super::queries::activations as queries;
use super::seats::{self, Place};
use super::sites::Site;
use crate::accounts::audit::{self, Subject};
use crate::catalog::hosts::{self, Environment};
use crate::catalog::plans;
use crate::catalog::products::Product;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::activations;
use crate::platform::error::{Code, Error, Result};
use crate::platform::paging::{Page, Paging};
use crate::platform::secrets::random;

#[derive(Debug, Serialize, ToSchema, Queryable, Selectable)]
#[diesel(table_name = activations)]
pub struct Activation {
    pub id: i64,
    pub license_id: i64,
    /// The address with its spellings folded together, or the site's own identifier.
    pub site: String,
    pub site_url: Option<String>,
    /// Whether it is active without taking a seat.
    pub free: bool,
    pub environment: Environment,
    /// Whether its requests must be signed.
    pub must_sign: bool,
    #[serde(skip)]
    pub salt: i64,
    #[serde(skip)]
    pub fingerprint: String,
    pub activated_at: Timestamp,
    pub last_seen_at: Timestamp,
    pub ended_at: Option<Timestamp>,
    /// On a floating plan, it holds its seat until then.
    pub lease_ends_at: Option<Timestamp>,
    /// Advances whenever the site loses its place or takes it anew.
    #[serde(skip)]
    pub tenure: i64,
    /// When its license file ends, if it was activated offline.
    pub offline_until: Option<Timestamp>,
    /// Of the request that activated it offline.
    #[serde(skip)]
    pub offline_nonce: Option<String>,
    #[serde(flatten)]
    #[diesel(embed)]
    pub report: Report,
}

/// What a site says about itself. In an update, `None` leaves what is known.
#[derive(
    Debug, Default, Clone, Serialize, ToSchema, Queryable, Selectable, Insertable, AsChangeset,
)]
#[diesel(table_name = activations, treat_none_as_default_value = false)]
#[schema(as = SiteReport)]
pub struct Report {
    pub version: Option<String>,
    pub wp_version: Option<String>,
    pub php_version: Option<String>,
    pub sdk_version: Option<String>,
    pub locale: Option<String>,
    pub multisite: Option<bool>,
    pub channel: Option<String>,
}

impl Report {
    /// A report is for the vendor's eyes only, so odd text is tidied rather than refused.
    pub fn tidy(text: Option<&str>) -> Option<String> {
        text.map(|text| text.trim().chars().filter(|c| !c.is_control()).take(64).collect())
    }
}

/// A site asking for a seat.
pub struct Applicant {
    pub site: Site,
    pub fingerprint: String,
    /// What the site takes itself for. It is shown to the vendor, and frees no seat.
    pub environment: Option<Environment>,
    pub count_activation: Option<bool>,
    pub signs_requests: bool,
    pub report: Report,
}

/// What every activation of a site sets anew.
#[derive(Insertable, AsChangeset)]
#[diesel(table_name = activations, treat_none_as_null = true, treat_none_as_default_value = false)]
pub(super) struct Binding<'a> {
    salt: i64,
    fingerprint: &'a str,
    site_url: Option<&'a str>,
    free: bool,
    environment: Environment,
    must_sign: bool,
    activated_at: Timestamp,
    last_seen_at: Timestamp,
    ended_at: Option<Timestamp>,
    lease_ends_at: Option<Timestamp>,
    tenure: i64,
    offline_until: Option<Timestamp>,
    offline_nonce: Option<&'a str>,
}

impl<'a> Binding<'a> {
    /// For a site that another server activated. No one is given its credentials.
    pub(super) fn adopted(held: &'a HeldSite, since: Timestamp) -> Self {
        Self {
            salt: new_salt(),
            fingerprint: adoption::FINGERPRINT,
            site_url: held.site.address.as_ref().map(|address| address.url.as_str()),
            free: held.free,
            environment: held.environment,
            must_sign: false,
            activated_at: since,
            last_seen_at: since,
            ended_at: None,
            lease_ends_at: None,
            tenure: 0,
            offline_until: None,
            offline_nonce: None,
        }
    }
}

fn new_salt() -> i64 {
    i64::from_be_bytes(random()) & i64::MAX
}

/// Gives the site a seat, or binds the one it holds anew. Returns the license as it is then.
pub fn activate(
    tx: &mut Tx,
    product: &Product,
    license_id: i64,
    applicant: &Applicant,
) -> Result<(Identity, License)> {
    let mut license = licenses::lock(tx, license_id)?;
    license.standing.ensure_usable(tx.today())?;
    let Applicant { site, report, .. } = applicant;
    let settings = &product.settings;
    let host = site.address.as_ref().map_or(Environment::Production, |address| {
        hosts::classify(&address.host, &settings.local_hosts)
    });

    let plan = plans::get(tx, license.standing.plan_id)?.terms;
    let floats = plan.lease_seconds.is_some();
    if floats {
        leases::expire(tx, license_id)?;
    }
    let earlier = queries::of_site(tx.conn, license_id, &site.name)?;
    let live = earlier.as_ref().filter(|earlier| earlier.ended_at.is_none());
    let adopted = if live.is_none() { adoption::without_port(tx, license_id, site)? } else { None };
    let live = live.or(adopted.as_ref());
    let placed = live.filter(|live| !floats || live.free || live.lease_ends_at.is_some());
    let request = seats::Request {
        may_be_free: seats::may_be_free(settings, host, applicant.count_activation),
        holds: placed.map(|live| if live.free { Place::Free } else { Place::Seat }),
    };
    let holds = |place| i64::from(request.holds == Some(place));
    let in_use = if floats { leases::held(tx, license_id)? } else { license.seats_used };
    let others = seats::Occupancy {
        seats: i64::from(in_use) - holds(Place::Seat),
        free: match request.may_be_free {
            true => queries::count_free(tx.conn, license_id)? - holds(Place::Free),
            false => 0,
        },
    };
    let limit = license.standing.seat_limit(&plan);
    let place = seats::place(&request, &others, limit, settings.free_activation_limit)
        .map_err(|full| limit.filter(|_| floats).map_or(full, leases::all_taken))?;

    let binding = Binding {
        salt: new_salt(),
        fingerprint: &applicant.fingerprint,
        site_url: site.address.as_ref().map(|address| address.url.as_str()),
        free: place == Place::Free,
        environment: applicant.environment.map_or(host, |claimed| claimed.min(host)),
        must_sign: applicant.signs_requests,
        activated_at: tx.now,
        last_seen_at: tx.now,
        ended_at: None,
        lease_ends_at: plan.lease_seconds.map(|seconds| tx.now.plus(seconds.into())),
        tenure: earlier.as_ref().map_or(0, |earlier| earlier.tenure + 1),
        offline_until: None,
        offline_nonce: None,
    };
    let activation_id = match &earlier {
        Some(earlier) => queries::rebind(tx.conn, earlier.id, &binding, report)?,
        None => queries::insert(tx.conn, license_id, &site.name, &binding, report)?,
    };
    if let Some(adopted) = &adopted {
        queries::end(tx.conn, adopted.id, tx.now)?;
    }
    let taken = i32::from(place == Place::Seat) - i32::from(live.is_some_and(|live| !live.free));
    add_seats(tx, &mut license, taken)?;
    let action = if live.is_some() { "site.reactivated" } else { "site.activated" };
    let details = json!({ "site": site.name, "free": binding.free });
    audit::record(tx, action, (Subject::License, license_id), details)?;
    Ok((Identity { activation_id, product_id: product.id, salt: binding.salt }, license))
}

/// A site gives up its own seat, whatever state its license is in.
pub fn deactivate(tx: &mut Tx, identity: &Identity) -> Result<()> {
    let (license, activation) = lock_current(tx, identity)?;
    end(tx, license, &activation, "site.deactivated")
}

/// Locks the site's license. The site may have been ended or bound anew since its token was
/// checked.
pub(super) fn lock_current(tx: &mut Tx, identity: &Identity) -> Result<(License, Activation)> {
    let (license, activation) = lock(tx, identity.activation_id)?;
    if activation.ended_at.is_some() || activation.salt != identity.salt {
        return Err(ended());
    }
    Ok((license, activation))
}

/// The vendor frees a site's seat.
pub fn free_seat(tx: &mut Tx, activation_id: i64) -> Result<Activation> {
    let (license, activation) = lock(tx, activation_id)?;
    if activation.ended_at.is_none() {
        end(tx, license, &activation, "site.freed")?;
    }
    get(tx, activation_id)
}

/// Ends every activation of a license that the caller has locked, and says how many there were.
pub(super) fn end_all(tx: &mut Tx, license_id: i64) -> Result<usize> {
    super::queries::licenses::set_seats_used(tx.conn, license_id, 0)?;
    queries::end_all(tx.conn, license_id, tx.now)
}

fn lock(tx: &mut Tx, activation_id: i64) -> Result<(License, Activation)> {
    let license_id = get(tx, activation_id)?.license_id;
    Ok((licenses::lock(tx, license_id)?, get(tx, activation_id)?))
}

fn end(tx: &mut Tx, mut license: License, activation: &Activation, action: &str) -> Result<()> {
    queries::end(tx.conn, activation.id, tx.now)?;
    add_seats(tx, &mut license, -i32::from(!activation.free))?;
    audit::record(tx, action, (Subject::License, license.id), json!({ "site": activation.site }))
}

fn add_seats(tx: &mut Tx, license: &mut License, seats: i32) -> Result<()> {
    if seats != 0 {
        license.seats_used += seats;
        super::queries::licenses::set_seats_used(tx.conn, license.id, license.seats_used)?;
    }
    Ok(())
}

pub(super) fn ended() -> Error {
    let message = "This site's activation has ended. Please activate the license again.";
    Error::new(Code::InvalidToken, message)
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Activation> {
    queries::by_id(tx.conn, id)?.ok_or_else(|| Error::not_found("activation"))
}

/// The license's live activations, newest first.
pub fn live(tx: &mut Tx, license_id: i64, paging: &Paging) -> Result<Page<Activation>> {
    let rows = queries::live(tx.conn, license_id, paging.before_id()?, paging.fetch()?)?;
    Ok(paging.page(rows, |activation| activation.id))
}
