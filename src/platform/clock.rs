//! Time: an injectable clock, instants to the second, and calendar days in UTC.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::str::FromStr;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use diesel::deserialize::FromSqlRow;
use diesel::expression::AsExpression;
use diesel::sql_types::{BigInt, Integer};
use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use jiff::{Span, ToSpan};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{KnownFormat, ObjectBuilder, Schema, SchemaFormat, Type};
use utoipa::{PartialSchema, ToSchema};

use super::db::sql_newtype;

pub const MINUTE: i64 = 60;
pub const HOUR: i64 = 60 * MINUTE;
pub const DAY: i64 = 24 * HOUR;

/// Where the server gets the time.
#[derive(Clone)]
pub struct Clock(Arc<dyn Fn() -> SystemTime + Send + Sync>);

impl Clock {
    /// The operating system's clock.
    pub fn system() -> Self {
        Self::from_fn(SystemTime::now)
    }

    /// A clock that asks `now` each time.
    pub fn from_fn(now: impl Fn() -> SystemTime + Send + Sync + 'static) -> Self {
        Self(Arc::new(now))
    }

    pub(crate) fn now(&self) -> Timestamp {
        let elapsed = (self.0)().duration_since(UNIX_EPOCH).unwrap_or_default();
        Timestamp(i64::try_from(elapsed.as_secs()).unwrap_or(i64::MAX))
    }
}

/// Unix seconds. Shown as RFC 3339.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, AsExpression, FromSqlRow)]
#[diesel(sql_type = BigInt)]
pub struct Timestamp(pub i64);
sql_newtype!(Timestamp, i64, BigInt);

impl Timestamp {
    pub fn plus(self, seconds: i64) -> Self {
        Self(self.0.saturating_add(seconds))
    }

    pub fn day(self) -> Day {
        self.utc().date().into()
    }

    pub fn utc(self) -> DateTime {
        Offset::UTC.to_datetime(jiff::Timestamp::from_second(self.0).unwrap_or_default())
    }
}

impl Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}Z", self.utc())
    }
}

/// A calendar day in UTC, held as the number YYYYMMDD, which both sorts and reads well.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, AsExpression, FromSqlRow)]
#[diesel(sql_type = Integer)]
pub struct Day(pub i32);
sql_newtype!(Day, i32, Integer);

impl Day {
    pub fn date(self) -> Date {
        Date::new((self.0 / 10_000) as i16, (self.0 / 100 % 100) as i8, (self.0 % 100) as i8)
            .unwrap_or_default()
    }

    /// A day that the target month lacks becomes that month's last day.
    pub fn plus(self, span: Span) -> Self {
        self.date().saturating_add(span).into()
    }

    pub fn plus_days(self, days: i32) -> Self {
        self.plus(days.days())
    }
}

impl From<Date> for Day {
    fn from(date: Date) -> Self {
        Self(
            i32::from(date.year()) * 10_000 + i32::from(date.month()) * 100 + i32::from(date.day()),
        )
    }
}

impl Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.date().fmt(f)
    }
}

impl FromStr for Day {
    type Err = String;

    /// Reads `2027-03-19`, or an RFC 3339 time, which stands for its day in UTC.
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let date = match text.parse::<jiff::Timestamp>() {
            Ok(instant) => Some(Offset::UTC.to_datetime(instant).date()),
            Err(_) => text.parse::<Date>().ok(),
        };
        date.filter(|date| date.year() >= 1970)
            .map(Self::from)
            .ok_or_else(|| "Expected a date from 1970 on, written like 2027-03-19.".to_owned())
    }
}

impl<'de> Deserialize<'de> for Day {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

macro_rules! shown_as_text {
    ($type:ident, $format:ident) => {
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl PartialSchema for $type {
            fn schema() -> RefOr<Schema> {
                let format = SchemaFormat::KnownFormat(KnownFormat::$format);
                ObjectBuilder::new().schema_type(Type::String).format(Some(format)).into()
            }
        }

        impl ToSchema for $type {
            fn name() -> Cow<'static, str> {
                stringify!($type).into()
            }
        }
    };
}
shown_as_text!(Timestamp, DateTime);
shown_as_text!(Day, Date);

#[cfg(test)]
#[allow(clippy::inconsistent_digit_grouping, reason = "year, month and day")]
mod tests {
    use super::*;

    #[test]
    fn a_time_with_an_offset_stands_for_its_day_in_utc() {
        assert_eq!("2027-03-19T23:30:00-02:00".parse(), Ok(Day(2027_03_20)));
        assert_eq!(" 2027-03-19 ".parse(), Ok(Day(2027_03_19)));
        assert!("03/04/2027".parse::<Day>().is_err());
        assert!("2027-02-30".parse::<Day>().is_err());
    }

    #[test]
    fn adding_months_stops_at_the_end_of_the_month() {
        assert_eq!(Day(2027_01_31).plus(1.month()), Day(2027_02_28));
        assert_eq!(Day(9999_12_31).plus(1.year()), Day(9999_12_31));
    }
}
