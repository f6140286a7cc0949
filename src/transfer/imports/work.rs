//! Checking and carrying out imports, in any process, and after any other has died.

use std::cell::Cell;
use std::io::Read;
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::json;

use super::stored_file::{self, StoredFile};
use super::{Import, State, change, confirm, get, lock, set_options, upload};
use crate::accounts::audit::{self, Subject};
use crate::licensing::adoption::{self, Adoptee};
use crate::licensing::keys::StoredKey;
use crate::platform::clock::{DAY, Timestamp};
use crate::platform::db::lock_name;
use crate::platform::error::{Error, Result};
use crate::platform::{Actor, Platform, Tx};
use crate::transfer::Source;
use crate::transfer::check::{Findings, check};
use crate::transfer::options::Options;
use crate::transfer::placement::Catalog;
use crate::transfer::queries::imports as queries;
use crate::transfer::report::Report;
use crate::transfer::rows::{Outcome, Reader};

/// Licenses and sites in one transaction: what an activation may have to wait for.
const BATCH: usize = 1000;
/// Seconds without a sign of life after which another process takes over. Two at work at once
/// would only waste time: a batch commits only if it follows the last one.
const CLAIM: i64 = 10;
/// An upload that no one has confirmed by then is discarded.
const UNDECIDED_FOR: i64 = DAY;

pub struct Worker<'a> {
    pub platform: &'a Platform,
    pub max_rows: u32,
    /// Whether to leave the rest to another process.
    pub should_stop: &'a dyn Fn() -> bool,
    /// Told the rows that are done, and how many there are.
    pub progress: &'a dyn Fn(i64, i64),
}

impl<'a> Worker<'a> {
    pub fn new(platform: &'a Platform, max_rows: u32) -> Self {
        Self { platform, max_rows, should_stop: &|| false, progress: &|_, _| () }
    }

    /// Checks a file and, if it has no error, imports it to its end.
    pub fn import(&self, actor: &Actor, source: Source, options: Options) -> Result<Report> {
        let platform = self.platform;
        let findings = check(platform, source, &options, self.max_rows)?;
        if findings.report.created == 0 {
            return Ok(findings.report);
        }
        let id = upload(platform, actor, source()?)?;
        let import = platform.write(actor, |tx| {
            let revision = set_options(tx, id, options)?.revision;
            keep_findings(tx, (id, revision), Ok(&findings))?;
            confirm(tx, id, revision)?;
            claim(tx, id)?.ok_or_else(|| Error::internal("a new import is claimed already"))
        })?;
        let held_up = |error: Error| Error {
            message: format!("{error}; import {id} is confirmed, and the server will finish it"),
            ..error
        };
        let import = self.advance(&import).and_then(|()| self.finish(id)).map_err(held_up)?;
        Ok(outcome(findings.report, &import))
    }

    /// Sees every confirmed import to its end.
    pub fn finish_confirmed(&self) -> Result<()> {
        let imports = self.platform.read(|tx| queries::with_file(tx.conn))?;
        let mut running = imports.iter().filter(|import| import.state == State::Running);
        running.try_for_each(|import| self.finish(import.id).map(drop))
    }

    /// Waits while another process is at work on it.
    fn finish(&self, id: i64) -> Result<Import> {
        loop {
            let import = self.platform.read(|tx| get(tx, id))?;
            if import.state == State::Done {
                return self.remove_file(id).map(|()| import);
            }
            self.go_on()?;
            match is_waiting(&import, self.platform.clock.now()) {
                true => self.take_up(id)?,
                false => sleep(Duration::from_millis(200)),
            }
        }
    }

    /// Does whatever any import is waiting for.
    pub fn tend(&self) -> Result<()> {
        let (platform, mut outcome) = (self.platform, Ok(()));
        for import in platform.read(|tx| queries::with_file(tx.conn))? {
            let now = platform.clock.now();
            let done = match import.state {
                State::Done | State::Discarded => self.remove_file(import.id),
                State::Uploading | State::Checked
                    if import.created_at.plus(UNDECIDED_FOR) < now =>
                {
                    platform.write(&Actor::System, |tx| super::discard(tx, import.id).map(drop))
                }
                _ if is_waiting(&import, now) => self.take_up(import.id),
                _ => Ok(()),
            };
            outcome = outcome.and(done);
        }
        if (self.should_stop)() { Ok(()) } else { outcome }
    }

    /// Checks the import or carries it out, unless another process is at it.
    pub fn take_up(&self, id: i64) -> Result<()> {
        match self.platform.write(&Actor::System, |tx| claim(tx, id))? {
            Some(import) => self.advance(&import),
            None => Ok(()),
        }
    }

    fn advance(&self, import: &Import) -> Result<()> {
        let (platform, id) = (self.platform, import.id);
        let renewed = Cell::new(Instant::now());
        let go_on = || {
            if renewed.get().elapsed().as_secs() as i64 > CLAIM / 3 {
                renewed.set(Instant::now());
                platform.write(&Actor::System, |tx| renew(tx, import))?;
            }
            self.go_on()
        };
        let source =
            || Ok(Box::new(StoredFile::new(platform, (id, import.size), &go_on)) as Box<dyn Read>);
        let outcome = match import.state {
            State::Running => self.carry_out(import, &source),
            _ => match check(platform, &source, &import.options, self.max_rows) {
                Err(fault) if fault.is_ours() => Err(fault),
                found => platform.write(&Actor::System, |tx| {
                    keep_findings(tx, (id, import.revision), found.as_ref())
                }),
            },
        };
        if let Err(error) = &outcome {
            let stopped = (self.should_stop)();
            // It may fail for the same reason, and then the claim simply runs out.
            drop(platform.write(&Actor::System, |tx| {
                let now = tx.now;
                change(tx, id, |current| {
                    if stopped {
                        current.claimed_until = now;
                    } else if current.state == State::Running {
                        current.last_error = Some(error.to_string());
                    }
                    Ok(())
                })
            }));
        }
        outcome
    }

