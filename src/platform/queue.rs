//! Jobs that are done once: each is about one record, and is tried until it works.

use std::time::{Duration, Instant};
use std::{iter, slice, thread};

use super::clock::{DAY, HOUR, MINUTE};
use super::error::{Error, Result};
use super::jobs::{self, Due};
use super::{Actor, Platform, Tx};

/// Seconds between attempts; a little over three days in all.
const WAITS: [i64; 9] =
    [5, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, 14 * HOUR, 20 * HOUR, DAY];

/// How long [`Queue::work`] goes on claiming, so that a server can stop behind a backlog.
const SHIFT: Duration = Duration::from_secs(3);

pub struct Queue<Kind = &'static str> {
    pub kind: Kind,
    /// How many jobs run side by side.
    pub threads: usize,
}

/// One attempt. A crash can bring a job round again after it has worked.
pub struct Turn {
    pub record: i64,
    /// If this fails, no other follows.
    pub last: bool,
}

impl<Kind: AsRef<str> + Sync> Queue<Kind> {
    pub fn add(&self, tx: &mut Tx, record: i64) -> Result<()> {
        self.add_after(tx, record, 0)
    }

    pub fn add_after(&self, tx: &mut Tx, record: i64, seconds: i64) -> Result<()> {
        jobs::insert(tx, self.kind.as_ref(), &record.to_string(), seconds)
    }

    /// Ends the wait after a failed attempt.
    pub fn hasten(&self, tx: &mut Tx, record: i64) -> Result<()> {
        jobs::hasten(tx, self.kind.as_ref(), &record.to_string())
    }

    pub fn clear(&self, tx: &mut Tx) -> Result<()> {
        jobs::remove_all(tx.conn, self.kind.as_ref())
    }

    /// Runs what is due. An error's `retry_after` lengthens the wait.
    pub fn work(&self, platform: &Platform, run: impl Fn(Turn) -> Result<()> + Sync) -> Result<()> {
        Self::work_side_by_side(slice::from_ref(self), platform, run)
    }

    /// Each queue has threads of its own, so that none waits behind another's backlog.
    pub fn work_side_by_side(
        queues: &[Self],
        platform: &Platform,
        run: impl Fn(Turn) -> Result<()> + Sync,
    ) -> Result<()> {
        let started = Instant::now();
        let shift = &|queue: &Self| {
            while started.elapsed() < SHIFT
                && let Some(job) = queue.claim(platform)?
            {
                queue.attempt(platform, &job, &run)?;
            }
            Ok(())
        };
        let mut shifts = Vec::new();
        for queue in queues {
            let due = platform.read(|tx| jobs::due(tx, &[queue.kind.as_ref()], queue.threads))?;
            shifts.extend(iter::repeat_n(queue, due.len()));
        }
        thread::scope(|scope| {
            let workers: Vec<_> = shifts.iter().map(|queue| scope.spawn(|| shift(queue))).collect();
            let outcomes: Vec<_> = workers.into_iter().map(|worker| worker.join()).collect();
            outcomes
                .into_iter()
                .try_for_each(|outcome| outcome.unwrap_or(Err(Error::internal("a job panicked"))))
        })
    }

    fn claim(&self, platform: &Platform) -> Result<Option<Due>> {
        platform.write(&Actor::System, |tx| {
            for job in jobs::due(tx, &[self.kind.as_ref()], self.threads * 2)? {
                if jobs::claim(tx.conn, &job, tx.now)? {
                    return Ok(Some(job));
                }
            }
            Ok(None)
        })
    }

    fn attempt(
        &self,
        platform: &Platform,
        job: &Due,
        run: impl Fn(Turn) -> Result<()>,
    ) -> Result<()> {
        let wait = usize::try_from(job.attempts).ok().and_then(|done| WAITS.get(done));
        let record = job.payload.parse().map_err(Error::internal)?;
        let outcome = run(Turn { record, last: wait.is_none() });
        if let Err(error) = &outcome {
            // The cause may name a customer or hold a secret address; it stays with the record.
            tracing::warn!(job = self.kind.as_ref(), record, code = %error.code, "job failed");
        }
        platform.write(&Actor::System, |tx| match (outcome, wait) {
            (Err(error), Some(wait)) => {
                let asked = error.retry_after.map_or(0, i64::from).min(DAY);
                jobs::postpone(tx, job.id, asked.max(*wait), (job.attempts + 1, None))
            }
            _ => jobs::remove(tx.conn, job.id),
        })
    }
}
