//! Messages from the vendor to the administrators of sites.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{channels, queries, version};
use crate::accounts::audit::{self, Subject};
use crate::catalog::{plans, products};
use crate::platform::clock::{Day, Timestamp};
use crate::platform::db::schema::messages;
use crate::platform::db::text_enum;
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input};

/// Each travels with every validation that it is addressed to.
const MAX_MESSAGES: usize = 50;

text_enum! {
    pub enum MessageLevel {
        Info = "info",
        Warning = "warning",
        Critical = "critical",
    }
}

/// It never changes: a site that has dismissed it would not see the change.
#[derive(Queryable, Selectable, Insertable)]
#[diesel(table_name = messages, treat_none_as_default_value = false)]
pub struct Message {
    #[diesel(skip_insertion)]
    pub id: i64,
    pub product_id: i64,
    pub text: String,
    pub level: MessageLevel,
    pub url: Option<String>,
    pub channel: Option<String>,
    pub plan_id: Option<i64>,
    pub min_version: Option<String>,
    pub max_version: Option<String>,
    pub expires_on: Option<Day>,
    pub created_at: Timestamp,
}

/// A site gets it if it meets every condition that is given.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewMessage {
    /// Plain text.
    pub text: String,
    /// `info` by default.
    pub level: Option<MessageLevel>,
    /// A page with more.
    pub url: Option<String>,
    /// The channel that the site follows.
    pub channel: Option<String>,
    /// A plan's uuid.
    pub plan: Option<String>,
    /// The lowest installed version that gets it.
    pub min_version: Option<String>,
    /// The highest installed version that gets it.
    pub max_version: Option<String>,
    /// The last day on which it is shown.
    pub expires_at: Option<Day>,
}

/// A message as a site gets it.
#[derive(Serialize, ToSchema)]
pub struct Notice {
    id: i64,
    level: MessageLevel,
    /// Plain text.
    text: String,
    url: Option<String>,
    expires_at: Option<Day>,
}

impl Message {
    /// A site that does not say what it runs is in no range of versions.
    pub(super) fn is_for(&self, plan_id: i64, channel: &str, installed: Option<&str>) -> bool {
        let order = |bound: &str| installed.map(|installed| version::compare(installed, bound));
        self.plan_id.is_none_or(|own| own == plan_id)
            && self.channel.as_deref().is_none_or(|own| own == channel)
            && self.min_version.as_deref().is_none_or(|min| order(min).is_some_and(|it| it.is_ge()))
            && self.max_version.as_deref().is_none_or(|max| order(max).is_some_and(|it| it.is_le()))
    }

    pub fn is_over(&self, today: Day) -> bool {
        self.expires_on.is_some_and(|last| last < today)
    }

    pub(super) fn notice(&self) -> Notice {
        let (text, url) = (self.text.clone(), self.url.clone());
        Notice { id: self.id, level: self.level, text, url, expires_at: self.expires_on }
    }
}

pub fn create(tx: &mut Tx, product_id: i64, new: NewMessage) -> Result<Message> {
    products::edit(tx, product_id)?;
    let bound = |field, text| {
        input::optional(text, |text| match version::is_orderable(text) {
            true => Ok(text.to_owned()),
            false => Err(Error::invalid(field, "Must be a version such as 2.1.0.")),
        })
    };
    let plan = input::optional(new.plan, |uuid| plans::find_in(tx, product_id, uuid))?;
    let mut message = Message {
        id: 0,
        product_id,
        text: input::paragraph("text", &new.text, 1000)?,
        level: new.level.unwrap_or(MessageLevel::Info),
        url: input::optional(new.url, |url| input::web_address("url", url))?,
        channel: input::optional(new.channel, channels::check)?,
        plan_id: plan.map(|plan| plan.id),
        min_version: bound("min_version", new.min_version)?,
        max_version: bound("max_version", new.max_version)?,
        expires_on: new.expires_at,
        created_at: tx.now,
    };
    if let (Some(min), Some(max)) = (&message.min_version, &message.max_version)
        && version::compare(min, max).is_gt()
    {
        return Err(Error::invalid("max_version", format!("Must not be lower than {min}.")));
    }
    if message.is_over(tx.today()) {
        return Err(Error::invalid("expires_at", "Must not be in the past."));
    }
    if of_product(tx, product_id)?.len() >= MAX_MESSAGES {
        let advice = format!("A product has at most {MAX_MESSAGES} messages. Delete an old one.");
        return Err(Error::invalid_state(advice));
    }
    message.id = queries::insert_message(tx.conn, &message)?;
    record(tx, "message.created", &message)?;
    Ok(message)
}

pub fn delete(tx: &mut Tx, id: i64) -> Result<Message> {
    let product_id = get(tx, id)?.product_id;
    products::edit(tx, product_id)?;
    let message = get(tx, id)?;
    queries::delete_message(tx.conn, id)?;
    record(tx, "message.deleted", &message)?;
    Ok(message)
}

fn record(tx: &mut Tx, action: &str, message: &Message) -> Result<()> {
    let details = json!({ "message": message.id, "text": message.text });
    audit::record(tx, action, (Subject::Product, message.product_id), details)
}

pub fn get(tx: &mut Tx, id: i64) -> Result<Message> {
    queries::message(tx.conn, id)?.ok_or_else(|| Error::not_found("message"))
}

/// Newest first.
pub fn of_product(tx: &mut Tx, product_id: i64) -> Result<Vec<Message>> {
    queries::messages(tx.conn, product_id)
}
