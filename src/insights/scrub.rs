//! Taking e-mail addresses, card numbers and absolute paths out of what sites report.
//!
//! Our SDKs do this before they send. It is done again here, for every other client.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex_lite::{Captures, Regex};
use serde_json::Value;

const CARD_DIGITS: std::ops::RangeInclusive<usize> = 13..=19;
/// From these folders on, a path tells nothing of the host or of its owner.
const WORDPRESS_FOLDERS: [&str; 3] = ["/wp-content/", "/wp-includes/", "/wp-admin/"];

#[allow(clippy::unwrap_used, reason = "the patterns are fixed, and tested")]
static PATTERNS: LazyLock<[Regex; 3]> = LazyLock::new(|| {
    let letter = r"A-Za-z0-9\x{c0}-\x{1fff}\x{3040}-\x{d7ff}";
    let name = r#"[^\s/\\:"'`<>|()\[\],;]+"#;
    // A folder's name may have a space, as in `Jane Doe` and `Program Files`.
    let folder = format!(r"{name}(?: {name})?[/\\]+");
    [
        format!(r"[{letter}._%+'-]+(?:@|%40)[{letter}-]+(?:\.[{letter}-]+)*\.[A-Za-z]{{2,}}"),
        r"\d+(?:[ -]\d+)*".to_owned(),
        format!(
            r#"(^|[\s"'`(\[{{=,:<]|file://|phar://)((?:/{folder}|[A-Za-z]:[/\\]+|\\\\+{folder})(?:{folder})*(?:{name})?)"#
        ),
    ]
    .map(|pattern| Regex::new(&pattern).unwrap())
});

/// Whether there may be something to scrub, in text or in its JSON. Most have nothing.
pub fn is_suspect(text: &str) -> bool {
    let mut digits = 0;
    text.bytes().any(|byte| {
        digits = match byte {
            b'0'..=b'9' => digits + 1,
            b' ' | b'-' => digits,
            _ => 0,
        };
        matches!(byte, b'@' | b'%' | b'/' | b'\\') || CARD_DIGITS.contains(&digits)
    })
}

pub fn text(text: &str) -> Cow<'_, str> {
    if !is_suspect(text) {
        return text.into();
    }
    let [email, number, path] = &*PATTERNS;
    let text = path.replace_all(text, |it: &Captures| format!("{}{}", &it[1], relative(&it[2])));
    let text = email.replace_all(&text, "[email]");
    number.replace_all(&text, |it: &Captures| without_cards(&it[0])).into_owned().into()
}

pub fn value(value: Value) -> Value {
    match value {
        Value::String(it) => text(&it).into(),
        Value::Number(number) if is_card(&number.to_string()) => "[card]".into(),
        Value::Array(items) => items.into_iter().map(self::value).collect(),
        Value::Object(map) => {
            map.into_iter().map(|(key, it)| (text(&key).into_owned(), self::value(it))).collect()
        }
        plain => plain,
    }
}

fn relative(absolute: &str) -> String {
    let path = absolute.replace('\\', "/");
    match WORDPRESS_FOLDERS.iter().filter_map(|folder| path.find(folder)).min() {
        Some(at) => path[at + 1..].to_owned(),
        // A last name without an extension is as likely a user's as a file's.
        None => match path.rsplit('/').next().filter(|name| name.contains('.')) {
            Some(file) => format!("[path]/{file}"),
            None => "[path]".to_owned(),
        },
    }
}

/// A card may stand among other groups of digits, such as its expiry.
fn without_cards(run: &str) -> String {
    let groups: Vec<&str> = run.split_inclusive([' ', '-']).collect();
    let (mut kept, mut at) = (String::new(), 0);
    while at < groups.len() {
        let mut ends = at + 1..=groups.len().min(at + 6);
        let card_end = ends.find(|end| is_card(&groups[at..*end].concat().replace([' ', '-'], "")));
        if let Some(end) = card_end {
            kept += "[card]";
            kept += groups[end - 1].trim_start_matches(|c: char| c.is_ascii_digit());
        } else {
            kept += groups[at];
        }
        at = card_end.unwrap_or(at + 1);
    }
    kept
}

/// By its length, its issuer's digit and Luhn's sum. Times in milliseconds start with 1.
fn is_card(digits: &str) -> bool {
    let luhn = |(at, digit): (usize, u8)| match u32::from(digit - b'0') {
        digit if at % 2 == 1 => digit * 2 % 10 + digit / 5,
        digit => digit,
    };
    CARD_DIGITS.contains(&digits.len())
        && digits.starts_with(['2', '3', '4', '5', '6'])
        && digits.bytes().all(|byte| byte.is_ascii_digit())
        && digits.bytes().rev().enumerate().map(luhn).sum::<u32>() % 10 == 0
}

#[cfg(test)]
mod tests {
    /// The WordPress SDK's tests read the same cases.
    #[test]
    fn personal_data_is_taken_out_and_nothing_else() {
        let cases = include_str!("../../tests/scrubbing.json");
        for [sent, kept] in serde_json::from_str::<Vec<[String; 2]>>(cases).unwrap() {
            assert_eq!(super::text(&sent), kept);
            assert_eq!(super::text(&kept), kept, "a second pass changes nothing");
        }
    }
}
