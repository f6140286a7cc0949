//! Spent nonces. One node keeps them in memory; several share a table.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;

use foldhash::fast::RandomState;
use parking_lot::Mutex;

use super::queries;
use super::signature::Proven;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Code, Context, Error, Result};
use crate::platform::secrets::Purpose;

/// Where in the data folder the memory is saved.
pub const FILE_NAME: &str = "nonces.bin";

const SHARDS: usize = 256;
/// Nonces are forgotten in generations this many seconds apart.
const GENERATION: i64 = 150;

/// Digests of nonces, by the time at which their generation may be dropped.
type Shard = BTreeMap<i64, HashSet<i64, RandomState>>;

pub enum Nonces {
    InMemory { shards: Vec<Mutex<Shard>>, shard_capacity: usize },
    InDatabase,
}

/// A nonce that is spent, though a crash would lose the record of that.
#[derive(Clone, Copy)]
pub struct Spent {
    digest: i64,
    forget_at: Timestamp,
}

impl Spent {
    /// Spends it again on disk, in the transaction of the change that its request makes.
    pub fn commit(self, tx: &mut Tx) -> Result<()> {
        let fresh = queries::nonces::insert_durable(tx.conn, self.digest, self.forget_at)?;
        if fresh { Ok(()) } else { Err(reused()) }
    }
}

fn reused() -> Error {
    Error::new(Code::NonceReused, "This request was already made. Please try again.")
}

impl Nonces {
    pub fn in_memory(capacity: usize) -> Self {
        Self::InMemory {
            shards: std::iter::repeat_with(Mutex::default).take(SHARDS).collect(),
            shard_capacity: capacity.div_ceil(SHARDS),
        }
    }

    pub fn spend(&self, tx: &mut Tx, activation_id: i64, proven: &Proven) -> Result<Spent> {
        // Keyed, so that nobody can aim one nonce at another's digest or fill one shard.
        let parts = [&activation_id.to_be_bytes(), proven.nonce.as_bytes()];
        let digest = tx.secrets.short_mac(Purpose::Nonce, &parts);
        let fresh = match self {
            Self::InMemory { shards, shard_capacity } => {
                let mut shard = shards[digest as usize % SHARDS].lock();
                remember(&mut shard, *shard_capacity, digest, proven.forget_at, tx.now)?
            }
            Self::InDatabase => queries::nonces::insert(tx.conn, digest, proven.forget_at)?,
        };
        if fresh { Ok(Spent { digest, forget_at: proven.forget_at }) } else { Err(reused()) }
    }

    /// Writes the memory to `file` at a clean stop, as pairs of big-endian expiry and digest.
    pub fn save(&self, file: &Path) -> Result<()> {
        let Self::InMemory { shards, .. } = self else { return Ok(()) };
        let unfinished = file.with_extension("tmp");
        let mut out = BufWriter::new(File::create(&unfinished)?);
        for shard in shards {
            for (expiry, digests) in shard.lock().iter() {
                for digest in digests {
                    out.write_all([expiry.to_be_bytes(), digest.to_be_bytes()].as_flattened())?;
                }
            }
        }
        out.into_inner().map_err(io::Error::from)?.sync_all()?;
        Ok(fs::rename(unfinished, file)?)
    }

    /// Takes back what [`Self::save`] wrote.
    pub fn restore(&self, file: &Path, now: Timestamp) -> Result<()> {
        let Self::InMemory { shards, .. } = self else { return Ok(()) };
        each_saved(file, now, |expiry, digest| {
            shards[digest as usize % SHARDS].lock().entry(expiry).or_default().insert(digest);
            Ok(())
        })
    }

    /// How many are in memory, where they are kept there.
    pub fn held(&self) -> usize {
        let Self::InMemory { shards, .. } = self else { return 0 };
        shards.iter().map(|shard| shard.lock().values().map(HashSet::len).sum::<usize>()).sum()
    }
}

/// Puts what [`Nonces::save`] wrote into the table, for a store that moves to PostgreSQL.
#[cfg(feature = "postgres")]
pub fn hand_over(conn: &mut crate::platform::db::Conn, file: &Path, now: Timestamp) -> Result<()> {
    each_saved(file, now, |expiry, digest| {
        queries::nonces::insert(conn, digest, Timestamp(expiry)).map(drop)
    })
}

/// Calls `take` with the expiry and digest of each saved nonce that is still to be refused.
fn each_saved(
    file: &Path,
    now: Timestamp,
    mut take: impl FnMut(i64, i64) -> Result<()>,
) -> Result<()> {
    let mut saved = match File::open(file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        opened => BufReader::new(opened.context(file.display())?),
    };
    let mut pair = [[0; 8]; 2];
    loop {
        match saved.read_exact(pair.as_flattened_mut()) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Ok(()),
            read => read.context(file.display())?,
        }
        let [expiry, digest] = pair.map(i64::from_be_bytes);
        if expiry > now.0 {
            take(expiry, digest)?;
        }
    }
}

/// Whether the digest was new. A full memory refuses: to forget would allow a replay.
fn remember(
    shard: &mut Shard,
    capacity: usize,
    digest: i64,
    forget_at: Timestamp,
    now: Timestamp,
) -> Result<bool> {
    shard.retain(|expiry, _| *expiry > now.0);
    if shard.values().any(|generation| generation.contains(&digest)) {
        return Ok(false);
    }
    if shard.values().map(HashSet::len).sum::<usize>() >= capacity {
        return Err(Error::unavailable("the nonce memory is full; raise --max-nonces"));
    }
    let expiry = (forget_at.0 / GENERATION + 1) * GENERATION;
    Ok(shard.entry(expiry).or_default().insert(digest))
}

pub fn sweep(tx: &mut Tx) -> Result<()> {
    // Another node's clock may be behind ours.
    queries::nonces::delete_before(tx.conn, tx.now.plus(-GENERATION))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_memory_refuses_new_nonces_and_still_knows_the_old() {
        let mut shard = Shard::new();
        let mut spend = |digest, now| {
            remember(&mut shard, 2, digest, Timestamp(now + 301), Timestamp(now))
                .map_err(|e| e.code)
        };
        assert_eq!([spend(1, 0), spend(2, 0)], [Ok(true); 2]);
        assert_eq!(spend(3, 1), Err(Code::Unavailable));
        assert_eq!(spend(1, 300), Ok(false));
        assert_eq!(spend(3, 451), Ok(true));
    }
}
