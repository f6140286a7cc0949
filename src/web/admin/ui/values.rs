//! Single values and links, as every component shows them.

use std::fmt::Display;

use crate::platform::clock::{DAY, Day, HOUR, MINUTE, Timestamp};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Tone {
    #[default]
    Plain,
    Good,
    Info,
    Warning,
    Bad,
}

impl Tone {
    pub fn class(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Good => "good",
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Bad => "bad",
        }
    }
}

#[derive(Clone, Default)]
pub struct Value {
    pub text: String,
    pub class: String,
    /// A path within the admin.
    pub href: Option<String>,
    /// A second, quieter line.
    pub detail: Option<String>,
    pub tooltip: Option<String>,
    pub copy: bool,
}

impl Value {
    pub fn text(text: impl Display) -> Self {
        Self { text: text.to_string(), ..Self::default() }
    }

    fn styled(text: impl Display, class: &str) -> Self {
        Self { class: class.to_owned(), ..Self::text(text) }
    }

    pub fn muted(text: impl Display) -> Self {
        Self::styled(text, "muted")
    }

    pub fn code(text: impl Display) -> Self {
        Self::styled(text, "code")
    }

    pub fn badge(text: impl Display, tone: Tone) -> Self {
        Self::styled(capitalised(text), &format!("badge {}", tone.class()))
    }

    pub fn or(value: Option<impl Display>, otherwise: &str) -> Self {
        value.map_or_else(|| Self::muted(otherwise), Self::text)
    }

    pub fn day(day: Day) -> Self {
        Self::styled(day.date().strftime("%-d %b %Y"), "nowrap")
    }

    pub fn day_or(day: Option<Day>, otherwise: &str) -> Self {
        day.map_or_else(|| Self::muted(otherwise), Self::day)
    }

    /// How long ago, with the exact time on hover.
    pub fn time(time: Timestamp, now: Timestamp) -> Self {
        let text = match now.0 - time.0 {
            ..MINUTE => "Just now".to_owned(),
            age @ ..HOUR => format!("{} ago", plural(age / MINUTE, "minute")),
            age @ ..DAY => format!("{} ago", plural(age / HOUR, "hour")),
            _ => time.utc().strftime("%-d %b %Y, %H:%M").to_string(),
        };
        let exact = time.utc().strftime("%F %T UTC").to_string();
        Self { tooltip: Some(exact), ..Self::styled(text, "nowrap") }
    }

    pub fn to(self, href: impl Into<String>) -> Self {
        Self { href: Some(href.into()), ..self }
    }

    pub fn with(self, detail: Option<impl Display>) -> Self {
        Self { detail: detail.map(|detail| detail.to_string()), ..self }
    }

    pub fn copyable(self) -> Self {
        Self { copy: true, ..self }
    }
}

/// A link or button to a path within the admin. It is left out for a role that may not follow it.
#[derive(Clone)]
pub struct Link {
    pub label: String,
    pub href: String,
    pub class: &'static str,
    /// Whether it sends a POST rather than leading to a page.
    pub posts: bool,
}

impl Link {
    pub fn new(label: impl Into<String>, href: impl Into<String>) -> Self {
        Self { label: label.into(), href: href.into(), class: "", posts: false }
    }

    pub fn primary(self) -> Self {
        Self { class: "primary", ..self }
    }

    pub fn danger(self) -> Self {
        Self { class: "danger", ..self }
    }

    pub fn posting(self) -> Self {
        Self { posts: true, ..self }
    }
}

/// `1,234,567`
pub fn count(number: i64) -> String {
    let digits = number.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

pub fn plural(number: i64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

pub fn capitalised(text: impl Display) -> String {
    let text = text.to_string();
    let mut chars = text.chars();
    chars.next().into_iter().flat_map(char::to_uppercase).chain(chars).collect()
}
