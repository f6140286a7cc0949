//! Lengths of time that repeat from an anchor.

use std::fmt;
use std::str::FromStr;

use jiff::tz::Offset;
use jiff::{Span, ToSpan};
use serde::{Deserialize, Serialize};
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{KnownFormat, ObjectBuilder, Schema, SchemaFormat, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::platform::clock::{DAY, HOUR, MINUTE, Timestamp};

const AVERAGE_MONTH: i64 = 2_629_746;
const LONGEST: i64 = 1200 * AVERAGE_MONTH;

/// An ISO 8601 duration, such as `P1M` or `PT1M`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Period {
    text: String,
    months: i64,
    seconds: i64,
}

impl Period {
    /// In seconds; a month counts as an average one.
    pub fn length(&self) -> i64 {
        self.months * AVERAGE_MONTH + self.seconds
    }

    /// Always counted from the anchor, so that a short month does not shorten those after it.
    pub fn boundary(&self, anchor: Timestamp, number: i64) -> Timestamp {
        let mut at = anchor;
        if self.months != 0 {
            let months = (self.months * number).clamp(-120_000, 120_000).months();
            let moved = Offset::UTC.to_timestamp(anchor.utc().saturating_add(months));
            at = Timestamp(moved.map_or(i64::MAX * number.signum(), |moved| moved.as_second()));
        }
        at.plus(self.seconds.saturating_mul(number))
    }

    /// The period that holds `at`. It includes its start and not its end.
    pub fn around(&self, anchor: Timestamp, at: Timestamp) -> (Timestamp, Timestamp) {
        let mut number = (at.0 - anchor.0).div_euclid(self.length());
        while self.boundary(anchor, number) > at {
            number -= 1;
        }
        while self.boundary(anchor, number + 1) <= at {
            number += 1;
        }
        (self.boundary(anchor, number), self.boundary(anchor, number + 1))
    }

    pub fn monthly() -> Self {
        Self { text: "P1M".to_owned(), months: 1, seconds: 0 }
    }
}

impl FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong = || {
            "Expected an ISO 8601 duration from a second to 100 years, such as P1M (a month), \
             P1D (a day) or PT1M (a minute)."
                .to_owned()
        };
        // Jiff would also read "1m", which one vendor means as a month and another as a minute.
        let iso = Some(text.trim()).filter(|text| text.starts_with(['P', 'p']));
        let span: Span = iso.and_then(|text| text.parse().ok()).ok_or_else(wrong)?;
        let days = i64::from(span.get_weeks()) * 7 + i64::from(span.get_days());
        let period = Self {
            text: span.to_string(),
            months: i64::from(span.get_years()) * 12 + i64::from(span.get_months()),
            seconds: days * DAY
                + i64::from(span.get_hours()) * HOUR
                + span.get_minutes() * MINUTE
                + span.get_seconds(),
        };
        let fractions = [span.get_milliseconds(), span.get_microseconds(), span.get_nanoseconds()];
        let fits = fractions == [0; 3] && (1..=LONGEST).contains(&period.length());
        if fits { Ok(period) } else { Err(wrong()) }
    }
}

impl TryFrom<String> for Period {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Period> for String {
    fn from(period: Period) -> Self {
        period.text
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl PartialSchema for Period {
    fn schema() -> RefOr<Schema> {
        let format = SchemaFormat::KnownFormat(KnownFormat::Duration);
        ObjectBuilder::new().schema_type(Type::String).format(Some(format)).into()
    }
}

impl ToSchema for Period {}