    fn go_on(&self) -> Result<()> {
        if (self.should_stop)() { Err(Error::unavailable("told to stop")) } else { Ok(()) }
    }

    fn carry_out(&self, import: &Import, source: Source) -> Result<()> {
        let (platform, secrets) = (self.platform, &self.platform.secrets);
        let findings = import.findings(secrets)?;
        let mut findings = findings.ok_or_else(|| Error::internal("the import was not checked"))?;
        findings.samples.clear();
        let Findings { report, layout, checked_at, .. } = &findings;
        let catalog = platform.read(Catalog::load)?;
        let reader =
            Reader::new((layout, &report.groups), &catalog, secrets, Timestamp(*checked_at));

        let mut records = layout.records(source)?;
        let (mut batch, mut weight) = (Vec::new(), 0);
        let (mut read, mut committed) = (0, import.rows_done);
        loop {
            let record = records.next()?;
            if let Some(record) = &record {
                read += 1;
                if read <= committed {
                    continue;
                }
                let row = reader.read(record).map_err(Error::internal)?;
                if let Outcome::License(license, _) = row {
                    weight += 1 + license.sites.len().max(1);
                    batch.push((StoredKey::new(secrets, &license.key)?, *license));
                }
                if weight < BATCH {
                    continue;
                }
            }
            self.go_on()?;
            let (started, last) = (Instant::now(), record.is_none().then_some(&findings));
            let follows = platform.write(&import.actor, |tx| {
                commit(tx, import.id, (committed, read), &batch, last)
            })?;
            (self.progress)(read.min(report.rows()), report.rows());
            if !follows || last.is_some() {
                return Ok(());
            }
            (committed, weight) = (read, 0);
            batch.clear();
            make_way(platform, started);
        }
    }

    fn remove_file(&self, id: i64) -> Result<()> {
        stored_file::remove(self.platform, id)?;
        self.platform.write(&Actor::System, |tx| {
            let forget = |import: &mut Import| {
                import.has_file = false;
                Ok(())
            };
            change(tx, id, forget).map(drop)
        })
    }
}

/// The dry run's report, with what really happened: a key may have been issued in between.
pub fn outcome(report: Report, import: &Import) -> Report {
    Report { created: import.created, skipped: report.rows() - import.created, ..report }
}

fn is_waiting(import: &Import, now: Timestamp) -> bool {
    [State::Checking, State::Running].contains(&import.state) && import.claimed_until <= now
}

fn claim(tx: &mut Tx, id: i64) -> Result<Option<Import>> {
    let import = lock(tx, id)?;
    is_waiting(&import, tx.now).then(|| renew(tx, &import)).transpose()
}

fn renew(tx: &mut Tx, claimed: &Import) -> Result<Import> {
    let until = tx.now.plus(CLAIM);
    change(tx, claimed.id, |import| {
        if import.revision == claimed.revision {
            import.claimed_until = until;
        }
        Ok(())
    })
}

fn keep_findings(
    tx: &mut Tx,
    (id, revision): (i64, i64),
    found: Result<&Findings, &Error>,
) -> Result<()> {
    let secrets = tx.secrets;
    let keep = |import: &mut Import| {
        if (import.state, import.revision) == (State::Checking, revision) {
            import.state = State::Checked;
            match found {
                Ok(findings) => import.set_findings(secrets, findings)?,
                Err(refusal) => import.last_error = Some(refusal.message.clone()),
            }
        }
        Ok(())
    };
    change(tx, id, keep).map(drop)
}

/// Adds the licenses of rows `from` to `to`. False if another process has been there first.
fn commit(
    tx: &mut Tx,
    id: i64,
    (from, to): (i64, i64),
    batch: &[(StoredKey, Adoptee)],
    last: Option<&Findings>,
) -> Result<bool> {
    // Two imports would lock the same keys and addresses in different orders.
    lock_name(tx.conn, "imports")?;
    let mut import = lock(tx, id)?;
    if (import.state, import.rows_done) != (State::Running, from) {
        return Ok(false);
    }
    import.created += tx.in_bulk(|tx| adoption::adopt(tx, batch))?;
    (import.rows_done, import.claimed_until, import.last_error) = (to, tx.now.plus(CLAIM), None);
    if let Some(findings) = last {
        import.state = State::Done;
        import.set_findings(tx.secrets, findings)?;
        let Report { created, skipped, format, .. } = outcome(findings.report.clone(), &import);
        let details = json!({ "created": created, "skipped": skipped, "format": format });
        audit::record(tx, "licenses.imported", (Subject::Import, id), details)?;
    }
    queries::save(tx.conn, &import)?;
    Ok(true)
}

/// Rests after a write that began at `started`. A writer in another process only polls for
/// SQLite's lock, the less often the longer it has waited, and has to find it free.
pub(super) fn make_way(platform: &Platform, started: Instant) {
    if platform.db.is_embedded() {
        sleep((started.elapsed() / 2).clamp(Duration::from_millis(10), Duration::from_millis(110)));
    }
}
