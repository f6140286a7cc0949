//! Checks on what vendors type, shared by every use case.

use std::ops::RangeInclusive;

use serde::{Deserialize, Deserializer};
use unicode_normalization::UnicodeNormalization;
use url::Url;

use super::error::{Error, Result};

/// One line of text, trimmed and not empty.
pub fn line(field: &str, text: &str, max_chars: usize) -> Result<String> {
    if text.trim().chars().any(char::is_control) {
        return Err(Error::invalid(field, "Must be one line, without control characters."));
    }
    paragraph(field, text, max_chars)
}

/// Text that may have line breaks, trimmed and not empty.
pub fn paragraph(field: &str, text: &str, max_chars: usize) -> Result<String> {
    let text: String = text.trim().replace("\r\n", "\n").nfc().collect();
    if text.is_empty() {
        Err(Error::invalid(field, "Must not be empty."))
    } else if text.chars().count() > max_chars {
        Err(Error::invalid(field, format!("Must be at most {max_chars} characters.")))
    } else {
        Ok(text)
    }
}

/// Checks text that may be left out; blank text counts as left out.
pub fn optional<T>(
    text: Option<impl AsRef<str>>,
    check: impl FnOnce(&str) -> Result<T>,
) -> Result<Option<T>> {
    let text = text.as_ref().map(|text| text.as_ref().trim());
    text.filter(|text| !text.is_empty()).map(check).transpose()
}

/// A name that is safe as a folder, in a URL and in a header.
pub fn slug(field: &str, text: &str) -> Result<String> {
    let text = line(field, text, 100)?;
    let edge = |c: char| c.is_ascii_alphanumeric();
    if text.starts_with(edge)
        && text.ends_with(edge)
        && text.chars().all(|c| edge(c) || matches!(c, '-' | '_' | '.'))
    {
        return Ok(text);
    }
    let rule = "Use letters, digits, '-', '_' and '.', and start and end with a letter or digit.";
    Err(Error::invalid(field, rule))
}

pub fn web_address(field: &str, text: &str) -> Result<String> {
    let text = line(field, text, 2000)?;
    match Url::parse(&text) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => {
            let plain = text.chars().all(|c| c.is_ascii_graphic() && !"\"<>".contains(c));
            Ok(if plain && text.contains("://") { text } else { url.into() })
        }
        _ => Err(Error::invalid(field, "Must be an address that starts with https:// or http://.")),
    }
}

/// An e-mail address in lower case, without the wrapping that pasting brings along.
pub fn email(field: &str, text: &str) -> Result<String> {
    let visible: String = text.chars().filter(|c| !is_invisible(*c)).collect();
    let bare = match visible.trim().strip_suffix('>').and_then(|text| text.rsplit_once('<')) {
        Some((_, address)) => address,
        None => visible.trim(),
    };
    let address = line(field, bare.strip_prefix("mailto:").unwrap_or(bare), 254)?.to_lowercase();
    let plausible = address.split_once('@').is_some_and(|(user, domain)| {
        !user.is_empty() && !domain.contains('@') && !domain.split('.').any(str::is_empty)
    });
    if plausible && !address.contains(|c: char| c.is_whitespace() || ",;<>\"".contains(c)) {
        return Ok(address);
    }
    Err(Error::invalid(field, "Must be one e-mail address, such as name@example.com."))
}

/// Soft hyphens, zero-width characters and direction marks, which come along when text is copied.
pub fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

pub fn within(field: &str, number: i32, range: RangeInclusive<i32>) -> Result<i32> {
    if range.contains(&number) {
        return Ok(number);
    }
    Err(Error::invalid(field, format!("Must be from {} to {}.", range.start(), range.end())))
}

/// With `#[serde(default)]`, tells a field that is null, `Some(None)`, from one left out.
pub fn nullable<'de, T, D>(deserializer: D) -> Result<Option<Option<T>>, D::Error>
where
    T: Deserialize<'de>,
    D: Deserializer<'de>,
{
    Option::deserialize(deserializer).map(Some)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_the_same_however_it_was_pasted() {
        for pasted in [
            " Buyer@Example.com\n",
            "A Buyer <buyer@example.com>",
            "mailto:buyer@example.com",
            "\u{202a}buyer@example.com\u{202c}",
        ] {
            assert_eq!(email("email", pasted).unwrap(), "buyer@example.com");
        }
        for wrong in ["buyer", "a@b@c", "a@example..com", "a@x.com, b@x.com", "@x.com", ""] {
            assert!(email("email", wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn only_web_addresses_may_become_links() {
        assert!(web_address("url", "javascript:alert(1)").is_err());
        assert_eq!(web_address("url", "https://a.example").unwrap(), "https://a.example");
        assert_eq!(web_address("url", "https://a.example/\"x").unwrap(), "https://a.example/%22x");
    }
}
