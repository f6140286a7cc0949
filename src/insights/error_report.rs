//! One error as a site reports it: reading it, cutting it to size, and telling which are alike.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::intake::{self, Batch, Digest, Kind};
use super::reporter::Reporter;
use super::scrub;
use crate::platform::clock::Timestamp;
use crate::platform::db::text_enum;
use crate::platform::error::Result;
use crate::platform::secrets::sha256_hex;

const MAX_MESSAGE_CHARS: usize = 2000;
const MAX_LINE_CHARS: usize = 200;
const MAX_FRAMES: usize = 50;
const MAX_TAGS: usize = 30;
const MAX_BREADCRUMBS: usize = 30;
const MAX_CONTEXT_BYTES: usize = 8192;
const FRAMES_IN_FINGERPRINT: usize = 3;

text_enum! {
    /// Only `fatal` counts towards a halt.
    pub enum ErrorLevel {
        Fatal = "fatal",
        Error = "error",
        Warning = "warning",
        Info = "info",
    }
}

#[derive(Deserialize, ToSchema)]
pub struct NewError {
    /// Unique to the report. Sent again, it counts once.
    id: Option<String>,
    /// `error` by default.
    level: Option<ErrorLevel>,
    message: String,
    /// The exception's class.
    #[serde(rename = "type")]
    kind: Option<String>,
    version: Option<String>,
    /// Unix seconds; now by default.
    timestamp: Option<f64>,
    /// Innermost first.
    frames: Option<Vec<Frame>>,
    #[serde(default)]
    #[schema(value_type = Object)]
    tags: Value,
    #[serde(default)]
    #[schema(value_type = Object)]
    context: Value,
    /// Oldest first. One of another form is kept as its text.
    #[schema(value_type = Option<Vec<Breadcrumb>>)]
    breadcrumbs: Option<Vec<Value>>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Frame {
    pub file: Option<String>,
    pub line: Option<u32>,
    pub function: Option<String>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Breadcrumb {
    pub message: String,
    pub category: Option<String>,
    /// Unix seconds.
    pub timestamp: Option<f64>,
}

/// A report as it is kept: scrubbed, and of a bounded size.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = ErrorDetails)]
pub struct Details {
    pub level: ErrorLevel,
    pub message: String,
    #[serde(rename = "type")]
    pub kind: Option<String>,
    /// When it happened, in Unix seconds.
    pub timestamp: i64,
    pub frames: Vec<Frame>,
    pub tags: BTreeMap<String, String>,
    #[schema(value_type = Option<Object>)]
    pub context: Value,
    pub breadcrumbs: Vec<Breadcrumb>,
}

pub struct ErrorReport {
    /// Empty if nobody said.
    pub(super) version: String,
    pub(super) fingerprint: String,
    pub(super) details: Details,
}

pub fn read(items: &[&RawValue], who: &Reporter, now: Timestamp) -> Result<Batch<ErrorReport>> {
    Batch::read(Kind::Errors, items, |error: NewError| error.check(who, now))
}

impl NewError {
    /// Too long is no reason to lose word of a crash, so it is cut rather than refused.
    fn check(
        self,
        who: &Reporter,
        now: Timestamp,
    ) -> Result<(Option<Digest>, ErrorReport), String> {
        let digest = self.id.map(|id| Kind::Errors.digest(&id)).transpose()?;
        let message = cut(self.message.trim(), MAX_MESSAGE_CHARS).replace('\0', " ");
        if message.is_empty() {
            return Err("message: Must not be empty.".to_owned());
        }
        let frames = self.frames.into_iter().flatten().take(MAX_FRAMES).map(|frame| Frame {
            file: frame.file.as_deref().map(line),
            line: frame.line,
            function: frame.function.as_deref().map(line),
        });
        let tags = self.tags.as_object().into_iter().flatten().take(MAX_TAGS);
        let tags = tags.map(|(name, value)| (line(name), as_line(value)));
        let trail = self.breadcrumbs.unwrap_or_default();
        let breadcrumbs =
            trail[trail.len().saturating_sub(MAX_BREADCRUMBS)..].iter().map(|it| Breadcrumb {
                message: as_line(it.get("message").unwrap_or(it)),
                category: it["category"].as_str().map(line),
                timestamp: it["timestamp"].as_f64(),
            });
        let details = Details {
            level: self.level.unwrap_or(ErrorLevel::Error),
            message,
            kind: self.kind.as_deref().map(line).filter(|kind| !kind.is_empty()),
            timestamp: intake::time(self.timestamp, now).0,
            frames: frames.collect(),
            tags: tags.collect(),
            context: match self.context {
                Value::Array(items) if items.is_empty() => Value::Null,
                large if large.to_string().len() > MAX_CONTEXT_BYTES => {
                    json!({ "omitted": "The context was over the limit of 8 KiB." })
                }
                context => scrub::value(context),
            },
            breadcrumbs: breadcrumbs.collect(),
        };
        let version = self.version.as_ref().or(who.version.as_ref());
        let version = intake::line(&line(version.map_or("", String::as_str)), 64);
        Ok((digest, ErrorReport { version, fingerprint: details.fingerprint(), details }))
    }
}

/// Scrubs somewhat more than it keeps: an address that is cut in two is no longer recognised.
fn cut(text: &str, max_chars: usize) -> String {
    let ample: String = text.chars().take(max_chars + 500).collect();
    scrub::text(&ample).chars().take(max_chars).collect()
}

fn line(text: &str) -> String {
    intake::line(&cut(text, MAX_LINE_CHARS), MAX_LINE_CHARS)
}

fn as_line(value: &Value) -> String {
    value.as_str().map_or_else(|| line(&value.to_string()), line)
}

impl Details {
    /// The same for one fault on any site and in any version: lines move, folders get renamed,
    /// and the numbers in a message are ids and sizes.
    fn fingerprint(&self) -> String {
        let frames = self.frames.iter().take(FRAMES_IN_FINGERPRINT).map(|frame| {
            let file = frame.file.as_deref().and_then(|file| file.rsplit(['/', '\\']).next());
            // From PHP 8.4 a closure's name holds its file and line.
            (file, frame.function.as_deref().and_then(|name| name.split("{closure").next()))
        });
        let words = self.title().split(|c: char| !c.is_alphanumeric() && c != '_');
        let is_value = |word: &str| {
            word.starts_with(|c: char| c.is_ascii_digit())
                || (word.len() >= 4 && word.chars().all(|c| c.is_ascii_hexdigit()))
        };
        let words: Vec<_> = words.filter(|word| !word.is_empty() && !is_value(word)).collect();
        let alike = json!([self.level, self.kind, words, frames.collect::<Vec<_>>()]);
        sha256_hex(alike.to_string().as_bytes())[..16].to_owned()
    }

    /// The message's first line.
    pub fn title(&self) -> &str {
        self.message.lines().next().unwrap_or_default()
    }
}
