//! The terms on which a plan or a license has a feature.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::features::FeatureKind;
use super::meter::Allowance;
use super::period::Period;
use super::units::Units;
use crate::platform::clock::{DAY, Timestamp};
use crate::platform::error::{Error, Result};

/// It is sent, and signed, with every validation.
const MAX_CONFIG_BYTES: usize = 4096;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
#[schema(as = EntitlementTerms)]
pub struct Terms {
    /// Units per period, or the size of a pool. Null, or left out, is unlimited; 0 leaves only
    /// what is granted.
    pub amount: Option<Units>,
    /// How often usage starts afresh. Without one a metered feature never does.
    pub period: Option<Period>,
    /// What periods are counted from; by default, when the license was issued.
    pub anchor: Option<Timestamp>,
    /// Lets usage pass the balance, and counts the rest as overage.
    pub soft_limit: bool,
    /// Charges overage to the next period.
    pub carry_overage: bool,
    /// The value of a static feature: any JSON.
    pub config: Option<Value>,
}

impl Terms {
    pub fn checked(self, kind: FeatureKind) -> Result<Self> {
        use FeatureKind::*;
        let fields: [(&str, bool, &[FeatureKind]); 6] = [
            ("amount", self.amount.is_some(), &[Metered, Pool]),
            ("period", self.period.is_some(), &[Metered, Boolean]),
            ("anchor", self.anchor.is_some(), &[Metered, Boolean]),
            ("soft_limit", self.soft_limit, &[Metered]),
            ("carry_overage", self.carry_overage, &[Metered]),
            ("config", self.config.is_some(), &[Static]),
        ];
        for (field, given, kinds) in fields {
            if given && !kinds.contains(&kind) {
                return Err(Error::invalid(field, format!("A {kind} feature has no {field}.")));
            }
        }
        if kind == Static && self.config.is_none() {
            return Err(Error::invalid("config", "A static feature needs a value."));
        }
        if self.config.as_ref().is_some_and(|config| config.to_string().len() > MAX_CONFIG_BYTES) {
            let message = format!("Must be at most {MAX_CONFIG_BYTES} bytes of JSON.");
            return Err(Error::invalid("config", message));
        }
        // A debt is paid off one period at a time, and working that out must stay quick.
        let long_period = self.period.as_ref().is_some_and(|period| period.length() >= DAY);
        if self.carry_overage && !(self.soft_limit && self.amount.is_some() && long_period) {
            let message = "Needs an amount, a soft limit, and a period of at least a day.";
            return Err(Error::invalid("carry_overage", message));
        }
        Ok(self)
    }

    pub fn allowance(&self, kind: FeatureKind, issued_at: Timestamp) -> Allowance {
        let by_default = (kind == FeatureKind::Boolean).then(Period::monthly);
        Allowance {
            amount: self.amount.map(|amount| amount.0),
            period: self.period.clone().or(by_default),
            anchor: self.anchor.unwrap_or(issued_at),
            carry_overage: self.carry_overage,
        }
    }

    /// What a site is told. It holds no balance, which would cost every validation a query.
    pub fn for_site(&self, kind: FeatureKind) -> Value {
        let Self { amount, period, soft_limit, config, .. } = self;
        match kind {
            FeatureKind::Boolean => json!(true),
            FeatureKind::Static => json!({ "type": kind, "config": config }),
            FeatureKind::Pool => json!({ "type": kind, "amount": amount }),
            FeatureKind::Metered => {
                json!({ "type": kind, "amount": amount, "period": period, "soft_limit": soft_limit })
            }
        }
    }
}
