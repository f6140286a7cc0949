//! A license's own terms for a feature, which stand in for its plan's for a span of time.

use diesel::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::features;
use super::moments::End;
use super::period::Period;
use super::queries::overrides as queries;
use super::schedule::Span;
use super::terms::Terms;
use super::units::Units;
use crate::accounts::audit::{self, Subject};
use crate::licensing::licenses;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::db::Json;
use crate::platform::db::schema::overrides;
use crate::platform::error::{Error, Result};

#[derive(Queryable, Selectable)]
#[diesel(table_name = overrides)]
pub struct Override {
    pub id: i64,
    pub license_id: i64,
    pub feature_id: i64,
    /// `None` withholds the feature.
    pub terms: Option<Json<Terms>>,
    pub starts_at: Timestamp,
    pub ends_at: Option<Timestamp>,
}

impl Override {
    pub(super) fn span(&self) -> Span {
        Span { starts_at: self.starts_at, ends_at: self.ends_at }
    }
}

/// The terms are those of a plan's entitlement, and replace them whole.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewOverride {
    /// The feature's key.
    pub feature: String,
    /// False takes the feature away.
    pub enabled: Option<bool>,
    /// By default it starts now, and ends the override that is running.
    pub starts_at: Option<Timestamp>,
    pub ends_at: Option<End>,
    /// The id of an override that is to end where this one starts.
    pub supersedes: Option<i64>,
    pub amount: Option<Units>,
    pub period: Option<Period>,
    pub anchor: Option<Timestamp>,
    pub soft_limit: Option<bool>,
    pub carry_overage: Option<bool>,
    pub config: Option<Value>,
}

impl NewOverride {
    fn terms(&self) -> Terms {
        Terms {
            amount: self.amount,
            period: self.period.clone(),
            anchor: self.anchor,
            soft_limit: self.soft_limit.unwrap_or(false),
            carry_overage: self.carry_overage.unwrap_or(false),
            config: self.config.clone(),
        }
    }

    /// What is past cannot be changed, so a start in the past is now.
    fn span(&self, now: Timestamp) -> Result<Span> {
        let starts_at = self.starts_at.map_or(now, |start| start.max(now));
        let span = Span { starts_at, ends_at: self.ends_at.map(|end| end.0) };
        if span.end() <= starts_at {
            return Err(Error::invalid("ends_at", "Must be in the future, and after the start."));
        }
        Ok(span)
    }
}

pub fn create(tx: &mut Tx, license_id: i64, new: NewOverride) -> Result<Override> {
    let license = licenses::lock(tx, license_id)?;
    let feature = features::find(tx, license.product_id, &new.feature)
        .map_err(|error| error.named_by("feature"))?;
    let terms = match new.enabled {
        Some(false) if new.terms() == Terms::default() => None,
        Some(false) => return Err(Error::invalid("enabled", "A withheld feature has no terms.")),
        _ => Some(Json::new(new.terms().checked(feature.kind)?)?),
    };
    let span = new.span(tx.now)?;
    let mut others = of_license(tx, license_id)?;
    others.retain(|other| other.feature_id == feature.id);
    if new.supersedes.is_some_and(|id| others.iter().all(|other| other.id != id)) {
        return Err(Error::invalid("supersedes", "Not an override of this license and feature."));
    }
    for other in others {
        if new.supersedes == Some(other.id) {
            cut(tx, &other, other.span().superseded_by(span)?)?;
        } else if new.starts_at.is_none() && other.span().holds(tx.now) {
            cut(tx, &other, other.span().cut(tx.now))?;
        } else if other.span().overlaps(span) {
            let message = format!(
                "Override {} of this feature, from {}, covers part of this time. End or supersede \
                 it, or choose other times.",
                other.id, other.starts_at
            );
            return Err(Error::taken("starts_at", message));
        }
    }
    let id = queries::insert(tx.conn, (license_id, feature.id), terms.as_ref(), span)?;
    mark(tx, license_id)?;
    let mut details = terms.map_or_else(|| json!({ "withheld": true }), |terms| json!(terms));
    details["feature"] = json!(feature.key);
    details["starts_at"] = json!(span.starts_at);
    details["ends_at"] = json!(span.ends_at);
    audit::record(tx, "override.created", (Subject::License, license_id), details)?;
    get(tx, id)
}

/// Ends a running override now, or calls off a scheduled one.
pub fn end(tx: &mut Tx, id: i64) -> Result<Override> {
    let license_id = get(tx, id)?.license_id;
    licenses::lock(tx, license_id)?;
    let found = get(tx, id)?;
    cut(tx, &found, found.span().cut(tx.now))?;
    mark(tx, license_id)?;
    Ok(found)
}

fn cut(tx: &mut Tx, old: &Override, left: Span) -> Result<()> {
    if left == old.span() {
        return Ok(());
    }
    match left.end() == left.starts_at {
        true => queries::delete(tx.conn, old.id)?,
        false => queries::set_end(tx.conn, old.id, left.end())?,
    }
    let details =
        json!({ "feature": features::get(tx, old.feature_id)?.key, "ends_at": left.end() });
    audit::record(tx, "override.ended", (Subject::License, old.license_id), details)
}

fn mark(tx: &mut Tx, license_id: i64) -> Result<()> {
    let last_end = of_license(tx, license_id)?.iter().map(|each| each.span().end()).max();
    queries::mark_license(tx.conn, license_id, last_end)
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Override> {
    queries::by_id(tx.conn, id)?.ok_or_else(|| Error::not_found("override"))
}

/// Past, running and scheduled, by their start.
pub fn of_license(tx: &mut Tx, license_id: i64) -> Result<Vec<Override>> {
    queries::of_license(tx.conn, license_id)
}
