//! Adding an event's facts to its purchase, and recording how far that got.

use std::collections::{BTreeSet, VecDeque};

use diesel::prelude::*;

use super::facts::{Buyer, Change, Dispute, Fact, Need, Outcome, Reading, Reference, Refund};
use super::fulfilment;
use super::history::{History, SaleKind, Verdict};
use super::inbox::{Event, EventStatus, RETRIES};
use super::queries::{events, purchases};
use super::sources::Source;
use crate::commerce::checkout;
use crate::licensing::customers;
use crate::platform::config::BaseUrl;
use crate::platform::db::Json;
use crate::platform::db::schema;
use crate::platform::error::{Code, Result};
use crate::platform::{Actor, Tx, input};

/// How many events one transaction settles. The rest are left to jobs.
const AT_ONCE: usize = 50;
const LONGEST_CHAIN: usize = 100;

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = schema::purchases, treat_none_as_null = true)]
#[diesel(treat_none_as_default_value = false)]
pub struct Purchase {
    #[diesel(skip_insertion)]
    pub id: i64,
    pub source_id: i64,
    pub name: String,
    pub customer_id: Option<i64>,
    /// Kept only until the customer is known.
    pub buyer: Option<Json<Buyer>>,
    pub checkout: Option<String>,
    pub facts: Json<BTreeSet<Fact>>,
}

#[derive(AsChangeset)]
#[diesel(table_name = schema::payment_events, treat_none_as_null = true)]
pub struct Progress {
    status: EventStatus,
    reason: Option<String>,
    awaits: Option<String>,
    email: Option<String>,
    purchase_id: Option<i64>,
}

/// One transaction's work on the events of a source that the caller has locked.
struct Settlement<'a> {
    base: &'a BaseUrl,
    source: &'a Source,
    /// What has come to be known, which other events may be waiting for.
    news: Vec<String>,
}

/// `reading` stands in for the event's own, with what the provider's API has added.
pub fn settle(
    tx: &mut Tx,
    base: &BaseUrl,
    source: &Source,
    id: i64,
    reading: Option<Reading>,
) -> Result<()> {
    Settlement { base, source, news: Vec::new() }.run(tx, [(id, reading)].into())
}

/// Tries all that wait for a price, newest first: the one that the vendor is looking at.
pub fn after_mapping(tx: &mut Tx, base: &BaseUrl, source: &Source) -> Result<()> {
    let waiting = events::awaiting_any(tx.conn, Need::PRICE)?.into_iter().rev();
    let own = waiting.filter(|(_, source_id)| *source_id == source.id).map(|(id, _)| (id, None));
    Settlement { base, source, news: Vec::new() }.run(tx, own.collect())
}

/// The name, and every name that it leads to.
pub(super) fn chain(tx: &mut Tx, source: &Source, name: &str) -> Result<Vec<String>> {
    let mut names = vec![name.to_owned()];
    while names.len() < LONGEST_CHAIN
        && let Some(next) = purchases::link(tx.conn, source.id, &names[names.len() - 1])?
        && !names.contains(&next)
    {
        names.push(next);
    }
    Ok(names)
}

