//! The recent refused requests of each license, so that support can see why a site is stuck.
//!
//! Bounded three ways: repeats are counted in one row, a license keeps its newest rows only, and
//! what waits in memory has a cap.

use std::collections::BTreeMap;

use diesel::prelude::*;
use parking_lot::Mutex;
use serde::Serialize;
use utoipa::ToSchema;

use super::queries::{activations, refusals as queries};
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::refusals;
use crate::platform::error::{Code, Error, Result};
use crate::platform::{Actor, Platform, Tx};

const KEPT_PER_LICENSE: i64 = 20;
const CAPACITY: usize = 500;

#[derive(Serialize, ToSchema, Queryable, Selectable, Insertable)]
#[diesel(table_name = refusals)]
pub struct Refusal {
    pub site: String,
    pub route: String,
    pub code: Code,
    /// What the site was told.
    pub message: String,
    pub times: i64,
    pub last_at: Timestamp,
}

/// Who was refused.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Caller {
    Activation(i64),
    Site(String),
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    license_id: i64,
    caller: Caller,
    route: &'static str,
    code: Code,
}

#[derive(Default)]
pub struct Refusals(Mutex<BTreeMap<Kind, (String, i64, Timestamp)>>);

impl Refusals {
    pub fn note(
        &self,
        (license_id, caller): (i64, Caller),
        route: &'static str,
        error: &Error,
        now: Timestamp,
    ) {
        let kind = Kind { license_id, caller, route, code: error.code };
        let mut waiting = self.0.lock();
        if !error.is_ours() && (waiting.len() < CAPACITY || waiting.contains_key(&kind)) {
            let times = waiting.get(&kind).map_or(0, |(_, times, _)| *times);
            waiting.insert(kind, (error.message.clone(), times + 1, now));
        }
    }

    pub fn flush(&self, platform: &Platform) -> Result<()> {
        let waiting = std::mem::take(&mut *self.0.lock());
        if waiting.is_empty() {
            return Ok(());
        }
        platform.write(&Actor::System, |tx| {
            for (Kind { license_id, caller, route, code }, (message, times, last_at)) in waiting {
                let site = match caller {
                    Caller::Site(site) => site,
                    Caller::Activation(id) => {
                        activations::by_id(tx.conn, id)?.map(|row| row.site).unwrap_or_default()
                    }
                };
                let refusal = Refusal { site, route: route.into(), code, message, times, last_at };
                queries::add(tx.conn, license_id, refusal, KEPT_PER_LICENSE)?;
            }
            Ok(())
        })
    }
}

/// Newest first.
pub fn recent(tx: &mut Tx, license_id: i64) -> Result<Vec<Refusal>> {
    queries::of_license(tx.conn, license_id)
}
