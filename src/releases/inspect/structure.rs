//! A zip's own bookkeeping, read without the zip library.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

/// What the end of a zip says about the list of its entries: known before any is loaded.
pub struct Directory {
    pub entries: u64,
    pub bytes: u64,
    /// Not Zip64, and with nothing after the end record.
    pub is_plain: bool,
}

impl Directory {
    /// `None` when there is no end record.
    pub fn of(file: &File) -> io::Result<Option<Self>> {
        // The end record, its longest comment, and the two Zip64 records before it.
        let length = file.metadata()?.len();
        let mut tail = vec![0; length.min(22 + 65_535 + 20 + 56) as usize];
        let start = length - tail.len() as u64;
        file.read_exact_at(&mut tail, start)?;
        Ok(Self::read(&tail))
    }

    fn read(tail: &[u8]) -> Option<Self> {
        const END: &[u8] = b"PK\x05\x06";
        const END_64: &[u8] = b"PK\x06\x06";
        const LOCATOR_64: &[u8] = b"PK\x06\x07";
        let last = |mark: &[u8], within: &[u8]| within.windows(4).rposition(|bytes| bytes == mark);
        let at = |start: usize, bytes: usize| tail.get(start..start + bytes).map(number);
        let end = last(END, tail)?;
        if end.checked_sub(20).is_some_and(|start| tail[start..].starts_with(LOCATOR_64)) {
            let end = last(END_64, &tail[..end])?;
            let (entries, bytes) = (at(end + 32, 8)?, at(end + 40, 8)?);
            return Some(Self { entries, bytes, is_plain: false });
        }
        let is_plain = end + 22 + at(end + 20, 2)? as usize == tail.len();
        Some(Self { entries: at(end + 10, 2)?, bytes: at(end + 12, 4)?, is_plain })
    }
}

/// Whether an entry's two headers agree, as the check that WordPress asks of PHP's ZipArchive
/// demands, and do without Zip64, which its fallback PclZip cannot read.
pub fn is_plain_entry(file: &File, local_at: u64, central_at: u64) -> io::Result<bool> {
    const SIZES_FOLLOW_THE_DATA: u8 = 1 << 3;
    let read = |at: u64, length: u64| {
        let mut bytes = vec![0; length as usize];
        file.read_exact_at(&mut bytes, at).map(|()| bytes)
    };
    let (local, central) = (read(local_at, 30)?, read(central_at, 46)?);
    let deferred = local[6] & SIZES_FOLLOW_THE_DATA != 0 && local[14..26] == [0; 12];
    let zip64 = [20, 24, 42].iter().any(|at| central[*at..at + 4] == [0xff; 4]);
    let name_length = number(&central[28..30]);
    Ok(!zip64
        // The version needed; the method and the time; the checksum and the sizes; the name.
        && number(&local[4..6]) <= number(&central[6..8])
        && local[8..14] == central[10..16]
        && (deferred || local[14..26] == central[16..28])
        && number(&local[26..28]) == name_length
        && read(local_at + 30, name_length)? == read(central_at + 46, name_length)?)
}

fn number(little_endian: &[u8]) -> u64 {
    little_endian.iter().rev().fold(0, |number, byte| number << 8 | u64::from(*byte))
}