impl Settlement<'_> {
    fn run(mut self, tx: &mut Tx, mut queue: VecDeque<(i64, Option<Reading>)>) -> Result<()> {
        let actor = Actor::Payment(self.source.name.clone());
        let tx = &mut Tx { conn: tx.conn, secrets: tx.secrets, actor: &actor, now: tx.now };
        let (mut left, mut postponed) = (AT_ONCE, BTreeSet::new());
        loop {
            for name in std::mem::take(&mut self.news) {
                for (id, source_id) in events::awaiting(tx.conn, &name)? {
                    if source_id == self.source.id {
                        queue.push_back((id, None));
                    } else if name.starts_with(Need::LICENSE) {
                        RETRIES.add(tx, id)?;
                    }
                }
            }
            let Some((id, reading)) = queue.pop_front() else { return Ok(()) };
            let found = events::by_id(tx.conn, id)?;
            let Some(event) = found.filter(|it| it.status == EventStatus::Waiting) else {
                continue;
            };
            if left > 0 {
                left -= 1;
                queue.extend(self.one(tx, &event, reading)?.into_iter().map(|id| (id, None)));
            } else if postponed.insert(id) {
                RETRIES.add(tx, id)?;
            }
        }
    }

    /// Gives the other events that are worth trying now.
    fn one(&mut self, tx: &mut Tx, event: &Event, reading: Option<Reading>) -> Result<Vec<i64>> {
        let mut progress = Progress {
            status: EventStatus::Applied,
            reason: None,
            awaits: None,
            email: event.email.clone(),
            purchase_id: event.purchase_id,
        };
        let outcome =
            match reading.map_or_else(|| event.read(tx.secrets, self.source), |it| Ok(Ok(it)))? {
                Ok(reading) => self.apply(tx, event, reading, &mut progress)?,
                Err(need) => Err(need),
            };
        match outcome {
            Ok(None) => {}
            Ok(Some(flag)) => {
                (progress.status, progress.reason) = (EventStatus::Flagged, Some(flag.to_owned()));
            }
            Err(need) => {
                (progress.status, progress.reason) = (EventStatus::Waiting, Some(need.reason()));
                progress.awaits = need.awaits();
            }
        }
        events::set_progress(tx.conn, event.id, &progress)?;
        // Those that waited with it have nothing left to wait for.
        match progress.purchase_id.filter(|_| progress.status != EventStatus::Waiting) {
            Some(id) => events::waiting_with(tx.conn, id),
            None => Ok(Vec::new()),
        }
    }

    /// Gives what the vendor should look at, if anything, or what is still needed.
    fn apply(
        &mut self,
        tx: &mut Tx,
        event: &Event,
        mut reading: Reading,
        progress: &mut Progress,
    ) -> Result<Result<Option<&'static str>, Need>> {
        let email = reading.buyer.email.as_ref().and_then(|it| input::email("email", it).ok());
        progress.email = email.or(progress.email.take());
        for (name, target) in &reading.links {
            if name != target && purchases::set_link(tx.conn, self.source.id, name, target)? {
                self.news.push(name.clone());
            }
        }
        if let (Some(uuid), Some(why)) = (&reading.checkout, reading.abandoned) {
            checkout::fail(tx, uuid, why)?;
        }
        let mut purchase = match reading.purchase.as_ref().map(|it| self.purchase(tx, it)) {
            None => return Ok(Ok(None)),
            Some(found) => match found? {
                Ok(purchase) => purchase,
                Err(need) => return Ok(Err(need)),
            },
        };
        progress.purchase_id = Some(purchase.id);
        let mut facts = (*purchase.facts).clone();
        let at = reading.at.unwrap_or(event.received_at.into());
        for change in &mut reading.changes {
            if let Change::Refunded(Refund { payment, .. })
            | Change::Disputed(Dispute { payment, .. }) = change
                && let Some(id) = payment.first()
            {
                *payment = chain(tx, self.source, id)?;
            }
            let at = reading.paid_at.filter(|_| change.is_payment()).unwrap_or(at);
            facts.insert(Fact { at, change: change.clone() });
        }
        purchase.facts = Json::new(facts)?;
        purchase.checkout = purchase.checkout.or(reading.checkout);
        // The address on a refunded card need not be the buyer's.
        let reversal = |it: &Change| matches!(it, Change::Refunded(_) | Change::Disputed(_));
        if let Some(id) = purchase.customer_id {
            progress.email = progress.email.take().or(Some(customers::get(tx, id)?.email));
        } else if !reading.changes.iter().all(reversal) {
            let known = purchase.buyer.map(Json::into_inner).unwrap_or_default();
            purchase.buyer = Some(Json::new(reading.buyer.or(known))?);
        }
        purchases::update(tx.conn, &purchase)?;

        match tx.attempt(|tx| fulfilment::fulfil(tx, self.base, self.source, &purchase)) {
            Err(error) if error.code == Code::Unavailable => Err(error),
            Err(error) => Ok(Err(Need::Mending(error.to_string()))),
            Ok(fulfilled) => {
                self.news.extend(fulfilled.issued_to.map(|id| format!("{}{id}", Need::LICENSE)));
                if let Some(need) = fulfilled.need {
                    return Ok(Err(need));
                }
                let history = History::of(&purchase.facts);
                let flag = reading.changes.iter().find_map(|change| flag(&history, change));
                // WooCommerce repeats an order's refunds at every later change to it.
                Ok(Ok(match flag.or(fulfilled.remark).or(reading.remark) {
                    Some(flag) if !events::was_flagged(tx.conn, purchase.id, flag)? => Some(flag),
                    _ => None,
                }))
            }
        }
    }

    fn purchase(&mut self, tx: &mut Tx, reference: &Reference) -> Result<Result<Purchase, Need>> {
        let (Reference::Own(name) | Reference::Through(name)) = reference;
        let mut names = chain(tx, self.source, name)?;
        for name in &names {
            if let Some(found) = purchases::by_name(tx.conn, self.source.id, name)? {
                return Ok(Ok(found));
            }
        }
        let name = names.pop().unwrap_or_default();
        if let Reference::Through(_) = reference {
            return Ok(Err(Need::Purchase(name)));
        }
        self.news.push(name.clone());
        let mut purchase = Purchase {
            id: 0,
            source_id: self.source.id,
            name,
            customer_id: None,
            buyer: None,
            checkout: None,
            facts: Json::new(BTreeSet::new())?,
        };
        purchase.id = purchases::insert(tx.conn, &purchase)?;
        Ok(Ok(purchase))
    }
}

/// What we leave for the vendor to decide.
fn flag(history: &History, change: &Change) -> Option<&'static str> {
    match change {
        Change::Refunded(refund) => match history.sale(&refund.payment) {
            Some(sale) if sale.refunded_in_part => {
                Some("Part of a payment was refunded. The license is unchanged.")
            }
            Some(sale) if sale.kind == SaleKind::Other => {
                Some("A payment between renewals was refunded. The license is unchanged.")
            }
            _ => None,
        },
        Change::Disputed(dispute) => match dispute.outcome {
            Outcome::Inquiry => Some("The buyer's bank is asking about a payment."),
            Outcome::Open => {
                Some("A payment is disputed. Its license is suspended until that is won.")
            }
            Outcome::Won | Outcome::Lost => None,
        },
        Change::Renewed(_) if history.verdict() == Verdict::Undone => Some(
            "A renewal was paid although the first payment went back. Cancel the subscription, or reinstate the license.",
        ),
        _ => None,
    }
}
