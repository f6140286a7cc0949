//! What batches of events and of errors share: each item stands or falls alone, counts once
//! however often it is sent, and is within its reporter's allowance for the day.

use std::collections::HashMap;

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sha2::{Digest as _, Sha256};
use utoipa::ToSchema;

use super::queries::reporters as queries;
use super::reporter::Reporter;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::config::Limits;
use crate::platform::db::schema::reporter_days;
use crate::platform::error::{Code, Error, Result};
use crate::platform::throttle::Throttle;

/// How old an event may be, and so how long an id has to be remembered.
pub(super) const MEMORY_DAYS: i32 = 7;

/// Of an item's id. Ids are compared within one reporter's week, where 64 bits are plenty.
pub(super) type Digest = [u8; 8];

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Events,
    Errors,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::Events => "events",
            Self::Errors => "errors",
        }
    }

    fn per_batch(self) -> usize {
        match self {
            Self::Events => 500,
            Self::Errors => 100,
        }
    }

    pub fn digest(self, id: &str) -> Result<Digest, String> {
        if !(1..=64).contains(&id.len()) || !id.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err("id: Must be 1 to 64 ASCII characters, without spaces.".to_owned());
        }
        let hash = Sha256::new().chain_update(self.name()).chain_update(id).finalize();
        Ok(std::array::from_fn(|at| hash[at]))
    }
}

/// Bounds the bytes that a reporter has us read and scrub, which costs more than a request does.
pub struct Volume(Throttle<(i64, Option<i64>)>);

impl Volume {
    const FULL_BATCHES_A_MINUTE: u64 = 8;
    const MAX_REPORTERS: usize = 1_000_000;

    pub fn new(limits: &Limits) -> Self {
        let kib = limits.max_batch_body.0.div_ceil(1024) * Self::FULL_BATCHES_A_MINUTE;
        let kib = u32::try_from(kib).unwrap_or(u32::MAX);
        Self(Throttle::new("KiB of errors and events from this site", kib, Self::MAX_REPORTERS))
    }

    pub fn spend(&self, who: &Reporter, bytes: usize, now: Timestamp) -> Result<()> {
        let kib = u32::try_from(bytes / 1024).unwrap_or(u32::MAX);
        self.0.spend_many((who.customer_id, who.activation_id), kib, now)
    }
}

/// What became of a batch. None of it needs sending again.
#[derive(Default, Serialize, ToSchema)]
pub struct Receipt {
    accepted: usize,
    /// Items whose `id` had arrived before.
    duplicates: usize,
    rejected: Vec<Rejection>,
}

#[derive(Serialize, ToSchema)]
struct Rejection {
    /// Its place in the batch, from 0.
    index: usize,
    message: String,
}

/// What a reporter sent on one day.
#[derive(Default, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = reporter_days)]
pub(super) struct Sent {
    events: i32,
    errors: i32,
    digests: Vec<u8>,
}

/// The items of a batch that could be read.
pub struct Batch<T> {
    kind: Kind,
    items: Vec<(usize, Option<Digest>, T)>,
    receipt: Receipt,
}

/// The items of a batch that are to be stored.
pub(super) struct Admitted<T> {
    pub reporter_id: i64,
    pub items: Vec<T>,
    pub receipt: Receipt,
}

impl<T> Batch<T> {
    /// Needs no transaction, so that the slow half of the intake holds no lock.
    pub(super) fn read<'a, Wire: Deserialize<'a>>(
        kind: Kind,
        raw: &[&'a RawValue],
        check: impl Fn(Wire) -> Result<(Option<Digest>, T), String>,
    ) -> Result<Self> {
        let (name, limit) = (kind.name(), kind.per_batch());
        if raw.len() > limit {
            let message = format!("The batch is over the limit of {limit} {name}.");
            return Err(Error::new(Code::PayloadTooLarge, message));
        }
        let mut batch = Self { kind, items: Vec::new(), receipt: Receipt::default() };
        for (index, item) in raw.iter().enumerate() {
            match parse(item).and_then(&check) {
                Ok((digest, item)) => batch.items.push((index, digest, item)),
                Err(message) => batch.receipt.rejected.push(Rejection { index, message }),
            }
        }
        Ok(batch)
    }

    /// Books the new items to the reporter's day. The caller stores them in the same transaction.
    pub(super) fn admit(self, tx: &mut Tx, who: &Reporter, allowance: u32) -> Result<Admitted<T>> {
        let Self { kind, items: read, mut receipt } = self;
        let (reporter_id, today) = (who.enrol(tx)?, tx.today());
        let mut week = queries::days(tx.conn, reporter_id, today.plus_days(-MEMORY_DAYS))?;
        let mut is_known: HashMap<Digest, bool, foldhash::fast::RandomState> =
            read.iter().filter_map(|(_, digest, _)| Some(((*digest)?, false))).collect();
        for digest in week.iter().flat_map(|(_, sent)| sent.digests.as_chunks().0) {
            is_known.entry(*digest).and_modify(|known| *known = true);
        }

        let todays = week.iter().position(|(day, _)| *day == today);
        let mut sent = todays.map(|at| week.swap_remove(at).1).unwrap_or_default();
        let count = match kind {
            Kind::Events => &mut sent.events,
            Kind::Errors => &mut sent.errors,
        };
        let mut items = Vec::with_capacity(read.len());
        for (index, digest, item) in read {
            if digest.is_some_and(|digest| is_known[&digest]) {
                receipt.duplicates += 1;
            } else if count.unsigned_abs() >= allowance {
                let message = format!("The limit of {allowance} {} a day is reached.", kind.name());
                receipt.rejected.push(Rejection { index, message });
            } else {
                is_known.extend(digest.map(|digest| (digest, true)));
                sent.digests.extend(digest.iter().flatten());
                *count += 1;
                items.push(item);
            }
        }
        if !items.is_empty() {
            queries::set_day(tx.conn, (reporter_id, today), &sent)?;
        }
        receipt.accepted = items.len();
        receipt.rejected.sort_by_key(|rejection| rejection.index);
        Ok(Admitted { reporter_id, items, receipt })
    }
}

fn parse<'a, Wire: Deserialize<'a>>(item: &'a RawValue) -> Result<Wire, String> {
    if !item.get().starts_with('{') {
        return Err("Must be an object.".to_owned());
    }
    // Keeping track of the field is slow, so only an item that has failed is read that way.
    serde_json::from_str(item.get()).or_else(|_| {
        let mut json = serde_json::Deserializer::from_str(item.get());
        serde_path_to_error::deserialize(&mut json).map_err(|error| line(&error.to_string(), 200))
    })
}

/// When an item happened. A site's clock may be fast, and nothing happens in the future.
pub(super) fn time(stated: Option<f64>, now: Timestamp) -> Timestamp {
    stated.map_or(now, |seconds| Timestamp(seconds.max(0.0) as i64).min(now))
}

/// A site's text as one short line. It is for the vendor's eyes, so it is tidied, not refused.
pub(super) fn line(text: &str, max_chars: usize) -> String {
    text.trim().chars().map(|c| if c.is_control() { ' ' } else { c }).take(max_chars).collect()
}
