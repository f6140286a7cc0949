//! Bringing a purchase's licenses and credits to what its payments come to.

use super::facts::Need;
use super::history::{History, Verdict};
use super::holdings::{self, Earlier, Holding};
use super::packs;
use super::prices::PriceList;
use super::queries::{holdings as queries, purchases};
use super::settlement::{self, Purchase};
use super::slots::{self, Slot};
use super::sources::Source;
use super::term::{self, Due, HeadStart};
use crate::commerce::{checkout, letters, storefront};
use crate::licensing::customers::{self, NewCustomer};
use crate::licensing::licenses::{self, License};
use crate::licensing::standing::State;
use crate::platform::Tx;
use crate::platform::config::BaseUrl;
use crate::platform::error::Result;

#[derive(Default)]
pub struct Fulfilled {
    /// What part of it is still waiting for. The rest is delivered meanwhile.
    pub need: Option<Need>,
    /// The customer, if they got a new license.
    pub issued_to: Option<i64>,
}

struct Order<'a> {
    base: &'a BaseUrl,
    source: &'a Source,
    purchase: &'a Purchase,
    history: &'a History<'a>,
    prices: &'a PriceList,
    grace_days: i32,
    customer_id: Option<i64>,
    outcome: Fulfilled,
}

pub fn fulfil(
    tx: &mut Tx,
    base: &BaseUrl,
    source: &Source,
    purchase: &Purchase,
) -> Result<Fulfilled> {
    let history = &History::of(&purchase.facts);
    let prices = &PriceList::load(tx, source, history.orders().flatten())?;
    let mut order = Order {
        base,
        source,
        purchase,
        history,
        prices,
        grace_days: storefront::get(tx)?.grace_days,
        customer_id: purchase.customer_id,
        outcome: Fulfilled::default(),
    };
    if history.is_paid() {
        order.licenses(tx)?;
        order.credits(tx)?;
    }
    let mut lines = history.orders().flatten().peekable();
    if history.is_paid() && lines.peek().is_none() {
        order.outcome.need = Some(Need::Lines);
    } else if let Some(unmapped) = lines.find(|line| prices.find(line).is_none()) {
        order.outcome.need = Some(Need::Price(unmapped.names.clone()));
    }
    Ok(order.outcome)
}

impl Order<'_> {
    fn due(&self, slot: &Slot, earlier: Option<&Earlier>) -> Due {
        let head_start = earlier.map_or(HeadStart::default(), |it| it.head_start(slot.first_plan));
        term::due(self.history, slot, self.prices, (head_start, self.grace_days))
    }

    fn licenses(&mut self, tx: &mut Tx) -> Result<()> {
        let mut held = queries::of_purchase(tx.conn, self.purchase.id)?;
        for slot in slots::all(self.history, self.prices) {
            let known = held.extract_if(.., |holding| holding.fills(&slot)).next();
            let Some(holding) = known.map_or_else(|| self.fill(tx, &slot), |it| Ok(Some(it)))?
            else {
                continue;
            };
            let due = self.due(&slot, holding.earlier.as_deref());
            holdings::follow(tx, self.base, holding, due)?;
        }
        // Their prices are no longer mapped, but a refund or a dispute still counts.
        for holding in held {
            let due = Due { verdict: self.history.verdict(), ..(*holding.applied).clone() };
            holdings::follow(tx, self.base, holding, due)?;
        }
        Ok(())
    }

    /// Finds or issues the license for a slot. `None` until we know the buyer.
    fn fill(&mut self, tx: &mut Tx, slot: &Slot) -> Result<Option<Holding>> {
        let checkout = self.purchase.checkout.as_deref().unwrap_or_default();
        let renewed =
            checkout::renewed_by(tx, checkout)?.filter(|it| slot.nth == 0 && fits(it, slot));
        let holding = if let Some(license) = renewed {
            self.set_customer(tx, license.customer_id)?;
            let earlier = Earlier::of(&license.standing);
            let due = self.due(slot, Some(&earlier));
            holdings::renew(tx, self.purchase, slot, &license, (earlier, due))?
        } else {
            let Some(customer_id) = self.customer(tx)? else { return Ok(None) };
            let due = self.due(slot, None);
            match self.already_theirs(tx, customer_id, slot)? {
                Some(license) => holdings::adopt(tx, self.purchase, slot, &license, due)?,
                None => {
                    let lapsed = due.expires_on.is_some_and(|last| last < tx.today());
                    let worth_telling = due.verdict != Verdict::Undone && !lapsed;
                    let holding = holdings::issue(tx, self.purchase, slot, customer_id, due)?;
                    self.outcome.issued_to = Some(customer_id);
                    if worth_telling {
                        letters::key(tx, self.base, holding.license_id)?;
                    }
                    holding
                }
            }
        };
        checkout::complete(tx, checkout, holding.license_id)?;
        Ok(Some(holding))
    }

    /// A buyer from before the source was connected has a key, imported or issued by hand, and
    /// it is that one which a renewal or a refund is about.
    fn already_theirs(
        &self,
        tx: &mut Tx,
        customer_id: i64,
        slot: &Slot,
    ) -> Result<Option<License>> {
        if !self.history.began_before(self.source.created_at.into()) {
            return Ok(None);
        }
        let mut free = Vec::new();
        for license in licenses::of_customer(tx, customer_id)? {
            let standing = &license.standing;
            let alike = standing.expires_on.is_some() || standing.plan_id == slot.first_plan.id;
            if alike && fits(&license, slot) && queries::of_license(tx.conn, license.id)?.is_empty()
            {
                free.push(license);
            }
        }
        let today = tx.today().date();
        let likeliest = free.into_iter().min_by_key(|license| {
            let standing = &license.standing;
            let days_off = standing.expires_on.map(|end| (end.date() - today).get_days().abs());
            (standing.plan_id != slot.first_plan.id, days_off)
        });
        likeliest.map(|license| licenses::lock(tx, license.id)).transpose()
    }

    fn credits(&mut self, tx: &mut Tx) -> Result<()> {
        let bought = packs::bought(self.history, self.prices);
        if !bought.is_empty()
            && let Some(customer_id) = self.customer(tx)?
        {
            let need = packs::deliver(tx, self.purchase.id, customer_id, &bought)?;
            self.outcome.need = self.outcome.need.take().or(need);
        }
        Ok(())
    }

    fn customer(&mut self, tx: &mut Tx) -> Result<Option<i64>> {
        if self.customer_id.is_some() {
            return Ok(self.customer_id);
        }
        let buyer = self.purchase.buyer.as_deref().cloned().unwrap_or_default();
        let email = match (buyer.email, &buyer.customer) {
            (None, Some(id)) => settlement::chain(tx, self.source, id)?.into_iter().nth(1),
            (email, _) => email,
        };
        let Some(email) = email else {
            self.outcome.need = Some(Need::Buyer(buyer.customer));
            return Ok(None);
        };
        let name = buyer.name.map(|name| name.chars().take(200).collect());
        let customer =
            customers::find_or_create(tx, NewCustomer { email, name, external_id: None })?;
        self.set_customer(tx, customer.id)?;
        Ok(self.customer_id)
    }

    fn set_customer(&mut self, tx: &mut Tx, id: i64) -> Result<()> {
        self.customer_id = Some(id);
        purchases::set_customer(tx.conn, self.purchase.id, id)
    }
}

fn fits(license: &License, slot: &Slot) -> bool {
    license.product_id == slot.product_id
        && license.bundle_id.is_none()
        && license.standing.state != State::Revoked
}
