//! The header of a plugin's main file or a theme's style.css, matched as `get_file_data` does.

use std::collections::HashMap;

use super::text;

/// WordPress looks no further.
pub const BYTES_READ: u64 = 8192;

/// Values by lower-case name.
#[derive(Default)]
pub struct Headers(HashMap<String, String>);

impl Headers {
    pub fn parse(start_of_file: &[u8]) -> Self {
        let mut values = HashMap::new();
        // As bytes: WordPress knows nothing of encodings, so we must not find what it would miss.
        for line in start_of_file.split(|byte| matches!(byte, b'\r' | b'\n')) {
            if let Some((name, value)) = split(line) {
                // The first line with a name wins, even with an empty value.
                values.entry(name).or_insert_with(|| clean(value));
            }
        }
        Self(values)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let value = self.0.get(&name.to_ascii_lowercase())?;
        // PHP takes "0" for empty.
        Some(value.as_str()).filter(|value| !["", "0"].contains(value))
    }
}

fn split(line: &[u8]) -> Option<(String, &[u8])> {
    let line = skip(line, b" \t");
    let line = match line.split_at_checked(5) {
        Some((tag, rest)) if tag.eq_ignore_ascii_case(b"<?php") => rest,
        _ => line,
    };
    let line = skip(line, b" \t/*#@");
    let colon = line.iter().position(|byte| *byte == b':')?;
    Some((str::from_utf8(&line[..colon]).ok()?.to_ascii_lowercase(), &line[colon + 1..]))
}

fn skip<'a>(line: &'a [u8], bytes: &[u8]) -> &'a [u8] {
    &line[line.iter().take_while(|byte| bytes.contains(byte)).count()..]
}

fn clean(value: &[u8]) -> String {
    let end = value.windows(2).position(|pair| pair == b"*/" || pair == b"?>");
    // Trimmed as PHP trims: a no-break space stays, and makes a version that we refuse.
    text::decode(value[..end.unwrap_or(value.len())].trim_ascii()).0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn version(file: &str) -> Option<String> {
        Headers::parse(file.as_bytes()).get("Version").map(Into::into)
    }

    #[test]
    fn a_header_is_found_wherever_wordpress_finds_it() {
        for file in [
            "<?php\n/**\n * Version: 1.2\n */",
            "<?php /* version:1.2 */ echo 1;",
            "<?php\r# Version: 1.2 ?>\r",
            "\u{feff}<?php\r\n@version: 1.2\r\nVersion: 9",
        ] {
            assert_eq!(version(file).as_deref(), Some("1.2"), "{file}");
        }
    }

    #[test]
    fn a_header_is_missed_wherever_wordpress_misses_it() {
        for file in [
            "Version : 1",
            "@version 1",
            "Stable Version: 1",
            "\u{feff}/* Version: 1 */",
            "Version:0",
            "Version:\nVersion: 1",
        ] {
            assert_eq!(version(file), None, "{file}");
        }
    }
}
