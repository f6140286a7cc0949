//! Who is in the customer portal, and what is theirs.

use diesel::prelude::*;

use super::{letters, portal_url};
use crate::licensing::activations::{self, Activation};
use crate::licensing::customers::{self, Customer};
use crate::licensing::licenses::{self, Described};
use crate::platform::clock::{DAY, MINUTE, Timestamp};
use crate::platform::config::BaseUrl;
use crate::platform::db::schema::portal_tokens as tokens;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{Purpose, random_token};
use crate::platform::{Tx, input};

pub const ROOT: &str = "/portal";
pub const LINK_LIFETIME: i64 = 30 * MINUTE;
pub const SIGN_IN_LIFETIME: i64 = 7 * DAY;

/// Answers the same, after much the same work, whether or not the address is a customer's.
pub fn request_link(tx: &mut Tx, base: &BaseUrl, email: &str) -> Result<()> {
    let email = input::email("email", email)?;
    let customer = customers::by_email(tx, &email)?.map(|customer| customer.id);
    let link = link(tx, base, (customer, &email))?;
    if letters::may_send_link(tx, &email)? && customer.is_some() {
        letters::sign_in_link(tx, email, &link)?;
    }
    Ok(())
}

/// For the customer with this id and address.
pub fn link(tx: &mut Tx, base: &BaseUrl, customer: (Option<i64>, &str)) -> Result<String> {
    let token = store(tx, Purpose::PortalLink, customer, LINK_LIFETIME)?;
    Ok(portal_url(base, &format!("/enter/{token}")))
}

/// Spends nothing: mail scanners open every link before its reader does.
pub fn check_link(tx: &mut Tx, token: &str) -> Result<Customer> {
    holder(tx, Purpose::PortalLink, token)?.ok_or_else(spent)
}

fn spent() -> Error {
    Error::new(Code::NotFound, "This link has been used or has expired. Ask for a new one.")
}

/// Spends the link, and gives the token of a sign-in.
pub fn enter(tx: &mut Tx, token: &str) -> Result<String> {
    let customer = check_link(tx, token)?;
    if !remove(tx, Purpose::PortalLink, token)? {
        return Err(spent());
    }
    store(tx, Purpose::PortalSignIn, (Some(customer.id), &customer.email), SIGN_IN_LIFETIME)
}

pub fn signed_in(tx: &mut Tx, token: &str) -> Result<Option<Customer>> {
    holder(tx, Purpose::PortalSignIn, token)
}

pub fn sign_out(tx: &mut Tx, token: &str) -> Result<()> {
    remove(tx, Purpose::PortalSignIn, token).map(drop)
}

/// Another customer's license is refused just as one that does not exist.
pub fn license(tx: &mut Tx, customer: &Customer, id: i64) -> Result<Described> {
    let it = licenses::describe(tx, id)?;
    if it.customer.id == customer.id { Ok(it) } else { Err(Error::not_found("license")) }
}

pub fn site(tx: &mut Tx, customer: &Customer, id: i64) -> Result<Activation> {
    let site = activations::get(tx, id)?;
    let theirs = licenses::get(tx, site.license_id)?.customer_id == customer.id;
    if theirs { Ok(site) } else { Err(Error::not_found("activation")) }
}

pub fn free_seat(tx: &mut Tx, customer: &Customer, id: i64) -> Result<Activation> {
    // Its license file would go on working, beside the site that takes its seat.
    if site(tx, customer, id)?.offline_until.is_some_and(|end| end > tx.now) {
        return Err(Error::invalid_state(
            "This site was activated offline. Exchange its deactivation token, or ask us to free it.",
        ));
    }
    activations::free_seat(tx, id)
}

fn store(
    tx: &mut Tx,
    purpose: Purpose,
    (customer_id, email): (Option<i64>, &str),
    lifetime: i64,
) -> Result<String> {
    let token = random_token();
    diesel::insert_into(tokens::table)
        .values((
            tokens::token_hash.eq(tx.secrets.token_hash(purpose, &token)),
            tokens::customer_id.eq(customer_id),
            tokens::address_hash.eq(tx.secrets.token_hash(purpose, email)),
            tokens::expires_at.eq(tx.now.plus(lifetime)),
        ))
        .execute(tx.conn)?;
    Ok(token)
}

/// A token proves only that someone read a mailbox, so it ends when the address changes.
fn holder(tx: &mut Tx, purpose: Purpose, token: &str) -> Result<Option<Customer>> {
    let row: Option<(Option<i64>, Vec<u8>, Timestamp)> = tokens::table
        .find(tx.secrets.token_hash(purpose, token))
        .select((tokens::customer_id, tokens::address_hash, tokens::expires_at))
        .first(tx.conn)
        .optional()?;
    let Some((Some(id), address, end)) = row else { return Ok(None) };
    let customer = customers::get(tx, id)?;
    let holds = end > tx.now && tx.secrets.token_hash(purpose, &customer.email) == address;
    Ok(holds.then_some(customer))
}

fn remove(tx: &mut Tx, purpose: Purpose, token: &str) -> Result<bool> {
    let row = tokens::table.find(tx.secrets.token_hash(purpose, token));
    Ok(diesel::delete(row).execute(tx.conn)? == 1)
}

pub(super) fn sweep(tx: &mut Tx) -> Result<()> {
    diesel::delete(tokens::table.filter(tokens::expires_at.le(tx.now))).execute(tx.conn)?;
    Ok(())
}
