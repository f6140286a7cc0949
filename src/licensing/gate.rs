//! Who is calling? The one check that every request of a site passes.
//!
//! Admitting a site costs one indexed read and no write, except for a nonce on PostgreSQL.

use std::net::IpAddr;
use std::sync::Arc;

use diesel::prelude::*;

use super::activations::{self, Activation, Applicant, Report};
use super::contacts::Contacts;
use super::credentials::{self, Identity};
use super::licenses::{self, License};
use super::nonces::{Nonces, Spent};
use super::refusals::{Caller, Refusals};
use super::signature::Signed;
use super::standing::Standing;
use super::{bundles, queries};
use crate::accounts::guesses::Guesses;
use crate::catalog::listing::{Listing, Listings};
use crate::catalog::products::RequestSigning;
use crate::platform::clock::{MINUTE, Timestamp};
use crate::platform::config::Limits;
use crate::platform::db::schema;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::same;
use crate::platform::throttle::Throttle;
use crate::platform::{Actor, Platform, Tx};

/// A site that reports nothing new has its last contact recorded this often at most.
const CONTACT_INTERVAL: i64 = MINUTE;
const MAX_DOWNLOADING_SITES: usize = 200_000;
const MAX_KEYED_CALLERS: usize = 200_000;
const MAX_CALLING_SITES: usize = 1_750_000;

pub struct Gate {
    pub listings: Listings,
    pub nonces: Nonces,
    pub contacts: Contacts,
    pub refusals: Refusals,
    pub guesses: Guesses,
    requests: Throttle<u32>,
    /// Apart from `requests`, or whoever saw a download link could use up the site's allowance.
    downloads: Throttle<i64>,
    /// Of clients that have only a key: by license, and by activation if they have one.
    pub(super) keyed_requests: Throttle<(i64, Option<i64>)>,
}

/// What a site presents after activation.
pub struct Credentials<'a> {
    pub route: &'static str,
    pub address: IpAddr,
    pub token: &'a str,
    pub fingerprint: &'a str,
    pub signed: Option<Signed<'a>>,
}

/// An activation with its license, as one read finds them.
#[derive(Queryable, Selectable)]
#[diesel(table_name = schema::activations)]
pub struct Seat {
    pub license_id: i64,
    salt: i64,
    ended_at: Option<Timestamp>,
    must_sign: bool,
    fingerprint: String,
    last_seen_at: Timestamp,
    pub version: Option<String>,
    pub site: String,
    #[diesel(select_expression = schema::licenses::customer_id)]
    pub customer_id: i64,
    #[diesel(select_expression = schema::licenses::product_id)]
    product_id: i64,
    #[diesel(select_expression = schema::products::revision)]
    revision: i64,
    #[diesel(select_expression = schema::licenses::seats_used)]
    pub seats_used: i32,
    #[diesel(select_expression = schema::licenses::sealed_key)]
    pub sealed_key: Vec<u8>,
    #[diesel(select_expression = schema::licenses::overrides_until)]
    pub overrides_until: Option<Timestamp>,
    #[diesel(embed)]
    pub standing: Standing,
}

/// A site that has proved who it is. Its license may have lapsed.
pub struct Admitted {
    pub identity: Identity,
    pub listing: Arc<Listing>,
    pub seat: Seat,
    nonce: Option<Spent>,
}

impl Gate {
    pub fn new(platform: &Platform, limits: &Limits) -> Self {
        Self {
            listings: Listings::default(),
            nonces: match platform.db.is_embedded() {
                true => Nonces::in_memory(limits.max_nonces),
                false => Nonces::InDatabase,
            },
            contacts: Contacts::default(),
            refusals: Refusals::default(),
            guesses: Guesses::new(limits.max_guesses),
            downloads: Throttle::new(
                "downloads by this site",
                limits.max_site_requests,
                MAX_DOWNLOADING_SITES,
            ),
            keyed_requests: Throttle::new(
                "requests with this key",
                limits.max_site_requests,
                MAX_KEYED_CALLERS,
            ),
            requests: Throttle::new(
                "requests from this site",
                limits.max_site_requests,
                MAX_CALLING_SITES,
            ),
        }
    }

