//! Reading providers' JSON, in which ids are text or numbers and "unset" has many spellings.

use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde_json::Value;

use crate::commerce::payments::facts::{Line, Moment};
use crate::entitlements::moments::LATEST;
use crate::platform::clock::{DAY, Day};

const MOST_OF_ONE: i64 = 1_000_000;

/// One line of text, or a number's digits.
pub fn text(value: &Value) -> Option<String> {
    let text = match value {
        Value::String(text) => text.trim().replace(char::is_control, " "),
        Value::Number(number) => number.to_string(),
        _ => return None,
    };
    (1..=255).contains(&text.len()).then_some(text)
}

/// An id, given bare or as an expanded object. Zero is none.
pub fn id(value: &Value) -> Option<String> {
    text(value.get("id").unwrap_or(value)).filter(|id| id != "0")
}

pub fn required(value: &Value, field: &str) -> Result<String, String> {
    id(&value[field]).ok_or_else(|| format!("The event has no {field}."))
}

pub fn word(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub fn integer(value: &Value) -> Option<i64> {
    value.as_i64().or_else(|| value.as_str()?.parse().ok())
}

pub fn decimal(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

/// Unix seconds, RFC 3339, or a time in UTC without its zone.
pub fn moment(value: &Value) -> Option<Moment> {
    let time = match value {
        Value::String(text) => text
            .parse::<jiff::Timestamp>()
            .ok()
            .or_else(|| Offset::UTC.to_timestamp(text.parse::<DateTime>().ok()?).ok()),
        _ => jiff::Timestamp::from_second(value.as_i64()?).ok(),
    }?;
    // Far enough from 1970 for any term to be taken off again.
    (3650 * DAY..LATEST).contains(&time.as_second()).then(|| Moment(time.as_microsecond()))
}

pub fn day(value: &Value) -> Option<Day> {
    moment(value).map(Moment::day)
}

/// `None` for what has no id, or is being taken away.
pub fn line(names: &[&Value], quantity: &Value, until: Option<Day>) -> Option<Line> {
    let names: Vec<String> = names.iter().filter_map(|name| id(name)).collect();
    let quantity = decimal(quantity).map_or(1, |quantity| quantity.ceil() as i64);
    (!names.is_empty() && quantity > 0).then(|| Line {
        until,
        names,
        quantity: quantity.min(MOST_OF_ONE),
        prorated: false,
    })
}

/// The first that is not null.
pub fn either(values: [&Value; 2]) -> &Value {
    if values[0].is_null() { values[1] } else { values[0] }
}
