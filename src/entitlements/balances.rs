//! What a license has left of a feature.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::features::{self, FeatureKind};
use super::holdings::{Holding, Source};
use super::ledger::Account;
use super::meter::Meter;
use super::pools::{Party, Pool};
use crate::licensing::licenses;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Code, Error, Result};

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Balance {
    /// The license's id.
    pub license: i64,
    /// The feature's key.
    pub feature: String,
    #[serde(rename = "type")]
    pub kind: FeatureKind,
    /// Whether the license has the feature, whatever its own status.
    pub entitled: bool,
    pub source: Source,
    /// Null where there is no limit.
    pub remaining: Option<i64>,
    /// The allowance per period, or the size of the pool.
    pub amount: Option<i64>,
    /// In this period; of a pool, what is checked out.
    pub used: i64,
    pub overage: i64,
    pub soft_limit: bool,
    pub resets_at: Option<Timestamp>,
    /// Of a pool, what the caller has checked out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held: Option<i64>,
    /// The value of a static feature.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub config: Option<Value>,
}

impl Balance {
    /// `holder` is who asks.
    pub fn read(tx: &mut Tx, holding: &Holding, holder: Party) -> Result<Self> {
        Ok(match holding.feature.kind {
            FeatureKind::Static => Self::bare(holding),
            FeatureKind::Pool => Self::pooled(holding, &Pool::open(tx, holding)?, holder),
            FeatureKind::Boolean | FeatureKind::Metered => {
                Self::metered(holding, &Account::open(tx, holding)?.meter)
            }
        })
    }

    fn bare(holding: &Holding) -> Self {
        let terms = holding.terms.as_ref();
        Self {
            license: holding.license.id,
            feature: holding.feature.key.clone(),
            kind: holding.feature.kind,
            entitled: terms.is_some(),
            source: holding.source,
            remaining: terms.is_none().then_some(0),
            amount: terms.map_or(Some(0), |terms| terms.amount.map(|amount| amount.0)),
            used: 0,
            overage: 0,
            soft_limit: terms.is_some_and(|terms| terms.soft_limit),
            resets_at: None,
            held: None,
            config: terms.and_then(|terms| terms.config.clone()),
        }
    }

    pub(super) fn metered(holding: &Holding, meter: &Meter) -> Self {
        let (bare, tally) = (Self::bare(holding), meter.tally());
        // Credits that were paid for work whatever the plan says, unless the vendor says no.
        let by_grant = !bare.entitled && bare.source == Source::Plan && meter.was_granted;
        Self {
            entitled: bare.entitled || by_grant,
            source: if by_grant { Source::Grant } else { bare.source },
            remaining: meter.remaining(),
            used: tally.used,
            overage: tally.overage,
            resets_at: tally.ends_at,
            ..bare
        }
    }

    pub(super) fn pooled(holding: &Holding, pool: &Pool, holder: Party) -> Self {
        let (bare, used) = (Self::bare(holding), pool.in_use());
        let remaining = bare.amount.map(|size| (size - used).max(0));
        Self { remaining, used, held: Some(pool.held_by(holder)), ..bare }
    }

    /// The refusal that a request for `amount` gets, if any.
    pub fn ensure_covers(&self, amount: i64, now: Timestamp) -> Result<()> {
        let feature = &self.feature;
        if !self.entitled {
            let message = format!("This license does not include “{feature}”.");
            return Err(Error::new(Code::NotEntitled, message));
        }
        let Some(left) = self.remaining.filter(|left| *left < amount && !self.soft_limit) else {
            return Ok(());
        };
        let message = format!("This license has {left} of “{feature}” left, and needs {amount}.");
        let refilled = self.resets_at.filter(|_| self.amount.is_some_and(|full| full >= amount));
        let retry_after = refilled.and_then(|at| u32::try_from(at.0 - now.0).ok());
        Err(Error { retry_after, ..Error::new(Code::InsufficientBalance, message) })
    }
}

/// Every feature of the license's product, whether it has it or not.
pub fn of_license(tx: &mut Tx, license_id: i64) -> Result<Vec<Balance>> {
    let license = licenses::get(tx, license_id)?;
    let all = features::of_product(tx, license.product_id)?;
    let read = |feature| {
        let holding = Holding::of(tx, license.clone(), feature)?;
        Balance::read(tx, &holding, Party::Vendor)
    };
    all.into_iter().map(read).collect()
}
