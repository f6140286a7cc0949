//! Credits beside the allowance: a bonus, or a pack that was bought.

use std::collections::hash_map::{Entry, HashMap};

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::features::{self, FeatureKind};
use super::holdings::Holding;
use super::ledger::Account;
use super::meter::{ALLOWANCE_PRIORITY, Credit, Event};
use super::moments::{End, LATEST};
use super::period::Period;
use super::queries::grants as queries;
use super::units::Units;
use crate::accounts::audit::{self, Subject};
use crate::licensing::licenses;
use crate::platform::clock::{DAY, Timestamp};
use crate::platform::db::schema::grants;
use crate::platform::db::{Json, text_enum};
use crate::platform::error::{Error, Result};
use crate::platform::paging::{Page, Paging};
use crate::platform::{Tx, input};

/// Every consume reads and writes those that are not used up.
const MAX_LIVE_GRANTS: usize = 1000;

text_enum! {
    pub enum GrantKind {
        Bonus = "bonus",
        Purchased = "purchased",
    }
}

impl GrantKind {
    /// What was paid for is kept longest.
    pub fn priority(self) -> u8 {
        match self {
            Self::Bonus => ALLOWANCE_PRIORITY + 50,
            Self::Purchased => ALLOWANCE_PRIORITY + 100,
        }
    }
}

