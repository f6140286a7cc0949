//! Amounts. They are whole, so that no balance is ever rounded.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;
use utoipa::ToSchema;

use crate::platform::error::{Error, Result};

pub const MAX_UNITS: i64 = 1_000_000_000_000;
/// The largest total that JavaScript still reads exactly.
pub const MAX_TOTAL: i64 = (1 << 53) - 1;

/// A whole number, at most 1,000,000,000,000.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, ToSchema)]
pub struct Units(pub i64);

impl Units {
    pub fn positive(self, field: &str) -> Result<i64> {
        if self.0 > 0 { Ok(self.0) } else { Err(Error::invalid(field, "Must be at least 1.")) }
    }

    /// What a request asks for: one, unless it says otherwise.
    pub fn asked(amount: Option<Self>) -> Result<i64> {
        amount.map_or(Ok(1), |amount| amount.positive("amount"))
    }
}

impl FromStr for Units {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse::<i64>() {
            Ok(units @ 0..=MAX_UNITS) => Ok(Self(units)),
            Ok(..0) => Err("Must not be negative.".to_owned()),
            _ => Err(format!("Must be a whole number, at most {MAX_UNITS}.")),
        }
    }
}

impl<'de> Deserialize<'de> for Units {
    /// Takes digits in a string too, as forms and PHP send them.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(text) => text.parse(),
            other => other.to_string().parse(),
        }
        .map_err(de::Error::custom)
    }
}

impl fmt::Display for Units {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
