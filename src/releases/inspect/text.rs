//! Text from a file, however it was saved.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, MACINTOSH, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

/// The text with `\n` line ends and composed accents, and the encoding if it had to be guessed.
pub fn decode(bytes: &[u8]) -> (String, Option<&'static str>) {
    let (text, guessed) = match unicode(bytes) {
        Some(text) => (text, None),
        None => {
            let encoding = guess(bytes);
            (encoding.decode(bytes).0.into_owned(), Some(encoding.name()))
        }
    };
    // Converting a file to Windows line ends a second time doubles each CR.
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
    let text = text.replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n");
    let printable = |c: &char| matches!(c, '\n' | '\t') || !(c.is_control() || *c == '\u{feff}');
    (without_colours(&text).chars().filter(printable).nfc().collect(), guessed)
}

/// A changelog that a tool printed into the file may carry a terminal's colour codes.
fn without_colours(text: &str) -> String {
    let mut pieces = text.split("\u{1b}[");
    let first = pieces.next().unwrap_or_default();
    let rest = pieces.map(|piece| {
        let after_numbers = piece.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        after_numbers.strip_prefix(['m', 'K']).unwrap_or(piece)
    });
    [first].into_iter().chain(rest).collect()
}

fn unicode(bytes: &[u8]) -> Option<String> {
    let utf32 = |bytes: &[u8], read: fn([u8; 4]) -> u32| {
        let units = bytes.as_chunks().0.iter();
        units.map(|unit| char::from_u32(read(*unit)).unwrap_or('\u{fffd}')).collect()
    };
    if let Some(rest) = bytes.strip_prefix(&[0xff, 0xfe, 0, 0]) {
        return Some(utf32(rest, u32::from_le_bytes));
    }
    if let Some(rest) = bytes.strip_prefix(&[0, 0, 0xfe, 0xff]) {
        return Some(utf32(rest, u32::from_be_bytes));
    }
    if let Some(encoding) = Encoding::for_bom(bytes).map(|(found, _)| found).or(bare_utf16(bytes)) {
        return Some(encoding.decode(bytes).0.into_owned());
    }
    match str::from_utf8(bytes) {
        Ok(text) => Some(text.to_owned()),
        Err(_) => mostly_utf8(bytes),
    }
}

/// Without a byte-order mark, UTF-16 shows in the zeros beside its ASCII characters.
fn bare_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let zeros = |offset| bytes.iter().skip(offset).step_by(2).filter(|byte| **byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    (even.max(odd) * 8 > bytes.len()).then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}

/// UTF-8 into which an older editor pasted a few bytes of its own.
fn mostly_utf8(bytes: &[u8]) -> Option<String> {
    let (mut text, mut sound, mut stray) = (String::new(), 0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        stray += chunk.invalid().len();
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    (sound > stray).then_some(text)
}

/// The detector knows the code pages of the web but not the old Mac's, and a few accents give it
/// little to go on. So the Western code pages compete with its answer.
fn guess(bytes: &[u8]) -> &'static Encoding {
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

#[cfg(test)]
mod tests {
    use encoding_rs::{SHIFT_JIS, WINDOWS_1250, WINDOWS_1251};

    use super::*;

    #[test]
    fn text_in_a_legacy_code_page_reads_as_it_was_typed() {
        for (text, encoding) in [
            ("* Größe\n", WINDOWS_1252),
            ("* Größe\n", MACINTOSH),
            ("It’s “déjà vu” – 5 €\n", WINDOWS_1252),
            ("Исправлена ошибка в настройках плагина\n", WINDOWS_1251),
            ("Naprawiono błąd w ustawieniach, zwiększono szybkość\n", WINDOWS_1250),
            ("設定画面の不具合を修正しました\n", SHIFT_JIS),
        ] {
            assert_eq!(decode(&encoding.encode(text).0).0, text, "{}", encoding.name());
        }
    }

    #[test]
    fn a_stray_byte_does_not_spoil_utf8() {
        let bytes = ["Größe für ".as_bytes(), b"caf\xe9"].concat();
        assert_eq!(decode(&bytes), ("Größe für café".to_owned(), None));
    }
}
