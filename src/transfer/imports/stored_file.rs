//! An import's file as encrypted rows. It holds keys, which a stolen database must not yield.

use std::io::{self, Cursor, Read};
use std::time::Instant;

use super::work::make_way;
use crate::platform::error::{Error, Result};
use crate::platform::secrets::Purpose;
use crate::platform::{Actor, Platform};
use crate::transfer::queries::imports as queries;

const CHUNK_BYTES: u64 = 1 << 20;

/// Returns the file's size.
pub fn write(platform: &Platform, id: i64, mut file: impl Read) -> Result<i64> {
    let (mut size, mut chunk) = (0, Vec::new());
    for number in 0.. {
        chunk.clear();
        if file.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)? == 0 {
            break;
        }
        size += chunk.len() as i64;
        let (sealed, started) = (platform.secrets.seal(Purpose::Import, &chunk)?, Instant::now());
        platform.write(&Actor::System, |tx| queries::add_chunk(tx.conn, (id, number), &sealed))?;
        make_way(platform, started);
    }
    Ok(size)
}

pub fn remove(platform: &Platform, id: i64) -> Result<()> {
    loop {
        let started = Instant::now();
        if platform.write(&Actor::System, |tx| queries::remove_chunks(tx.conn, id, 8))? == 0 {
            return Ok(());
        }
        make_way(platform, started);
    }
}

pub struct StoredFile<'a> {
    platform: &'a Platform,
    id: i64,
    unread: i64,
    next: i64,
    chunk: Cursor<Vec<u8>>,
    /// Asked before each chunk; an error ends the reading.
    go_on: &'a dyn Fn() -> Result<()>,
}

impl<'a> StoredFile<'a> {
    pub fn new(
        platform: &'a Platform,
        (id, size): (i64, i64),
        go_on: &'a dyn Fn() -> Result<()>,
    ) -> Self {
        Self { platform, id, unread: size, next: 0, chunk: Cursor::default(), go_on }
    }

    fn fetch(&mut self) -> Result<()> {
        (self.go_on)()?;
        let sealed = self.platform.read(|tx| queries::chunk(tx.conn, (self.id, self.next)))?;
        // Never the end of the file: the rows after it would be lost in silence.
        let sealed = sealed.ok_or_else(|| Error::internal("the import's file is gone"))?;
        let chunk = self.platform.secrets.open(Purpose::Import, &sealed)?;
        (self.unread, self.next) = (self.unread - chunk.len() as i64, self.next + 1);
        self.chunk = Cursor::new(chunk);
        Ok(())
    }
}

impl Read for StoredFile<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 && self.unread > 0 {
            self.fetch().map_err(io::Error::other)?;
        }
        self.chunk.read(out)
    }
}