    /// Activates by key. `listing` is the product that the site named, if there is one.
    pub fn activate(
        &self,
        platform: &Platform,
        (address, key): (IpAddr, &str),
        listing: Option<Arc<Listing>>,
        applicant: &Applicant,
    ) -> Result<(Identity, License, Arc<Listing>)> {
        let now = platform.clock.now();
        // Before the look-up, or the answer would still tell a right guess from a wrong one.
        self.guesses.check(address, now)?;
        let not_found = || {
            let message = "This license key is not valid for this product. Please check it.";
            Error::new(Code::LicenseNotFound, message)
        };
        let Some(license) = platform.read(|tx| licenses::by_key(tx, key))? else {
            return Err(self.guesses.failed(address, now, not_found()));
        };
        let caller = |license_id| (license_id, Caller::Site(applicant.site.name.clone()));
        let keyed_id = license.id;
        let covering = match &listing {
            Some(named) => platform.read(|tx| bundles::covering(tx, license, named.product.id))?,
            None => None,
        };
        let Some((listing, license)) = listing.zip(covering) else {
            self.refusals.note(caller(keyed_id), "/activate", &not_found(), now);
            return Err(self.guesses.failed(address, now, not_found()));
        };
        platform
            .write(&Actor::Site(applicant.site.name.clone()), |tx| {
                // The key may have been replaced while we waited for the lock.
                if licenses::lock(tx, license.id)?.sealed_key != license.sealed_key {
                    return Err(not_found());
                }
                let (identity, license) =
                    activations::activate(tx, &listing.product, license.id, applicant)?;
                self.count_request(&identity, now)?;
                let current = self.listings.by_id(tx, license.product_id)?;
                Ok((identity, license, current.ok_or_else(not_found)?))
            })
            .inspect_err(|error| self.refusals.note(caller(license.id), "/activate", error, now))
    }

    pub fn admit(&self, tx: &mut Tx, credentials: &Credentials) -> Result<Admitted> {
        let Some(identity) = Identity::from_token(tx.secrets, credentials.token) else {
            let message = "This activation token is not valid. Please activate the license again.";
            let invalid = Error::new(Code::InvalidToken, message);
            return Err(self.guesses.failed(credentials.address, tx.now, invalid));
        };
        let has_signed = self.contacts.has_signed(&identity);
        let seat = queries::activations::seat(tx.conn, identity.activation_id)?;
        let mut seat = seat.ok_or_else(activations::ended)?;
        seat.must_sign |= has_signed;
        let listing = self.listings.at(tx, seat.product_id, seat.revision)?;
        let mut admitted = Admitted { identity, listing, seat, nonce: None };
        admitted.nonce = self
            .check(tx, &admitted, credentials)
            .inspect_err(|error| self.refuse(&admitted, credentials.route, error, tx.now))?;
        Ok(admitted)
    }

    fn check(
        &self,
        tx: &mut Tx,
        site: &Admitted,
        credentials: &Credentials,
    ) -> Result<Option<Spent>> {
        let Admitted { identity, listing, seat, .. } = site;
        if seat.ended_at.is_some() || seat.salt != identity.salt {
            return Err(activations::ended());
        }
        if !seat.fingerprint.eq_ignore_ascii_case(credentials.fingerprint) {
            let message = "Your site URL has changed. Please re-activate your license.";
            return Err(Error::new(Code::FingerprintMismatch, message));
        }
        let proven = match (listing.product.settings.request_signing, &credentials.signed) {
            (RequestSigning::Off, _) => None,
            (_, Some(signed)) => {
                Some(signed.verify(&identity.installation_secret(tx.secrets), tx.now)?)
            }
            (RequestSigning::Auto, None) if !seat.must_sign => None,
            (_, None) => {
                let message = "This site's requests must be signed. Update the product, or ask \
                               your host to let X-Licenzo headers through.";
                return Err(Error::new(Code::SignatureRequired, message));
            }
        };
        // After the proof, so that a stranger cannot use up a site's requests, and before the
        // nonce, so that no site can fill their memory.
        self.count_request(identity, tx.now)?;
        let Some(proven) = proven else { return Ok(None) };
        let spent = self.nonces.spend(tx, identity.activation_id, &proven)?;
        if !seat.must_sign {
            self.contacts.note_signer(*identity);
        }
        Ok(Some(spent))
    }

