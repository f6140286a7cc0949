//! Pools: units that a site, the customer or the vendor holds until they are returned.
//!
//! Units count only while their site keeps its place, so they are free again the moment that its
//! activation ends or its lease lapses, however that came about.

use diesel::prelude::*;

use super::holdings::Holding;
use super::meter::Event;
use super::queries::{ledger, pools as queries};
use crate::catalog::plans;
use crate::licensing::activations;
use crate::licensing::leases;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;

/// Who holds units. Each can return only its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Party {
    Vendor,
    /// The customer's pages, together.
    Customer,
    /// An activation, by id.
    Site(i64),
}

#[derive(Queryable)]
pub struct Checkout {
    id: i64,
    activation_id: Option<i64>,
    tenure: i64,
    pub units: i64,
    by_customer: bool,
    pub holder: Option<Holder>,
}

impl Checkout {
    pub fn party(&self) -> Party {
        let other = if self.by_customer { Party::Customer } else { Party::Vendor };
        self.activation_id.map_or(other, Party::Site)
    }
}

/// The holder's activation as it is now.
#[derive(Queryable)]
pub struct Holder {
    pub site: String,
    tenure: i64,
    ended_at: Option<Timestamp>,
    lease_ends_at: Option<Timestamp>,
}

pub struct Pool {
    pub checkouts: Vec<Checkout>,
    /// Those whose site has gone.
    abandoned: Vec<Checkout>,
}

impl Pool {
    pub fn open(tx: &mut Tx, holding: &Holding) -> Result<Self> {
        let floats = floats(tx, holding)?;
        let counts = |checkout: &Checkout| {
            checkout.holder.as_ref().is_none_or(|site| {
                let lapsed = floats && site.lease_ends_at.is_some_and(|end| end <= tx.now);
                site.tenure == checkout.tenure && site.ended_at.is_none() && !lapsed
            })
        };
        let all = queries::of_pool(tx.conn, holding.ids())?;
        let (checkouts, abandoned) = all.into_iter().partition(counts);
        Ok(Self { checkouts, abandoned })
    }

    /// To change it. The caller holds the license's lock.
    pub(super) fn settle(tx: &mut Tx, holding: &Holding) -> Result<Self> {
        // Or a node whose clock is behind could refresh a lease whose units we give away.
        if floats(tx, holding)? {
            leases::expire(tx, holding.license.id)?;
        }
        let mut pool = Self::open(tx, holding)?;
        for gone in pool.abandoned.drain(..) {
            queries::delete(tx.conn, gone.id)?;
            let event = Event::Return { amount: gone.units };
            ledger::append(tx.conn, holding.ids(), (tx.now, "system"), &event, None)?;
        }
        Ok(pool)
    }

    pub fn in_use(&self) -> i64 {
        self.checkouts.iter().map(|checkout| checkout.units).sum()
    }

    /// When a site's lease, and its units with it, may next lapse.
    pub fn next_lapse(&self, now: Timestamp) -> Option<Timestamp> {
        let ends = self.checkouts.iter().filter_map(|it| it.holder.as_ref()?.lease_ends_at);
        ends.filter(|end| *end > now).min()
    }

    pub fn held_by(&self, holder: Party) -> i64 {
        self.of(holder).map_or(0, |checkout| checkout.units)
    }

    /// Sets what one holder has, and returns the pool as it is then.
    pub(super) fn set(
        self,
        tx: &mut Tx,
        holding: &Holding,
        holder: Party,
        units: i64,
    ) -> Result<Self> {
        if let Some(earlier) = self.of(holder) {
            queries::delete(tx.conn, earlier.id)?;
        }
        if units > 0 {
            let tenure = match holder {
                Party::Site(id) => activations::get(tx, id)?.tenure,
                Party::Vendor | Party::Customer => 0,
            };
            queries::insert(tx.conn, holding.ids(), (holder, tenure), units)?;
        }
        Self::open(tx, holding)
    }

    fn of(&self, holder: Party) -> Option<&Checkout> {
        self.checkouts.iter().find(|checkout| checkout.party() == holder)
    }
}

fn floats(tx: &mut Tx, holding: &Holding) -> Result<bool> {
    Ok(plans::get(tx, holding.license.standing.plan_id)?.terms.lease_seconds.is_some())
}
