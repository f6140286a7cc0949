//! Charts as inline SVG. Their labels are HTML, so they stay legible at any width.

use super::values::{Value, count};
use crate::insights::census::Spread;
use crate::insights::trends::Series;
use crate::releases::version;

/// The drawing is this many units wide and high, and is stretched to fit.
const SIZE: f64 = 100.0;
const SHARES_SHOWN: usize = 6;

pub struct Chart {
    pub headline: String,
    pub caption: String,
    /// What a screen reader is told.
    pub description: String,
    pub top: String,
    pub middle: String,
    pub first_day: String,
    pub last_day: String,
    /// The points of a line; without them, the days are bars.
    pub line: Option<String>,
    pub days: Vec<Column>,
    pub width: String,
}

pub struct Column {
    pub x: String,
    pub y: String,
    pub height: String,
    pub label: String,
}

impl Chart {
    /// Amounts per day, headed by their total.
    pub fn bars(series: &Series, caption: impl Into<String>) -> Self {
        Self::new(series, series.iter().map(|(_, value)| value).sum(), caption.into())
    }

    /// A level over time, headed by where it is now.
    pub fn line(series: &Series, caption: impl Into<String>) -> Self {
        let chart = Self::new(series, series.last().map_or(0, |(_, value)| *value), caption.into());
        let step = SIZE / (series.len().max(2) - 1) as f64;
        let points = chart
            .days
            .iter()
            .enumerate()
            .map(|(at, day)| format!("{:.2},{}", at as f64 * step, day.y));
        Self { line: Some(points.collect::<Vec<_>>().join(" ")), ..chart }
    }

    fn new(series: &Series, headline: i64, caption: String) -> Self {
        let highest = series.iter().map(|(_, value)| *value).max().unwrap_or(0);
        let (top, slot) = (round_up(highest), SIZE / series.len().max(1) as f64);
        let column = |(at, (day, value)): (usize, &(_, i64))| {
            let height = *value as f64 / top as f64 * SIZE;
            Column {
                x: format!("{:.2}", (at as f64 + 0.15) * slot),
                y: format!("{:.2}", SIZE - height),
                height: format!("{height:.2}"),
                label: format!("{}: {}", Value::day(*day).text, count(*value)),
            }
        };
        let name = |entry: Option<&(_, _)>| {
            entry.map(|(day, _)| Value::day(*day).text).unwrap_or_default()
        };
        let (first_day, last_day) = (name(series.first()), name(series.last()));
        Self {
            headline: count(headline),
            description: format!(
                "By day from {first_day} to {last_day}; the highest is {}.",
                count(highest)
            ),
            caption,
            top: count(top),
            middle: count(top / 2),
            first_day,
            last_day,
            line: None,
            days: series.iter().enumerate().map(column).collect(),
            width: format!("{:.2}", slot * 0.7),
        }
    }
}

/// The next round number that halves evenly.
fn round_up(value: i64) -> i64 {
    let unit = 10_i64.pow(value.max(1).ilog10());
    let steps = [1, 2, 3, 4, 6, 8, 10].into_iter().map(|step| step * unit);
    steps.filter(|top| top % 2 == 0).find(|top| *top >= value).unwrap_or(value)
}

/// How sites divide among versions.
pub struct Shares(pub Vec<Share>);

pub struct Share {
    pub name: String,
    pub sites: String,
    pub percent: i64,
}

impl Shares {
    /// The commonest versions, highest first, then the rest as one.
    pub fn of(spread: &Spread) -> Self {
        let total: i64 = spread.values().sum();
        let mut entries: Vec<(&str, i64)> =
            spread.iter().map(|(name, sites)| (&**name, *sites)).collect();
        entries.sort_by_key(|(_, sites)| -sites);
        let rest: i64 =
            entries.drain(SHARES_SHOWN.min(entries.len())..).map(|(_, sites)| sites).sum();
        entries.sort_by(|a, b| version::compare(b.0, a.0));
        entries.extend((rest > 0).then_some(("All others", rest)));
        let share = |(name, sites): (&str, i64)| Share {
            name: name.to_owned(),
            sites: count(sites),
            percent: (sites * 100 + total / 2) / total.max(1),
        };
        Self(entries.into_iter().map(share).collect())
    }
}
