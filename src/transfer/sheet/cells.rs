//! Single cells: text, numbers and yes or no, and text that a spreadsheet must leave as text.

use unicode_normalization::UnicodeNormalization;

use super::Complaint;
use crate::platform::encodings::without_colours;
use crate::platform::input::is_invisible;

/// What makes a spreadsheet run a cell, and the apostrophe that stops it.
const SPECIAL: [char; 9] = ['=', '+', '-', '@', '＝', '＋', '－', '＠', '\''];

/// A cell as it is written, so that no spreadsheet runs it or makes a number of it. Where
/// semicolons separate cells, one could also begin after a semicolon in ours.
pub fn protect(text: &str) -> String {
    let part = |part: &str| match is_special(part) {
        true => format!("'{part}"),
        false => part.to_owned(),
    };
    match is_numeral(text) {
        true => format!("'{text}"),
        false => text.split(';').map(part).collect::<Vec<_>>().join(";"),
    }
}

fn unprotect(text: &str) -> String {
    if let Some(number) = text.strip_prefix('\'').filter(|rest| is_numeral(rest)) {
        return number.to_owned();
    }
    let parts = text.split(';');
    let parts =
        parts.map(|part| part.strip_prefix('\'').filter(|it| is_special(it)).unwrap_or(part));
    parts.collect::<Vec<_>>().join(";")
}

fn is_special(text: &str) -> bool {
    text.trim_start_matches([' ', '"']).starts_with(SPECIAL)
}

fn is_numeral(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit()) && text.parse::<f64>().is_ok()
}

/// Trimmed, with plain spaces for line breaks and other control characters.
pub fn clean(raw: &str) -> String {
    let text = match raw.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        true => raw.trim().to_owned(),
        false => {
            let spaced =
                without_colours(raw).replace(|c: char| c.is_control() || c == '\u{a0}', " ");
            spaced.trim_matches(|c: char| c.is_whitespace() || is_invisible(c)).nfc().collect()
        }
    };
    // The other way to keep `00123` from becoming 123.
    match text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) if !inner.contains('"') => inner.to_owned(),
        _ if text.contains('\'') => unprotect(&text),
        _ => text,
    }
}

/// Letters and digits in lower case: how headings and other words are compared.
pub fn fold(text: &str) -> String {
    text.nfkc().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a database or a spreadsheet wrote this for "no value".
pub fn is_blank(cell: &str) -> bool {
    ["", "null", "\\n", "-", "–", "—"].iter().any(|blank| cell.eq_ignore_ascii_case(blank))
}

/// In quotes and cut short, for a message.
pub fn quoted(cell: &str) -> String {
    match cell.char_indices().nth(60) {
        Some((cut, _)) => format!("“{}…”", &cell[..cut]),
        None => format!("“{cell}”"),
    }
}

pub fn yes_or_no(cell: &str) -> Result<bool, Complaint> {
    match &*fold(cell) {
        "yes" | "y" | "true" | "1" | "wahr" | "vrai" | "verdadero" | "ja" => Ok(true),
        "no" | "n" | "false" | "0" | "falsch" | "faux" | "falso" | "nein" => Ok(false),
        _ => Err(format!("{} is neither yes nor no.", quoted(cell))),
    }
}

/// `12`, `12.0`, `1.2E+01`, `1,200`, `1.200` or `1 200`. Since only whole numbers are wanted, a
/// point before three digits groups thousands.
pub fn whole_number(cell: &str) -> Option<i64> {
    if let Ok(number) = cell.parse() {
        return Some(number);
    }
    let text: String = cell.nfkc().collect();
    if text.contains(['e', 'E']) {
        let number: f64 = text.replace(',', ".").parse().ok()?;
        return (number.fract() == 0.0 && number.abs() < 1e15).then_some(number as i64);
    }
    let whole = match text.rsplit_once(['.', ',']) {
        Some((whole, zeros)) if zeros.len() != 3 && zeros.bytes().all(|b| b == b'0') => whole,
        _ => &text,
    };
    let mut groups = whole.split(['.', ',', ' ', '\'', '’']);
    let (first, rest) = (groups.next()?, groups.collect::<Vec<_>>());
    let grouped = first.len() <= 3 && rest.iter().all(|group| group.len() == 3);
    (rest.is_empty() || grouped).then(|| format!("{first}{}", rest.concat()).parse().ok())?
}

/// How many digits are left of a number that is written like `1.80541E+09`.
pub fn digits_if_scientific(cell: &str) -> Option<usize> {
    let (mantissa, exponent) = cell.split_once("E+").or_else(|| cell.split_once("e+"))?;
    mantissa.replace(',', ".").parse::<f64>().ok().and(exponent.parse::<u16>().ok())?;
    Some(mantissa.bytes().filter(u8::is_ascii_digit).count())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_whole_number_is_the_same_in_any_locale() {
        for cell in ["1200", "1200.0", "1,200", "1.200", "1 200", "1.200,00", "1.2E+03", "１２００"]
        {
            assert_eq!(whole_number(cell), Some(1200), "{cell}");
        }
        for cell in ["1.5", "12,34", "NaN", "inf", "about 3", "#REF!", "1e-1", ""] {
            assert_eq!(whole_number(cell), None, "{cell}");
        }
    }

    proptest! {
        #[test]
        fn protected_text_starts_no_formula_and_reads_back(text in "[-=+@';\"a01e. ]{0,8}") {
            let written = protect(text.trim());
            prop_assert!(!written.split(';').any(|part| part.starts_with(['=', '+', '-', '@'])));
            prop_assert_eq!(clean(&written), text.trim());
        }
    }
}
