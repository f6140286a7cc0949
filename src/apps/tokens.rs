//! Customer tokens: what a page holds in place of a secret. Nothing of them is stored.

use base64::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::catalog::products;
use crate::entitlements::access::Who;
use crate::entitlements::draws::{self, Draw, Drawn, Verb};
use crate::entitlements::features;
use crate::entitlements::pools::Party;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{Purpose, Secrets};
use crate::platform::{Tx, input};

const PREFIX: &str = "lzc_";

/// Names the customer by one of `email`, `external_id` and `customer`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewCustomerToken {
    /// A slug or uuid.
    pub product: String,
    pub email: Option<String>,
    pub external_id: Option<String>,
    pub customer: Option<i64>,
    /// Seconds, from 5 to 3,600; 900 by default.
    pub expires_in: Option<i32>,
    /// Keeps the page from consuming, checking out and returning.
    pub read_only: Option<bool>,
}

#[derive(Serialize, ToSchema)]
pub struct CustomerToken {
    pub token: String,
    pub expires_at: Timestamp,
}

/// What a token says of its bearer.
#[derive(Clone, Serialize, Deserialize)]
pub struct Bearer {
    pub product_id: i64,
    /// By id if they were a customer then. Someone who has yet to buy goes by their other name.
    pub who: Who,
    pub expires_at: Timestamp,
    read_only: bool,
}

pub fn mint(tx: &mut Tx, new: NewCustomerToken) -> Result<CustomerToken> {
    let NewCustomerToken { product, email, external_id, customer, expires_in, read_only } = new;
    let seconds = input::within("expires_in", expires_in.unwrap_or(900), 5..=3600)?;
    let product_id = products::id_of(tx, &product).map_err(|error| error.named_by("product"))?;
    let named = Who {
        email: email.map(|email| input::email("email", &email)).transpose()?,
        external_id: external_id.map(|id| input::line("external_id", &id, 200)).transpose()?,
        customer,
    };
    // Tells a page when someone else has signed in. It goes by the name that was given, since
    // that stays the same when they become a customer.
    let name = serde_json::to_vec(&(product_id, &named))?;
    let subject = format!("{:016x}", tx.secrets.short_mac(Purpose::CustomerSubject, &[&name]));
    let who = match named.find(tx)? {
        Some(known) => Who { customer: Some(known.id), ..Who::default() },
        // Or the token would pass to whichever stranger is given that id next.
        None if customer.is_some() => return Err(Error::not_found("customer").named_by("customer")),
        None => named,
    };
    let expires_at = tx.now.plus(seconds.into());
    let bearer = Bearer { product_id, who, expires_at, read_only: read_only.unwrap_or(false) };
    let plain = [subject.as_bytes(), &serde_json::to_vec(&bearer)?].concat();
    let sealed = tx.secrets.seal(Purpose::CustomerToken, &plain)?;
    let token = format!("{PREFIX}{subject}_{}", BASE64_URL_SAFE_NO_PAD.encode(sealed));
    Ok(CustomerToken { token, expires_at })
}

pub fn no_customer() -> Error {
    Error::new(Code::NotEntitled, "This person is not a customer yet.")
}

impl Bearer {
    /// Whom a token of ours was made for; it may have expired since.
    pub fn of(secrets: &Secrets, token: &str) -> Option<Self> {
        let (subject, sealed) = token.strip_prefix(PREFIX)?.split_once('_')?;
        let sealed = BASE64_URL_SAFE_NO_PAD.decode(sealed).ok()?;
        let plain = secrets.open(Purpose::CustomerToken, &sealed).ok()?;
        serde_json::from_slice(plain.strip_prefix(subject.as_bytes())?).ok()
    }

    pub fn draw(&self, tx: &mut Tx, (verb, key): (Verb, &str), draw: Draw) -> Result<Drawn> {
        if self.read_only {
            return Err(Error::new(Code::Forbidden, "This customer token is read-only."));
        }
        let feature = features::find(tx, self.product_id, key)?;
        let customer = self.who.find(tx)?.ok_or_else(no_customer)?.id;
        draws::from_licenses_of(tx, (customer, Party::Customer), (verb, feature), draw)
    }
}