#[derive(Queryable, Selectable)]
#[diesel(table_name = grants)]
pub struct Row {
    id: i64,
    license_id: i64,
    feature_id: i64,
    kind: GrantKind,
    credit: Json<Credit>,
    created_at: Timestamp,
    voided_at: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
pub struct Grant {
    pub id: i64,
    /// The license's id.
    pub license: i64,
    /// The feature's key.
    pub feature: String,
    pub kind: GrantKind,
    #[serde(flatten)]
    pub credit: Credit,
    pub remaining: i64,
    pub created_at: Timestamp,
    pub voided_at: Option<Timestamp>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewGrant {
    /// The key of a metered feature.
    pub feature: String,
    #[schema(required, nullable = false)]
    pub amount: Option<Units>,
    /// `bonus` by default.
    pub kind: Option<GrantKind>,
    /// 0 to 255; lower burns first. The allowance has 50, a bonus 100 and a purchase 150.
    pub priority: Option<i32>,
    /// Now by default. It may not be before the running period.
    pub effective_at: Option<Timestamp>,
    pub expires_at: Option<End>,
    /// In place of `expires_at`: how long after `effective_at`.
    pub expires_after: Option<Period>,
    /// How often the balance is set back to the amount; at least a day.
    pub recurrence: Option<Period>,
    /// `effective_at` by default.
    pub recurrence_anchor: Option<Timestamp>,
    /// What a reset raises the balance to; 0 by default.
    pub min_rollover: Option<Units>,
    /// What a reset caps the balance at. By default nothing is lost.
    pub max_rollover: Option<Units>,
}

impl NewGrant {
    fn credit(&self, kind: GrantKind, period_start: Timestamp, now: Timestamp) -> Result<Credit> {
        let required = || Error::invalid("amount", "This field is required.");
        let amount = self.amount.ok_or_else(required)?.positive("amount")?;
        let effective_at = self.effective_at.unwrap_or(now);
        if effective_at < period_start.min(now) {
            let message = format!("Must not be before the running period, from {period_start}.");
            return Err(Error::invalid("effective_at", message));
        }
        let (field, expires_at) = match (self.expires_at, &self.expires_after) {
            (Some(_), Some(_)) => {
                return Err(Error::invalid("expires_after", "Give this or expires_at, not both."));
            }
            (None, Some(life)) => ("expires_after", Some(life.boundary(effective_at, 1))),
            (end, None) => ("expires_at", end.map(|end| end.0)),
        };
        if expires_at.is_some_and(|end| end <= effective_at.max(now)) {
            return Err(Error::invalid(field, "Must end in the future, and after the start."));
        }
        if expires_at.is_some_and(|end| end.0 > LATEST) {
            return Err(Error::invalid(field, "Must end before the year 9000."));
        }
        if self.recurrence.as_ref().is_some_and(|every| every.length() < DAY) {
            return Err(Error::invalid("recurrence", "Must be at least a day."));
        }
        let priority = self.priority.map(|given| input::within("priority", given, 0..=255));
        let min_rollover = self.min_rollover.map_or(0, |units| units.0);
        Ok(Credit {
            amount,
            priority: priority.transpose()?.map_or(kind.priority(), |given| given as u8),
            effective_at,
            expires_at,
            recurrence: self.recurrence.clone(),
            recurrence_anchor: self.recurrence_anchor.unwrap_or(effective_at),
            min_rollover,
            max_rollover: self.max_rollover.map_or(amount.max(min_rollover), |units| units.0),
        })
    }
}

pub fn create(tx: &mut Tx, license_id: i64, new: NewGrant) -> Result<Grant> {
    let license = licenses::lock(tx, license_id)?;
    let feature = features::find(tx, license.product_id, &new.feature)
        .map_err(|error| error.named_by("feature"))?;
    if feature.kind != FeatureKind::Metered {
        return Err(Error::invalid("feature", "Only a metered feature takes grants."));
    }
    let holding = Holding::of(tx, license, feature)?;
    let mut account = Account::open(tx, &holding)?;
    if account.meter.live_grants() >= MAX_LIVE_GRANTS {
        let message =
            format!("A license has at most {MAX_LIVE_GRANTS} unspent grants of a feature.");
        return Err(Error::invalid_state(message));
    }
    let kind = new.kind.unwrap_or(GrantKind::Bonus);
    let credit = new.credit(kind, account.meter.tally().starts_at, tx.now)?;
    let id = queries::insert(tx.conn, holding.ids(), kind, &credit, tx.now)?;
    let details = json!({
        "grant": id,
        "feature": holding.feature.key,
        "kind": kind,
        "amount": credit.amount,
        "expires_at": credit.expires_at,
    });
    account.record(tx, &Event::Grant { grant: id, credit })?;
    audit::record(tx, "grant.created", (Subject::License, license_id), details)?;
    get(tx, id)
}

/// What is left of it is lost. What it has covered stays covered.
pub fn void(tx: &mut Tx, id: i64) -> Result<Grant> {
    let Grant { license, feature, .. } = get(tx, id)?;
    let holding = Holding::lock(tx, license, &feature)?;
    if !queries::void(tx.conn, id, tx.now)? {
        return Err(Error::invalid_state("This grant is already void."));
    }
    let mut account = Account::open(tx, &holding)?;
    let details =
        json!({ "grant": id, "feature": feature, "lost": account.meter.remaining_of(id) });
    account.record(tx, &Event::Void { grant: id })?;
    audit::record(tx, "grant.voided", (Subject::License, license), details)?;
    get(tx, id)
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Grant> {
    let row = queries::by_id(tx.conn, id)?;
    describe(tx, Vec::from_iter(row))?.pop().ok_or_else(|| Error::not_found("grant"))
}

/// Newest first; of one feature if it is given.
pub fn list(
    tx: &mut Tx,
    license_id: i64,
    feature_id: Option<i64>,
    paging: &Paging,
) -> Result<Page<Grant>> {
    let (before, limit) = (paging.before_id()?, paging.fetch()?);
    let rows = queries::of_license(tx.conn, license_id, feature_id, before, limit)?;
    Ok(paging.page(describe(tx, rows)?, |grant| grant.id))
}

/// The rows are of one license.
fn describe(tx: &mut Tx, rows: Vec<Row>) -> Result<Vec<Grant>> {
    let mut accounts = HashMap::new();
    let mut described = Vec::new();
    for Row { id, license_id, feature_id, kind, credit, created_at, voided_at } in rows {
        let (feature, account) = match accounts.entry(feature_id) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => {
                let key = features::get(tx, feature_id)?.key;
                let holding = Holding::find(tx, license_id, &key)?;
                place.insert((key, Account::open(tx, &holding)?))
            }
        };
        described.push(Grant {
            id,
            license: license_id,
            feature: feature.clone(),
            kind,
            credit: credit.into_inner(),
            remaining: account.meter.remaining_of(id),
            created_at,
            voided_at,
        });
    }
    Ok(described)
}
