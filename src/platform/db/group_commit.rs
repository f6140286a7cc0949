//! SQLite's one writer. Writes that arrive together share a commit, and so one wait for the disk.
//!
//! Each runs in a savepoint of its own, and none is answered until the commit is on disk: not
//! even a refusal, which may rest on what an earlier one in the group wrote.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use diesel::connection::{AnsiTransactionManager, TransactionManager};
use diesel::r2d2::PooledConnection;
use parking_lot::{Mutex, MutexGuard};

use super::pool::{Manager, Pool};
use super::{Conn, Transactions, transaction};
use crate::platform::error::{Code, Error, Result};

const PATIENCE: Duration = Duration::from_secs(15);

/// How a group ended, or why it failed.
type Ending = Arc<OnceLock<Result<(), String>>>;

struct Group {
    held: PooledConnection<Manager>,
    ending: Ending,
}

pub struct GroupCommit {
    pool: Pool,
    open: Mutex<Option<Group>>,
}

impl GroupCommit {
    pub fn new(pool: Pool) -> Self {
        Self { pool, open: Mutex::new(None) }
    }

    pub fn write<T>(&self, work: impl FnOnce(&mut Conn) -> Result<T>) -> Result<T> {
        let busy = || Error::unavailable("database: timed out waiting to write");
        let mut open = self.open.try_lock_for(PATIENCE).ok_or_else(busy)?;
        let mut group = open.take().map_or_else(|| self.begin(), Ok)?;
        let ending = Arc::clone(&group.ending);

        let outcome = catch_unwind(AssertUnwindSafe(|| transaction(&mut group.held.conn, work)));
        match &outcome {
            Err(_) => group.fail("another write panicked".to_owned()),
            // After a full disk or an I/O error, SQLite may have undone the whole transaction.
            Ok(Err(error)) if error.code == Code::Unavailable => group.fail(error.to_string()),
            Ok(_) => {
                *open = Some(group);
                // Everyone who is waiting gets a turn. Whoever is first back here commits.
                MutexGuard::bump(&mut open);
                if let Some(group) = open.take_if(|group| Arc::ptr_eq(&group.ending, &ending)) {
                    group.commit();
                }
            }
        }
        drop(open);
        let outcome = outcome.unwrap_or_else(|panic| resume_unwind(panic));
        match ending.get() {
            Some(Ok(())) => outcome,
            Some(Err(cause)) => Err(Error::unavailable(cause)),
            None => Err(Error::internal("a group of writes was neither committed nor undone")),
        }
    }

    fn begin(&self) -> Result<Group> {
        let mut held = self.pool.get()?;
        // A transaction that took its lock only at its first write could fail half-way.
        #[allow(irrefutable_let_patterns, reason = "without PostgreSQL there is one variant")]
        if let Conn::Sqlite(conn) = &mut held.conn
            && let Err(error) =
                AnsiTransactionManager::begin_transaction_sql(conn, "BEGIN IMMEDIATE")
        {
            held.suspect = true;
            return Err(error.into());
        }
        Ok(Group { held, ending: Ending::default() })
    }
}

impl Group {
    fn commit(mut self) {
        match Transactions::commit_transaction(&mut self.held.conn) {
            Ok(()) => drop(self.ending.set(Ok(()))),
            Err(error) => self.fail(format!("database: {error}")),
        }
    }

    /// The pool closes a suspect connection, which undoes whatever is left of its transaction.
    fn fail(mut self, cause: String) {
        self.held.suspect = true;
        drop(self.ending.set(Err(cause)));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use diesel::prelude::*;

    use super::super::schema::settings;
    use super::super::{Database, Location, migrate};
    use super::*;

    #[test]
    fn exactly_the_acknowledged_writes_are_kept_whatever_befalls_their_neighbours() {
        let folder = tempfile::tempdir().unwrap();
        let db = Database::open(&Location::Sqlite(folder.path().join("test.db"))).unwrap();
        db.write(migrate).unwrap();
        let write = |number: usize| {
            db.write(|conn| {
                crate::platform::settings::set(conn, &number.to_string(), "")?;
                match number % 50 {
                    7 => Err(Error::unavailable("the disk is full")),
                    23 => resume_unwind(Box::new("a bug")),
                    refused if refused % 3 == 0 => Err(Error::invalid_state("refused")),
                    _ => Ok(number.to_string()),
                }
            })
        };
        let writer = |first: usize| -> Vec<String> {
            let attempt = |number| catch_unwind(AssertUnwindSafe(|| write(number))).ok()?.ok();
            (first..800).step_by(8).filter_map(attempt).collect()
        };
        let acknowledged: BTreeSet<String> = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..8).map(|first| scope.spawn(move || writer(first))).collect();
            threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
        });

        let kept =
            db.read(|conn| Ok(settings::table.select(settings::name).load::<String>(conn)?));
        assert_eq!(BTreeSet::from_iter(kept.unwrap()), acknowledged);
        assert!(acknowledged.len() > 100, "{}", acknowledged.len());
    }
}
