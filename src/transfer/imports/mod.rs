//! An import, from its upload to its last row.
//!
//! A million licenses in one transaction would keep every site from activating for minutes. So an
//! import is decided in one small transaction, [`confirm`], and carried out in many. Before that,
//! nothing has changed. After it, the file is in the database and every row is known to be good,
//! so whichever process is alive goes on from the last batch that committed.

mod stored_file;
pub mod work;

use std::io::Read;

use diesel::prelude::*;

use super::check::Findings;
use super::options::Options;
use super::queries::imports as queries;
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::imports;
use crate::platform::db::{Json, lock_row, text_enum};
use crate::platform::error::{Error, Result};
use crate::platform::secrets::{Purpose, Secrets};
use crate::platform::{Actor, Platform, Tx};

text_enum! {
    pub enum State {
        Uploading = "uploading",
        Checking = "checking",
        Checked = "checked",
        Running = "running",
        Done = "done",
        Discarded = "discarded",
    }
}

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = imports, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct Import {
    #[diesel(skip_insertion)]
    pub id: i64,
    pub state: State,
    pub revision: i64,
    /// Who uploaded it, and then who confirmed it.
    pub actor: Json<Actor>,
    pub options: Json<Options>,
    sealed_findings: Option<Vec<u8>>,
    pub size: i64,
    has_file: bool,
    pub rows_done: i64,
    pub created: i64,
    /// Until then, a process is taken to be at work on it.
    claimed_until: Timestamp,
    /// Why the file could not be checked, or what holds the import up.
    pub last_error: Option<String>,
    pub created_at: Timestamp,
}

impl Import {
    pub fn findings(&self, secrets: &Secrets) -> Result<Option<Findings>> {
        let open =
            |sealed: &Vec<u8>| Ok(serde_json::from_slice(&secrets.open(Purpose::Import, sealed)?)?);
        self.sealed_findings.as_ref().map(open).transpose()
    }

    /// They are sealed because they quote the file.
    fn set_findings(&mut self, secrets: &Secrets, findings: &Findings) -> Result<()> {
        self.sealed_findings = Some(secrets.seal(Purpose::Import, &serde_json::to_vec(findings)?)?);
        Ok(())
    }

    fn ensure_undecided(&self) -> Result<()> {
        match self.state {
            State::Uploading | State::Checking | State::Checked => Ok(()),
            State::Running | State::Done => Err(Error::invalid_state("This import is confirmed.")),
            State::Discarded => Err(Error::invalid_state("This upload was discarded.")),
        }
    }
}

/// Puts a file in the database, where every node can read it. [`set_options`] comes next.
pub fn upload(platform: &Platform, actor: &Actor, file: impl Read) -> Result<i64> {
    let id = platform.write(actor, |tx| {
        let import = Import {
            id: 0,
            state: State::Uploading,
            revision: 0,
            actor: Json::new(actor.clone())?,
            options: Json::new(Options::default())?,
            sealed_findings: None,
            size: 0,
            has_file: true,
            rows_done: 0,
            created: 0,
            claimed_until: tx.now,
            last_error: None,
            created_at: tx.now,
        };
        queries::insert(tx.conn, &import)
    })?;
    let stored = stored_file::write(platform, id, file);
    platform.write(actor, |tx| {
        change(tx, id, |import| {
            match stored {
                Ok(size) => import.size = size,
                Err(_) => import.state = State::Discarded,
            }
            Ok(())
        })
    })?;
    stored.map(|_| id)
}

/// Has the file checked, or checked again, under these options.
pub fn set_options(tx: &mut Tx, id: i64, options: Options) -> Result<Import> {
    let now = tx.now;
    change(tx, id, |import| {
        import.ensure_undecided()?;
        (import.state, import.options) = (State::Checking, Json::new(options)?);
        (import.sealed_findings, import.last_error) = (None, None);
        (import.revision, import.claimed_until) = (import.revision + 1, now);
        Ok(())
    })
}

/// The point of no return. `revision` is that of the check which the vendor has seen.
pub fn confirm(tx: &mut Tx, id: i64, revision: i64) -> Result<Import> {
    let (secrets, actor, now) = (tx.secrets, tx.actor, tx.now);
    change(tx, id, |import| {
        if import.revision == revision && [State::Running, State::Done].contains(&import.state) {
            return Ok(());
        }
        import.ensure_undecided()?;
        if import.revision != revision {
            return Err(Error::invalid_state("Its options have changed. Look at it again."));
        }
        if !import.findings(secrets)?.is_some_and(|found| found.report.is_clean()) {
            return Err(Error::invalid_state("Only a file without errors can be imported."));
        }
        (import.state, import.actor) = (State::Running, Json::new(actor.clone())?);
        import.claimed_until = now;
        Ok(())
    })
}

pub fn discard(tx: &mut Tx, id: i64) -> Result<Import> {
    change(tx, id, |import| {
        import.ensure_undecided()?;
        (import.state, import.sealed_findings) = (State::Discarded, None);
        Ok(())
    })
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Import> {
    queries::by_id(tx.conn, id)?.ok_or_else(|| Error::not_found("import"))
}

/// Newest first, without those that were discarded.
pub fn recent(tx: &mut Tx) -> Result<Vec<Import>> {
    queries::recent(tx.conn, 50)
}

fn lock(tx: &mut Tx, id: i64) -> Result<Import> {
    lock_row(tx.conn, "imports", id)?;
    get(tx, id)
}

fn change(tx: &mut Tx, id: i64, edit: impl FnOnce(&mut Import) -> Result<()>) -> Result<Import> {
    let mut import = lock(tx, id)?;
    edit(&mut import)?;
    queries::save(tx.conn, &import)?;
    Ok(import)
}
