//! The threads behind the requests: they write out what is kept in memory, tidy, and run jobs.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender, TryRecvError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::accounts::idempotency;
use crate::commerce::payments::inbox;
use crate::commerce::webhooks::{announcements, deliveries};
use crate::commerce::{self, reminders};
use crate::insights::retention;
use crate::licensing::nonces;
use crate::operations::unused_files;
use crate::platform::clock::{HOUR, MINUTE};
use crate::platform::error::Result;
use crate::platform::jobs::{self, Recurring};
use crate::platform::{Actor, Platform};
use crate::releases::lifecycle;
use crate::transfer::imports::work::Worker;
use crate::web::{Store, admin};

const TICK: Duration = Duration::from_secs(1);

const JOBS: [Recurring; 4] = [
    Recurring { kind: "sweep_commerce", every_seconds: HOUR, run: commerce::sweep },
    Recurring { kind: "sweep_files", every_seconds: 6 * HOUR, run: unused_files::sweep },
    Recurring { kind: "sweep", every_seconds: HOUR, run: sweep },
    Recurring {
        kind: "sweep_nonces",
        every_seconds: 5 * MINUTE,
        run: |platform| platform.write(&Actor::System, nonces::sweep),
    },
];

fn all_jobs() -> Vec<Recurring> {
    JOBS.into_iter().chain(admin::JOBS).chain([lifecycle::WIDENING, retention::JOB]).collect()
}

/// Dropping it stops the threads, after a last flush.
pub struct Background {
    store: Arc<Store>,
    threads: Vec<(Sender<()>, JoinHandle<()>)>,
}

impl Background {
    pub fn start(store: &Arc<Store>) -> Result<Self> {
        store.platform.write(&Actor::System, |tx| jobs::schedule(tx, &all_jobs()))?;
        retention::keep_for(&store.platform, store.limits.retention_days)?;
        let threads = vec![
            every(TICK, "write-behind", store, flush)?,
            every(TICK / 4, "streams", store, |store| store.watchers.look(&store.platform))?,
            // Each apart, so that one slow server holds up nothing that is meant for another.
            every(TICK, "mail", store, |store| store.outside.send_mail(&store.platform))?,
            every(TICK, "payments", store, |store| {
                inbox::retry_due(&store.platform, &store.public_url, &store.outside.apis)
            })?,
            every(TICK, "webhooks", store, |store| {
                announcements::announce_due(&store.platform)?;
                deliveries::deliver_due(&store.platform, &store.outside.courier)
            })?,
            until_told_to_stop(TICK, "reminders", store, |store, should_stop| {
                reminders::send_due(&store.platform, &store.public_url, should_stop)
            })?,
            // Not a job: each node has temporary files of its own.
            every(Duration::from_mins(10), "tidy", store, |store| {
                store.platform.files.sweep_scratch()
            })?,
            every(TICK, "watch", store, watch)?,
            every(TICK, "jobs", store, |store| jobs::run_due(&store.platform, &all_jobs()))?,
            until_told_to_stop(TICK, "imports", store, |store, should_stop| {
                let worker = Worker::new(&store.platform, store.limits.import.max_import_rows);
                Worker { should_stop, ..worker }.tend()
            })?,
        ];
        Ok(Self { store: Arc::clone(store), threads })
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        // All are told first, as each may be in the middle of a slow call.
        let threads: Vec<_> = self.threads.drain(..).map(|(_stop, thread)| thread).collect();
        for thread in threads {
            drop(thread.join());
        }
        let Store { platform, gate, .. } = &*self.store;
        let flushed = flush(&self.store).and_then(|()| gate.contacts.drain(platform));
        if let Err(error) = flushed.and_then(|()| watch(&self.store)) {
            tracing::error!(%error, "the last flush failed");
        }
    }
}

fn every(
    interval: Duration,
    name: &'static str,
    store: &Arc<Store>,
    work: fn(&Store) -> Result<()>,
) -> Result<(Sender<()>, JoinHandle<()>)> {
    until_told_to_stop(interval, name, store, move |store, _| work(store))
}

/// For work so long that it has to ask whether the server is stopping.
fn until_told_to_stop(
    interval: Duration,
    name: &'static str,
    store: &Arc<Store>,
    work: impl Fn(&Store, &dyn Fn() -> bool) -> Result<()> + Send + 'static,
) -> Result<(Sender<()>, JoinHandle<()>)> {
    let (store, (stop, stopped)) = (Arc::clone(store), mpsc::channel());
    let thread = thread::Builder::new().name(name.into()).spawn(move || {
        while stopped.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
            if let Err(error) = work(&store, &|| stopped.try_recv() != Err(TryRecvError::Empty)) {
                tracing::error!(%error, "{name} failed");
            }
        }
    })?;
    Ok((stop, thread))
}

fn flush(store: &Store) -> Result<()> {
    let Store { platform, gate, downloads, .. } = store;
    downloads.flush(platform)?;
    gate.refusals.flush(platform)?;
    gate.contacts.flush(platform)
}

fn watch(store: &Store) -> Result<()> {
    store.watch.run(&store.platform, store.admin.url())
}

fn sweep(platform: &Platform) -> Result<()> {
    platform.write(&Actor::System, idempotency::sweep)
}
