//! E-mail: queued in the transaction that causes it, and sent later by any node that can.

mod queries;
mod smtp;

use diesel::prelude::*;
use serde::Serialize;
use utoipa::ToSchema;

pub use queries::{count, erase, sent_to};
pub use smtp::{Mailer, Sender, SmtpOptions};

use super::clock::{DAY, Timestamp};
use super::db::schema::mails;
use super::db::{lock_name, lock_row, text_enum};
use super::error::{Error, Result};
use super::paging::{Page, Paging};
use super::queue::{Queue, Turn};
use super::secrets::Purpose;
use super::{Actor, Platform, Tx};

/// Apart, so that nobody waits for a key or a link behind the day's reminders.
const PROMPT: Queue = Queue { kind: "mail", threads: 2 };
const BULK: Queue = Queue { kind: "bulk_mail", threads: 2 };

const KEPT: i64 = 90 * DAY;

text_enum! {
    pub enum MailStatus {
        Waiting = "waiting",
        Sent = "sent",
        Failed = "failed",
        Outdated = "outdated",
    }
}

#[derive(Default)]
pub struct NewMail {
    /// What it is about, such as `license_key`.
    pub kind: &'static str,
    pub to: String,
    pub subject: String,
    /// Plain text.
    pub text: String,
    /// Of all mails that name one occasion, only the first is queued.
    pub occasion: Option<String>,
    /// Seconds after which it would mislead, and is dropped unsent.
    pub fresh_for: Option<i64>,
    /// Whether it is one of many that nobody is waiting for.
    pub bulk: bool,
}

#[derive(Serialize, ToSchema, Queryable, Selectable)]
#[diesel(table_name = mails)]
pub struct Mail {
    pub id: i64,
    pub kind: String,
    pub recipient: String,
    pub subject: String,
    pub status: MailStatus,
    /// Why the last attempt failed.
    pub error: Option<String>,
    pub created_at: Timestamp,
    #[serde(skip)]
    sealed_text: Option<Vec<u8>>,
    #[serde(skip)]
    stale_at: Option<Timestamp>,
}

pub fn queue(tx: &mut Tx, mut mail: NewMail) -> Result<()> {
    // RFC 2606 keeps this ending for addresses that lead nowhere, such as an erased customer's.
    if mail.to.ends_with(".invalid") {
        return Ok(());
    }
    if let Some(occasion) = &mail.occasion {
        lock_name(tx.conn, occasion)?;
        if was_queued(tx, occasion)? {
            return Ok(());
        }
    }
    mail.subject = mail.subject.replace(char::is_control, " ");
    let sealed = tx.secrets.seal(Purpose::Mail, mail.text.as_bytes())?;
    let id = queries::insert(tx.conn, &mail, &sealed, tx.now)?;
    if mail.bulk { BULK.add(tx, id) } else { PROMPT.add(tx, id) }
}

pub fn was_queued(tx: &mut Tx, occasion: &str) -> Result<bool> {
    queries::has_occasion(tx.conn, occasion)
}

/// Newest first.
pub fn list(tx: &mut Tx, status: Option<MailStatus>, paging: &Paging) -> Result<Page<Mail>> {
    let rows = queries::newest(tx.conn, status, paging.before_id()?, paging.fetch()?)?;
    Ok(paging.page(rows, |mail| mail.id))
}

/// Tries a mail that is waiting or has failed again, now.
pub fn retry(tx: &mut Tx, id: i64) -> Result<Mail> {
    lock_row(tx.conn, "mails", id)?;
    let mail = queries::by_id(tx.conn, id)?.ok_or_else(|| Error::not_found("e-mail"))?;
    match mail.status {
        MailStatus::Waiting => [PROMPT, BULK].iter().try_for_each(|queue| queue.hasten(tx, id))?,
        MailStatus::Failed => {
            queries::set_status(tx.conn, id, MailStatus::Waiting, mail.error.as_deref())?;
            PROMPT.add(tx, id)?;
        }
        status => return Err(Error::invalid_state(format!("This e-mail is {status}."))),
    }
    Ok(Mail { status: MailStatus::Waiting, ..mail })
}

pub fn send_due(
    platform: &Platform,
    mailer: &Mailer,
    sender: fn(&mut Tx) -> Result<Sender>,
) -> Result<()> {
    let send = |turn: Turn| {
        let found = platform.read(|tx| queries::by_id(tx.conn, turn.record))?;
        let Some(mail) = found.filter(|mail| mail.status == MailStatus::Waiting) else {
            return Ok(());
        };
        let sealed = mail.sealed_text.as_deref().unwrap_or_default();
        let outcome = match mail.stale_at {
            Some(stale_at) if stale_at <= platform.clock.now() => Ok(MailStatus::Outdated),
            _ => {
                let text = platform.secrets.open_text(Purpose::Mail, sealed)?;
                mailer.send(&platform.read(sender)?, &mail, text).map(|()| MailStatus::Sent)
            }
        };
        let (status, error) = match &outcome {
            Ok(status) => (*status, None),
            Err(error) if turn.last || !error.is_ours() => (MailStatus::Failed, Some(error)),
            Err(error) => (MailStatus::Waiting, Some(error)),
        };
        let cause = error.map(|error| error.message.as_str());
        platform
            .write(&Actor::System, |tx| queries::set_status(tx.conn, mail.id, status, cause))?;
        if status == MailStatus::Waiting { outcome.map(drop) } else { Ok(()) }
    };
    PROMPT.work(platform, send)?;
    BULK.work(platform, send)
}

/// Also keeps the queue of a store with no mail server from filling with what is out of date.
pub fn sweep(tx: &mut Tx) -> Result<()> {
    for id in queries::stale(tx.conn, tx.now)? {
        queries::set_status(tx.conn, id, MailStatus::Outdated, None)?;
    }
    queries::delete_settled(tx.conn, tx.now.plus(-KEPT))?;
    [PROMPT, BULK].iter().try_for_each(|queue| queries::drop_idle_jobs(tx.conn, queue.kind))
}
