//! How the store looks to customers, and how it treats them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::accounts::audit::{self, Subject};
use crate::platform::db::lock_name;
use crate::platform::error::{Error, Result};
use crate::platform::mail::Sender;
use crate::platform::{Tx, input, settings};

const SETTING: &str = "storefront";

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Storefront {
    /// The vendor's name, in the portal and in e-mail.
    pub name: String,
    /// Such as `#5347e0`.
    pub colour: String,
    /// Shown in the portal. Replies to e-mail go to it.
    pub support_email: Option<String>,
    /// How long a license works after a renewal payment fails.
    pub grace_days: i32,
    /// Whether customers are e-mailed before and after a license expires.
    pub reminders: bool,
}

impl Default for Storefront {
    fn default() -> Self {
        Self {
            name: "Licenses".to_owned(),
            colour: "#5347e0".to_owned(),
            support_email: None,
            grace_days: 7,
            reminders: true,
        }
    }
}

/// Fields that are left out stay as they are.
#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, default)]
pub struct StorefrontChanges {
    pub name: Option<String>,
    pub colour: Option<String>,
    #[serde(deserialize_with = "input::nullable")]
    pub support_email: Option<Option<String>>,
    pub grace_days: Option<i32>,
    pub reminders: Option<bool>,
}

pub fn get(tx: &mut Tx) -> Result<Storefront> {
    Ok(serde_json::from_str(settings::get(tx.conn, SETTING)?.as_deref().unwrap_or("{}"))?)
}

pub fn update(tx: &mut Tx, changes: StorefrontChanges) -> Result<Storefront> {
    lock_name(tx.conn, SETTING)?;
    let before = get(tx)?;
    let support = changes.support_email.unwrap_or(before.support_email.clone());
    let colour = rgb(changes.colour.as_ref().unwrap_or(&before.colour));
    let colour = colour.ok_or_else(|| Error::invalid("colour", "Must be written like #5347e0."))?;
    let after = Storefront {
        name: input::line("name", changes.name.as_ref().unwrap_or(&before.name), 100)?,
        colour: format!("#{}", hex::encode(colour)),
        support_email: input::optional(support, |it| input::email("support_email", it))?,
        grace_days: input::within(
            "grace_days",
            changes.grace_days.unwrap_or(before.grace_days),
            0..=90,
        )?,
        reminders: changes.reminders.unwrap_or(before.reminders),
    };
    settings::set(tx.conn, SETTING, &serde_json::to_string(&after)?)?;
    audit::record_changes(tx, "storefront.updated", (Subject::Payments, 0), (&before, &after))?;
    Ok(after)
}

/// Reads `#5347e0` or `#54e`, with or without the `#`.
pub fn rgb(colour: &str) -> Option<[u8; 3]> {
    let digits = colour.trim().trim_start_matches('#');
    let times = if digits.len() == 3 { 2 } else { 1 };
    let digits: String =
        digits.chars().flat_map(|digit| std::iter::repeat_n(digit, times)).collect();
    hex::decode(digits).ok()?.try_into().ok()
}

pub(super) fn sender(tx: &mut Tx) -> Result<Sender> {
    get(tx).map(|it| Sender { name: it.name, reply_to: it.support_email })
}
