//! Reading the times at which entitlements and grants begin and end.

use std::str::FromStr;

use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde::{Deserialize, Deserializer, Serialize, de};
use utoipa::ToSchema;

use crate::platform::clock::{DAY, Timestamp};

/// The year 9000, which leaves room to add any period.
pub const LATEST: i64 = 221_845_392_000;

impl FromStr for Timestamp {
    type Err = String;

    /// Reads RFC 3339. A time without an offset is in UTC, and a date is its first second.
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let in_utc = || Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok();
        let seconds = text.parse::<jiff::Timestamp>().ok().or_else(in_utc).map(|at| at.as_second());
        seconds.filter(|seconds| (0..=LATEST).contains(seconds)).map(Self).ok_or_else(|| {
            "Expected a time from 1970 to 8999, written like 2027-03-19T09:30:00Z.".to_owned()
        })
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

/// The first second at which something no longer holds. A date means: through that day, UTC.
#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
pub struct End(pub Timestamp);

impl FromStr for End {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let at: Timestamp = text.parse()?;
        let is_date = !text.trim().contains(['T', 't', ' ']);
        if is_date && at.0 < LATEST { Ok(Self(at.plus(DAY))) } else { Ok(Self(at)) }
    }
}

impl<'de> Deserialize<'de> for End {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}
