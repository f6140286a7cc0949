//! An import's file as encrypted rows. It holds keys, which a stolen database must not yield.

use std::io::{self, Cursor, Read};
use std::time::Instant;

use super::work::make_way;
use crate::platform::error::{Error, Result};
use crate::platform::secrets::Purpose;
use crate::platform::{Actor, Platform, Tx};
use crate::transfer::queries::imports as queries;

/// Small, since a backup of PostgreSQL holds hundreds of rows in memory at once.
const CHUNK_BYTES: usize = 32 * 1024;
const CHUNKS_AT_ONCE: usize = 32;

/// Returns the file's size.
pub fn write(platform: &Platform, id: i64, mut file: impl Read) -> Result<i64> {
    let (mut size, mut block) = (0, Vec::new());
    while file.by_ref().take((CHUNK_BYTES * CHUNKS_AT_ONCE) as u64).read_to_end(&mut block)? > 0 {
        let sealed = block.chunks(CHUNK_BYTES).map(|it| platform.secrets.seal(Purpose::Import, it));
        let (sealed, started) = (sealed.collect::<Result<Vec<_>>>()?, Instant::now());
        platform.write(&Actor::System, |tx| {
            let mut numbered = (size / CHUNK_BYTES as i64..).zip(&sealed);
            numbered
                .try_for_each(|(number, chunk)| queries::add_chunk(tx.conn, (id, number), chunk))
        })?;
        size += block.len() as i64;
        block.clear();
        make_way(platform, started);
    }
    Ok(size)
}

pub fn remove(platform: &Platform, id: i64) -> Result<()> {
    let remove = |tx: &mut Tx| tx.in_bulk(|tx| queries::remove_chunks(tx.conn, id, 256));
    loop {
        let started = Instant::now();
        if platform.write(&Actor::System, remove)? == 0 {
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
        let sealed = self
            .platform
            .read(|tx| tx.in_bulk(|tx| queries::chunk(tx.conn, (self.id, self.next))))?;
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