    /// Makes a change for an admitted site, in one transaction that holds its license's lock.
    ///
    /// The request's nonce is committed even when `work` refuses: otherwise a replay after a
    /// crash could succeed where the request itself did not.
    pub fn change<T>(
        &self,
        platform: &Platform,
        site: &Admitted,
        route: &'static str,
        work: impl FnOnce(&mut Tx, License, &Activation) -> Result<T>,
    ) -> Result<T> {
        let outcome = platform.write(&Actor::System, |tx| {
            let (license, activation) = activations::lock_current(tx, &site.identity)?;
            site.nonce.map(|nonce| nonce.commit(tx)).transpose()?;
            let (secrets, now) = (tx.secrets, tx.now);
            let actor = &Actor::Site(activation.site.clone());
            let savepoint =
                |conn: &mut _| work(&mut Tx { conn, secrets, actor, now }, license, &activation);
            match tx.conn.transaction(savepoint) {
                Err(fault) if fault.is_ours() => Err(fault),
                verdict => Ok(verdict),
            }
        });
        outcome.flatten().inspect_err(|error| self.refuse(site, route, error, platform.clock.now()))
    }

    /// Admits the holder of a download link, which names its license.
    pub fn admit_download(
        &self,
        tx: &mut Tx,
        address: IpAddr,
        token: &str,
        license_id: i64,
    ) -> Result<Admitted> {
        let activation_id = credentials::claimed_activation(token).unwrap_or_default();
        if let Some(seat) = queries::activations::seat(tx.conn, activation_id)? {
            let identity = Identity { activation_id, product_id: seat.product_id, salt: seat.salt };
            if same(identity.download_token(tx.secrets).as_bytes(), token.as_bytes())
                && seat.license_id == license_id
                && seat.ended_at.is_none()
            {
                self.downloads.spend(activation_id, tx.now)?;
                let listing = self.listings.at(tx, seat.product_id, seat.revision)?;
                return Ok(Admitted { identity, listing, seat, nonce: None });
            }
        }
        let refusal = match queries::licenses::by_id(tx.conn, license_id)? {
            Some(_) => Error::new(
                Code::InvalidToken,
                "This download link is no longer valid. Please check for updates again.",
            ),
            None => Error::new(Code::LicenseNotFound, "There is no such license."),
        };
        Err(self.guesses.failed(address, tx.now, refusal))
    }

    fn count_request(&self, identity: &Identity, now: Timestamp) -> Result<()> {
        // Half the memory of whole ids. Two that are 2^32 apart would merely share an allowance.
        self.requests.spend(identity.activation_id as u32, now)
    }

    /// Records that the site called.
    pub fn note_contact(
        &self,
        site: &Admitted,
        version: Option<&str>,
        now: Timestamp,
        report: impl FnOnce() -> Report,
    ) {
        let updated = version.is_some() && version != site.seat.version.as_deref();
        if updated || site.seat.last_seen_at.plus(CONTACT_INTERVAL) <= now {
            self.contacts.note(site.identity, now, report);
        }
    }

    /// Records that the site was refused.
    pub fn refuse(&self, site: &Admitted, route: &'static str, error: &Error, now: Timestamp) {
        let caller = Caller::Activation(site.identity.activation_id);
        self.refusals.note((site.seat.license_id, caller), route, error, now);
    }
}
