//! Admitting clients that have no token, and send their license key with every request.

use std::net::IpAddr;
use std::sync::Arc;

use super::activations::{self, Activation, Applicant, Report};
use super::credentials::Identity;
use super::gate::Gate;
use super::licenses::{self, License};
use super::refusals::Caller;
use super::sites::Site;
use super::{adoption, bundles, leases, queries};
use crate::catalog::listing::Listing;
use crate::platform::error::{Code, Error, Result};
use crate::platform::{Actor, Platform, Tx};

/// What such a client's activation has for a fingerprint.
pub const FINGERPRINT: &str = "by key";

/// A caller whose key covers the product that it named. Its license may have lapsed.
pub struct Keyholder {
    pub license: License,
    pub listing: Arc<Listing>,
    /// The caller's site, if it is active on this license.
    pub activation: Option<Activation>,
}

pub enum Verdict {
    Covers(Box<Keyholder>),
    Unknown,
    OtherProduct,
}

impl Gate {
    /// A wrong key is a guess, and refused as an error once there have been too many.
    pub fn admit_key(
        &self,
        tx: &mut Tx,
        (address, key): (IpAddr, &str),
        listing: &Arc<Listing>,
        site: Option<&Site>,
    ) -> Result<Verdict> {
        self.guesses.check(address, tx.now)?;
        let Some(keyed) = licenses::by_key(tx, key)? else {
            return self.guesses.count(address, tx.now).map(|()| Verdict::Unknown);
        };
        match bundles::covering(tx, keyed, listing.product.id)? {
            Some(license) => Ok(Verdict::Covers(Box::new(self.admit_license(tx, license, site)?))),
            None => self.guesses.count(address, tx.now).map(|()| Verdict::OtherProduct),
        }
    }

    /// For a caller who has proved that they have this license's key.
    pub fn admit_license(
        &self,
        tx: &mut Tx,
        license: License,
        site: Option<&Site>,
    ) -> Result<Keyholder> {
        let activation = site.map(|site| live(tx, license.id, site)).transpose()?.flatten();
        // Callers without a seat share their license's allowance, and use up no site's.
        self.keyed_requests.spend((license.id, activation.as_ref().map(|it| it.id)), tx.now)?;
        // After the license, which may be on a plan that an older listing lacks.
        let listing = self.listings.by_id(tx, license.product_id)?;
        Ok(Keyholder {
            license,
            listing: listing.ok_or_else(|| Error::not_found("product"))?,
            activation,
        })
    }

    /// Gives the site a seat, unless it has one: that may be our SDK's, whose token must live on.
    pub fn seat(
        &self,
        platform: &Platform,
        holder: &mut Keyholder,
        applicant: &Applicant,
    ) -> Result<()> {
        let seen = &holder.license;
        seen.standing.ensure_usable(platform.clock.now().day())?;
        if holder.activation.is_some() {
            return holder.keep_lease(platform);
        }
        let (license, activation) =
            platform.write(&Actor::Site(applicant.site.name.clone()), |tx| {
                if licenses::lock(tx, seen.id)?.sealed_key != seen.sealed_key {
                    return Err(Error::new(
                        Code::LicenseNotFound,
                        "This license key was replaced.",
                    ));
                }
                let (identity, license) =
                    activations::activate(tx, &holder.listing.product, seen.id, applicant)?;
                Ok((license, activations::get(tx, identity.activation_id)?))
            })?;
        (holder.license, holder.activation) = (license, Some(activation));
        Ok(())
    }

    /// Records that the site called, unless it is our SDK that speaks for it.
    pub fn note_keyholder(&self, platform: &Platform, holder: &Keyholder, report: Report) {
        let by_key =
            |it: &&Activation| [FINGERPRINT, adoption::FINGERPRINT].contains(&&*it.fingerprint);
        if let Some(activation) = holder.activation.as_ref().filter(by_key) {
            self.contacts.note(holder.identity(activation), platform.clock.now(), || report);
        }
    }

    /// Records that the caller was refused.
    pub fn refuse_keyholder(
        &self,
        platform: &Platform,
        (holder, site): (&Keyholder, Option<&Site>),
        route: &'static str,
        error: &Error,
    ) {
        let caller = Caller::Site(site.map(|site| site.name.clone()).unwrap_or_default());
        self.refusals.note((holder.license.id, caller), route, error, platform.clock.now());
    }
}

impl Keyholder {
    /// On a floating plan, every call renews the site's lease, or finds no seat free.
    pub fn keep_lease(&self, platform: &Platform) -> Result<()> {
        let floats =
            self.listing.plan(self.license.standing.plan_id)?.terms.lease_seconds.is_some();
        let Some(activation) = self.activation.as_ref().filter(|_| floats) else { return Ok(()) };
        platform.write(&Actor::Site(activation.site.clone()), |tx| {
            let (license, _) = activations::lock_current(tx, &self.identity(activation))?;
            leases::refresh(tx, &license, activation.id).map(drop)
        })
    }

    /// Gives up the site's seat. One that signs its requests is not ended by an unsigned one.
    pub fn leave(&self, platform: &Platform) -> Result<()> {
        let activation = self.activation.as_ref().ok_or_else(not_active)?;
        if activation.must_sign {
            return Err(Error::new(
                Code::SignatureRequired,
                "This site's requests must be signed.",
            ));
        }
        let actor = Actor::Site(activation.site.clone());
        platform.write(&actor, |tx| activations::deactivate(tx, &self.identity(activation)))
    }

    fn identity(&self, activation: &Activation) -> Identity {
        Identity {
            activation_id: activation.id,
            product_id: self.license.product_id,
            salt: activation.salt,
        }
    }
}

pub fn not_active() -> Error {
    Error::new(Code::NotEntitled, "This license is not active on this site. Please activate it.")
}

fn live(tx: &mut Tx, license_id: i64, site: &Site) -> Result<Option<Activation>> {
    match queries::activations::of_site(tx.conn, license_id, &site.name)? {
        Some(exact) if exact.ended_at.is_none() => Ok(Some(exact)),
        _ => adoption::without_port(tx, license_id, site),
    }
}
