//! The append-only ledger, and the meter that is kept in step with it.

use diesel::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

use super::balances::Balance;
use super::holdings::Holding;
use super::meter::{Allowance, Event, Meter};
use super::queries::ledger as queries;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::db::Json;
use crate::platform::db::schema::ledger;
use crate::platform::error::Result;
use crate::platform::paging::{Page, Paging};

#[derive(Serialize, ToSchema, Queryable, Selectable)]
#[diesel(table_name = ledger)]
#[schema(as = LedgerEntry)]
pub struct Entry {
    pub id: i64,
    pub at: Timestamp,
    pub actor: String,
    /// Its `type` is `allowance`, `grant`, `void`, `consume`, `reset`, `checkout` or `return`.
    #[schema(value_type = Object)]
    pub event: Json<Event>,
}

/// What lets a retry be answered without being charged.
pub struct Receipt<'a> {
    pub key_hash: &'a [u8],
    pub balance: &'a Balance,
}

/// A license's meter for one feature, brought up to now. Opening it writes nothing.
pub struct Account {
    ids: (i64, i64),
    pub meter: Meter,
    is_stored: bool,
    /// A change of terms that the ledger has not heard of. A plan has too many licenses to tell
    /// each when it changes, so each notices when it is next used.
    unrecorded: Option<(Timestamp, Event)>,
}

impl Account {
    pub fn open(tx: &mut Tx, holding: &Holding) -> Result<Self> {
        let (ids, issued_at) = (holding.ids(), holding.license.created_at);
        let stored = queries::meter(tx.conn, ids)?;
        let is_stored = stored.is_some();
        let mut meter = stored.unwrap_or_else(|| Meter::new(issued_at));
        let allowance = match &holding.terms {
            Some(terms) => terms.allowance(holding.feature.kind, issued_at),
            // Periods go on, so that old usage is not still counted should the feature return.
            None => Allowance { amount: Some(0), ..meter.allowance.clone() },
        };
        let unrecorded = (allowance != meter.allowance).then(|| {
            let change = Event::Allowance(allowance);
            meter.apply(holding.since.min(tx.now), &change);
            (meter.as_of, change)
        });
        meter.advance(tx.now);
        Ok(Self { ids, meter, is_stored, unrecorded })
    }

    /// Applies one event and stores it. The caller holds the license's lock.
    pub fn record(&mut self, tx: &mut Tx, event: &Event) -> Result<()> {
        self.meter.apply(tx.now, event);
        self.append(tx, event, None)?;
        self.save(tx)
    }

    /// Adds an event that the meter has been given. [`Self::save`] must follow the last one.
    pub fn append(&mut self, tx: &mut Tx, event: &Event, receipt: Option<Receipt>) -> Result<()> {
        if let Some((at, change)) = self.unrecorded.take() {
            queries::append(tx.conn, self.ids, (at, "system"), &change, None)?;
        }
        let by = (self.meter.as_of, &*tx.actor.to_string());
        queries::append(tx.conn, self.ids, by, event, receipt)
    }

    pub fn save(&mut self, tx: &mut Tx) -> Result<()> {
        for tally in self.meter.closed.drain(..) {
            queries::close_period(tx.conn, self.ids, &tally)?;
        }
        queries::save_meter(tx.conn, self.ids, &self.meter, self.is_stored)?;
        self.is_stored = true;
        Ok(())
    }
}

/// Newest first.
pub fn entries(tx: &mut Tx, holding: &Holding, paging: &Paging) -> Result<Page<Entry>> {
    let rows = queries::entries(tx.conn, holding.ids(), paging.before_id()?, paging.fetch()?)?;
    Ok(paging.page(rows, |entry| entry.id))
}
