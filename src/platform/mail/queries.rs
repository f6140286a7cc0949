use diesel::dsl::sql;
use diesel::prelude::*;
use diesel::sql_types::Bool;

use super::{Mail, MailStatus, NewMail};
use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::{jobs, mails};
use crate::platform::error::Result;

pub fn insert(conn: &mut Conn, mail: &NewMail, sealed: &[u8], now: Timestamp) -> Result<i64> {
    Ok(diesel::insert_into(mails::table)
        .values((
            mails::kind.eq(mail.kind),
            mails::recipient.eq(&mail.to),
            mails::subject.eq(&mail.subject),
            mails::sealed_text.eq(sealed),
            mails::occasion.eq(&mail.occasion),
            mails::status.eq(MailStatus::Waiting),
            mails::created_at.eq(now),
            mails::stale_at.eq(mail.fresh_for.map(|seconds| now.plus(seconds))),
        ))
        .returning(mails::id)
        .get_result(conn)?)
}

pub fn by_id(conn: &mut Conn, id: i64) -> Result<Option<Mail>> {
    Ok(mails::table.find(id).select(Mail::as_select()).first(conn).optional()?)
}

pub fn has_occasion(conn: &mut Conn, occasion: &str) -> Result<bool> {
    let rows = mails::table.filter(mails::occasion.eq(occasion));
    Ok(rows.count().get_result::<i64>(conn)? > 0)
}

pub fn newest(
    conn: &mut Conn,
    status: Option<MailStatus>,
    before: i64,
    limit: i64,
) -> Result<Vec<Mail>> {
    let mut rows = mails::table.filter(mails::id.lt(before)).into_boxed();
    if let Some(status) = status {
        rows = rows.filter(mails::status.eq(status));
    }
    Ok(rows.select(Mail::as_select()).order(mails::id.desc()).limit(limit).load(conn)?)
}

pub fn sent_to(conn: &mut Conn, recipient: &str, since: Timestamp) -> Result<Vec<Mail>> {
    let rows = mails::table.filter(mails::recipient.eq(recipient).and(mails::created_at.ge(since)));
    Ok(rows.select(Mail::as_select()).order(mails::id).load(conn)?)
}

pub fn count(conn: &mut Conn, status: MailStatus) -> Result<i64> {
    Ok(mails::table.filter(mails::status.eq(status)).count().get_result(conn)?)
}

pub fn set_status(conn: &mut Conn, id: i64, status: MailStatus, error: Option<&str>) -> Result<()> {
    let done = matches!(status, MailStatus::Sent | MailStatus::Outdated);
    let text = done.then_some(mails::sealed_text.eq(None::<Vec<u8>>));
    diesel::update(mails::table.find(id))
        .set((mails::status.eq(status), mails::error.eq(error), text))
        .execute(conn)?;
    Ok(())
}

pub fn stale(conn: &mut Conn, now: Timestamp) -> Result<Vec<i64>> {
    let waiting = mails::table.filter(mails::status.eq(MailStatus::Waiting));
    Ok(waiting.filter(mails::stale_at.le(now)).select(mails::id).limit(10_000).load(conn)?)
}

pub fn delete_settled(conn: &mut Conn, before: Timestamp) -> Result<()> {
    let settled = mails::table.filter(mails::status.ne(MailStatus::Waiting));
    diesel::delete(settled.filter(mails::created_at.lt(before))).execute(conn)?;
    Ok(())
}

/// The jobs of mails that no longer wait.
pub fn drop_idle_jobs(conn: &mut Conn, kind: &str) -> Result<()> {
    let idle = "payload NOT IN (SELECT CAST(id AS TEXT) FROM mails WHERE status = 'waiting')";
    diesel::delete(jobs::table.filter(jobs::kind.eq(kind)).filter(sql::<Bool>(idle)))
        .execute(conn)?;
    Ok(())
}

pub fn erase(conn: &mut Conn, recipient: &str) -> Result<()> {
    diesel::delete(mails::table.filter(mails::recipient.eq(recipient))).execute(conn)?;
    Ok(())
}
