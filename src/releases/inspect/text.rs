//! Text from a file, however it was saved.

use encoding_rs::Encoding;
use unicode_normalization::UnicodeNormalization;

use crate::platform::encodings::{bare_utf16, guess, is_mostly_utf8, mend_utf8, without_colours};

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
    is_mostly_utf8(bytes).then(|| mend_utf8(bytes).into_owned())
}

#[cfg(test)]
mod tests {
    use encoding_rs::{MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252};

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
