//! A file's lines, whatever its encoding and line ends.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, Encoding, UTF_8};

use super::Source;
use crate::platform::encodings::{bare_utf16, guess, is_mostly_utf8, mend_utf8};
use crate::platform::error::{Error, Result};

const BUFFER: usize = 64 * 1024;
/// Of a line, and of a row that spans several.
pub const MAX_BYTES: usize = 4 << 20;

/// The file's encoding, and whether that is a guess.
pub fn encoding(source: Source, stated: Option<&str>) -> Result<(&'static Encoding, bool)> {
    let (mut file, mut block) = (source()?, Vec::new());
    file.by_ref().take(BUFFER as u64).read_to_end(&mut block)?;
    refuse_other_formats(&block)?;
    if let Some((marked, _)) = Encoding::for_bom(&block) {
        return Ok((marked, false));
    }
    if let Some(label) = stated {
        let unknown = "Name an encoding such as utf-8, windows-1252, windows-1251 or shift_jis.";
        let named = Encoding::for_label_no_replacement(label.as_bytes());
        return Ok((named.ok_or_else(|| Error::invalid("encoding", unknown))?, false));
    }
    if let Some(wide) = bare_utf16(&block) {
        return Ok((wide, false));
    }
    // Only cells that are not ASCII say anything, and the first may be on the last line.
    let mut telling = Vec::new();
    while !block.is_empty() && telling.len() < BUFFER {
        let mut cells = block.split(|byte| b",;\t\r\n\"".contains(byte));
        let cut = cells.next_back().unwrap_or_default().to_vec();
        telling
            .extend(cells.filter(|cell| !cell.is_ascii()).flat_map(|cell| [cell, b"\n"]).flatten());
        block = if cut.len() < BUFFER { cut } else { Vec::new() };
        if file.by_ref().take(BUFFER as u64).read_to_end(&mut block)? == 0 {
            telling.append(&mut block);
        }
    }
    Ok(if is_mostly_utf8(&telling) { (UTF_8, false) } else { (guess(&telling), true) })
}

fn refuse_other_formats(start: &[u8]) -> Result<()> {
    let what = match start {
        [] => return Err(Error::invalid("file", "The file is empty.")),
        [b'P', b'K', 3, 4, ..] => "a workbook or a zip",
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "an Excel workbook",
        [0x1f, 0x8b, ..] => "compressed",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => "UTF-32",
        _ => return Ok(()),
    };
    Err(Error::invalid("file", format!("This file is {what}. Save the table as CSV UTF-8.")))
}

pub struct Lines<'a> {
    utf8: Box<dyn BufRead + 'a>,
    bytes: Vec<u8>,
    after_cr: bool,
    /// Of the line that was read last.
    pub number: u32,
    /// Whether the file ended before that line did.
    pub is_unended: bool,
}

impl<'a> Lines<'a> {
    pub fn open(source: Source<'a>, encoding: &'static Encoding) -> Result<Self> {
        let file = BufReader::with_capacity(BUFFER, source()?);
        let utf8: Box<dyn BufRead> = match encoding == UTF_8 {
            true => Box::new(file),
            false => {
                let decoded = Decoded { file, decoder: Some(encoding.new_decoder()) };
                Box::new(BufReader::with_capacity(BUFFER, decoded))
            }
        };
        Ok(Self { utf8, bytes: Vec::new(), after_cr: false, number: 0, is_unended: false })
    }

    /// Adds the next line to `text`, without its end. False when there is none.
    pub fn append_to(&mut self, text: &mut String) -> Result<bool> {
        self.bytes.clear();
        loop {
            let buffer = self.utf8.fill_buf()?;
            if std::mem::take(&mut self.after_cr) && buffer.starts_with(b"\n") {
                self.utf8.consume(1);
                continue;
            }
            if buffer.is_empty() && self.bytes.is_empty() {
                return Ok(false);
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\r' | b'\n'));
            self.bytes.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            self.after_cr = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.utf8.consume(used);
            if self.bytes.len() > MAX_BYTES {
                let message = format!("Line {} is longer than 4 MiB.", self.number + 1);
                return Err(Error::invalid("file", message));
            }
            if end.is_some() || used == 0 {
                self.number = self.number.saturating_add(1);
                self.is_unended = end.is_none();
                // On any line, since files get joined end to end.
                text.push_str(mend_utf8(&self.bytes).trim_start_matches('\u{feff}'));
                return Ok(true);
            }
        }
    }
}

/// Another encoding as UTF-8. It needs room for a whole character, which a `BufReader` gives.
struct Decoded<R> {
    file: R,
    decoder: Option<Decoder>,
}

impl<R: BufRead> Read for Decoded<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let bytes = self.file.fill_buf()?;
            let last = bytes.is_empty();
            let (_, read, written, _) = decoder.decode_to_utf8(bytes, out, last);
            self.file.consume(read);
            self.decoder.take_if(|_| last);
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}
