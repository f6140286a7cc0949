//! Bringing a purchase's licenses and credits to what its payments come to.

use super::facts::Need;
use super::history::{Age, History, Verdict};
use super::holdings::{self, Earlier, Holding};
use super::packs;
use super::predecessors::{Predecessor, Search};
use super::prices::PriceList;
use super::queries::{holdings as queries, purchases};
use super::settlement::{self, Purchase};
use super::slots::{self, Slot};
use super::sources::Source;
use super::term::{self, Due, HeadStart};
use crate::commerce::{checkout, letters, storefront};
use crate::licensing::customers::{self, NewCustomer};
use crate::licensing::licenses::License;
use crate::licensing::standing::State;
use crate::platform::config::BaseUrl;
use crate::platform::error::Result;
use crate::platform::{Tx, input};

const UNCLEAR_REFUND: &str = "An order from before the source was connected was refunded, but none \
    of the buyer's licenses bears its date. If one is that order's, revoke it yourself.";

#[derive(Default)]
pub struct Fulfilled {
    /// For the vendor to look at.
    pub remark: Option<&'static str>,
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
    age: Age,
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
        age: history.age(source.created_at.into()),
        prices,
        grace_days: storefront::get(tx)?.grace_days,
        customer_id: purchase.customer_id,
        outcome: Fulfilled::default(),
    };
    // An old subscription follows its license from its first news, paid or not.
    if history.names_an_end() && (history.is_paid() || order.age != Age::New) {
        order.licenses(tx)?;
    }
    if history.is_paid() {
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
            self.follow(tx, holding, due)?;
        }
        // Their prices are no longer mapped, but a refund or a dispute still counts.
        for holding in held {
            let due = Due { verdict: self.history.verdict(), ..(*holding.applied).clone() };
            self.follow(tx, holding, due)?;
        }
        Ok(())
    }

    fn follow(&mut self, tx: &mut Tx, holding: Holding, due: Due) -> Result<()> {
        if holding.guessed && due.verdict == Verdict::Undone {
            self.outcome.remark = Some(UNCLEAR_REFUND);
            return Ok(());
        }
        holdings::follow(tx, self.base, holding, due)
    }

    /// Finds or issues the license for a slot. `None` until we know the buyer, and have their money
    /// or a license of theirs.
    fn fill(&mut self, tx: &mut Tx, slot: &Slot) -> Result<Option<Holding>> {
        let checkout = self.purchase.checkout.as_deref().unwrap_or_default();
        let renewed = checkout::renewed_by(tx, checkout)?
            .filter(|it| self.history.is_paid() && slot.nth == 0 && fits(it, slot));
        let holding = if let Some(license) = renewed {
            self.set_customer(tx, license.customer_id)?;
            let earlier = Earlier::of(&license.standing);
            let due = self.due(slot, Some(&earlier));
            Some(holdings::renew(tx, self.purchase, slot, &license, (earlier, due))?)
        } else if let Some(customer_id) = self.customer(tx)? {
            self.adopt_or_issue(tx, slot, customer_id)?
        } else {
            None
        };
        if let Some(holding) = &holding {
            checkout::complete(tx, checkout, holding.license_id)?;
        }
        Ok(holding)
    }

    fn adopt_or_issue(
        &mut self,
        tx: &mut Tx,
        slot: &Slot,
        customer_id: i64,
    ) -> Result<Option<Holding>> {
        let (purchase, history, due) = (self.purchase, self.history, self.due(slot, None));
        let search = Search { purchase_id: purchase.id, history, age: self.age, slot, due: &due };
        let found = match search.among_licenses_of(tx, customer_id)? {
            Predecessor::Certain(license) => (license, false),
            Predecessor::Likeliest(license) => (license, true),
            Predecessor::Unclear => {
                self.outcome.remark = Some(UNCLEAR_REFUND);
                return Ok(None);
            }
            Predecessor::None if !history.is_paid() => return Ok(None),
            Predecessor::None => return self.issue(tx, slot, customer_id, due).map(Some),
        };
        holdings::adopt(tx, (purchase, slot), found, (due, history.is_running())).map(Some)
    }

    fn issue(&mut self, tx: &mut Tx, slot: &Slot, customer_id: i64, due: Due) -> Result<Holding> {
        let lapsed = due.expires_on.is_some_and(|last| last < tx.today());
        let worth_telling = due.verdict != Verdict::Undone && !lapsed;
        let holding = holdings::issue(tx, self.purchase, slot, customer_id, due)?;
        self.outcome.issued_to = Some(customer_id);
        if worth_telling {
            letters::key(tx, self.base, holding.license_id)?;
        }
        Ok(holding)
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
        let is_paid = self.history.is_paid();
        let buyer = self.purchase.buyer.as_deref().cloned().unwrap_or_default();
        let email = match (buyer.email, &buyer.customer) {
            (None, Some(id)) => settlement::chain(tx, self.source, id)?.into_iter().nth(1),
            (email, _) => email,
        };
        let Some(email) = email else {
            // With no money at stake, it waits only where the provider can be asked.
            if is_paid || self.source.has_api_key() && buyer.customer.is_some() {
                self.outcome.need = Some(Need::Buyer(buyer.customer));
            }
            return Ok(None);
        };
        let name = buyer.name.map(|name| name.chars().take(200).collect());
        let named = NewCustomer { email, name, external_id: None };
        let customer = match is_paid {
            true => Some(customers::find_or_create(tx, named)?),
            false => customers::by_email(tx, &input::email("email", &named.email)?)?,
        };
        if let Some(customer) = customer {
            self.set_customer(tx, customer.id)?;
        }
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
