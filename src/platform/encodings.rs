//! Telling how a file's text was saved.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, MACINTOSH, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Without a byte-order mark, UTF-16 shows in the zeros beside its ASCII characters.
pub fn bare_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |offset| bytes.iter().skip(offset).step_by(2).filter(|byte| **byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    (even.max(odd) * 8 > bytes.len()).then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}

/// UTF-8, even if an older editor pasted a few bytes of its own into it.
pub fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut sound, mut stray) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    stray == 0 || sound > stray
}

/// Reads the bytes that are not UTF-8 as Windows-1252.
pub fn mend_utf8(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text.into()
}

/// The detector knows the code pages of the web but not the old Mac's, and a few accents give it
/// little to go on. So the Western code pages compete with its answer.
pub fn guess(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    let detected = detector.guess(None, Utf8Detection::Deny);
    let candidates = [detected, WINDOWS_1252, MACINTOSH].into_iter();
    candidates.min_by_key(|encoding| oddities(&encoding.decode(bytes).0)).unwrap_or(detected)
}

/// How often a Latin word has something in it that no Latin word has.
fn oddities(text: &str) -> usize {
    let chars: Vec<char> = text.chars().collect();
    let latin = |c: char| c.is_alphabetic() && c < '\u{250}' && !"ªºµƒ".contains(c);
    let odd = |&[before, c, after]: &[char; 3]| {
        let in_word = latin(before) && latin(after) && (before.is_ascii() || after.is_ascii());
        let shouts = c.is_uppercase() && before.is_lowercase();
        !c.is_ascii()
            && (c.is_control() || in_word && (shouts || !latin(c) && !"’–—…·\u{a0}".contains(c)))
    };
    chars.array_windows().filter(|window| odd(window)).count()
}

/// Text that a tool printed into a file may carry a terminal's colour codes.
pub fn without_colours(text: &str) -> String {
    let mut pieces = text.split("\u{1b}[");
    let first = pieces.next().unwrap_or_default();
    let rest = pieces.map(|piece| {
        let after_numbers = piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        after_numbers.strip_prefix(['m', 'K']).unwrap_or(piece)
    });
    [first].into_iter().chain(rest).collect()
}
