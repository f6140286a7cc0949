//! A checkout: begun by anyone for a plan, and completed by a payment or a confirmed address.

pub mod confirmation;
pub mod offers;
mod queries;
pub mod start;

use diesel::prelude::*;
use url::Url;

use super::portal_url;
use crate::catalog::plans::{self, Plan};
use crate::licensing::licenses::{self, Described, License};
use crate::platform::Tx;
use crate::platform::clock::{DAY, Timestamp};
use crate::platform::config::BaseUrl;
use crate::platform::db::schema::checkout_sessions;
use crate::platform::db::text_enum;
use crate::platform::error::{Error, Result};
use crate::platform::secrets::{Purpose, Secrets, same};

/// How long an address may take to be confirmed, and how long a completed checkout shows its key.
const OPEN: i64 = DAY;
/// A bank debit can take two weeks to arrive.
const KEPT: i64 = 30 * DAY;

text_enum! {
    pub enum CheckoutKind {
        Paid = "paid",
        Free = "free",
        Trial = "trial",
    }
}

text_enum! {
    pub enum CheckoutStatus {
        Pending = "pending",
        Completed = "completed",
        Failed = "failed",
    }
}

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = checkout_sessions, treat_none_as_default_value = false)]
pub struct Checkout {
    /// No secret: the provider is told it.
    uuid: String,
    plan_id: i64,
    pub kind: CheckoutKind,
    pub email: Option<String>,
    pub renews_id: Option<i64>,
    pub payment_url: Option<String>,
    success_url: Option<String>,
    pub status: CheckoutStatus,
    pub reason: Option<String>,
    license_id: Option<i64>,
    key_mark: Option<i64>,
    changed_at: Timestamp,
}

impl Checkout {
    /// Whoever holds it is shown the key.
    pub fn id(&self, secrets: &Secrets) -> String {
        token(secrets, Purpose::Checkout, &self.uuid)
    }

    pub fn page_url(&self, secrets: &Secrets, base: &BaseUrl) -> String {
        portal_url(base, &format!("/checkout/{}", self.id(secrets)))
    }

    /// Where the buyer goes once they have done their part.
    pub fn landing_url(&self, secrets: &Secrets, base: &BaseUrl) -> String {
        let Some(Ok(mut url)) = self.success_url.as_deref().map(Url::parse) else {
            return self.page_url(secrets, base);
        };
        url.query_pairs_mut().append_pair("licenzo_checkout", &self.id(secrets));
        url.into()
    }

    pub fn plan(&self, tx: &mut Tx) -> Result<Plan> {
        plans::get(tx, self.plan_id)
    }

    /// For a day after it is completed: the id lingers in browser histories.
    pub fn license(&self, tx: &mut Tx) -> Result<Option<Described>> {
        let shown = self.license_id.filter(|_| tx.now < self.changed_at.plus(OPEN));
        let shown = shown.map(|id| licenses::describe(tx, id)).transpose()?;
        Ok(shown.filter(|it| self.key_mark == Some(key_mark(tx.secrets, it))))
    }
}

/// Changes when the license gets a new key or owner, and whoever had the old one must not see it.
fn key_mark(secrets: &Secrets, it: &Described) -> i64 {
    let owner = it.customer.id.to_be_bytes();
    i64::from(secrets.short_mac(Purpose::RenewLink, &[&owner, it.key.as_bytes()]) as u32)
}

/// The subject, and the proof that we wrote it.
fn token(secrets: &Secrets, purpose: Purpose, subject: &str) -> String {
    format!("{subject}-{}", hex::encode(&secrets.mac(purpose, &[subject.as_bytes()])[..16]))
}

fn subject<'a>(secrets: &Secrets, purpose: Purpose, given: &'a str) -> Option<&'a str> {
    let (subject, _) = given.rsplit_once('-')?;
    same(token(secrets, purpose, subject).as_bytes(), given.as_bytes()).then_some(subject)
}

fn by_token(tx: &mut Tx, purpose: Purpose, token: &str) -> Result<Checkout> {
    let found = subject(tx.secrets, purpose, token).map(|uuid| queries::by_uuid(tx.conn, uuid));
    let mut checkout = found.transpose()?.flatten().ok_or_else(|| Error::not_found("checkout"))?;
    // Stripe says when a payment is not coming. Nobody says so of a confirmation.
    let unconfirmed =
        checkout.kind != CheckoutKind::Paid && checkout.status == CheckoutStatus::Pending;
    if unconfirmed && checkout.changed_at.plus(OPEN) <= tx.now {
        checkout.status = CheckoutStatus::Failed;
        checkout.reason = Some("The address was not confirmed within a day.".to_owned());
    }
    Ok(checkout)
}

pub fn find(tx: &mut Tx, id: &str) -> Result<Checkout> {
    by_token(tx, Purpose::Checkout, id)
}

/// The license that the checkout was begun for, locked.
pub(super) fn renewed_by(tx: &mut Tx, uuid: &str) -> Result<Option<License>> {
    let open = queries::by_uuid(tx.conn, uuid)?.filter(|it| it.license_id.is_none());
    open.and_then(|it| it.renews_id).map(|id| licenses::lock(tx, id)).transpose()
}

/// Money that arrives completes even a checkout that was given up on.
pub(super) fn complete(tx: &mut Tx, uuid: &str, license_id: i64) -> Result<()> {
    let Some(checkout) = queries::by_uuid(tx.conn, uuid)? else { return Ok(()) };
    let mark = match checkout.key_mark.filter(|_| checkout.renews_id == Some(license_id)) {
        Some(as_begun) => as_begun,
        None => key_mark(tx.secrets, &licenses::describe(tx, license_id)?),
    };
    queries::finish(tx.conn, uuid, Ok((license_id, mark)), tx.now)
}

pub(super) fn fail(tx: &mut Tx, uuid: &str, reason: &str) -> Result<()> {
    queries::finish(tx.conn, uuid, Err(reason), tx.now)
}

pub(super) fn sweep(tx: &mut Tx) -> Result<()> {
    queries::delete_older(tx.conn, tx.now.plus(-KEPT))
}
