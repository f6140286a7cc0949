//! Beginning a checkout.

use serde::Deserialize;
use url::Url;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Checkout, CheckoutKind, CheckoutStatus, confirmation, key_mark, offers, queries};
use crate::accounts::origins;
use crate::catalog::plans::{self, Plan};
use crate::commerce::payments::prices;
use crate::commerce::payments::providers::{Apis, StripeCheckout};
use crate::commerce::portal_url;
use crate::licensing::licenses::Described;
use crate::platform::config::BaseUrl;
use crate::platform::error::{Error, Result};
use crate::platform::{Actor, Platform, Tx, input};

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewCheckout {
    /// The plan's uuid.
    pub plan: String,
    /// Needed for a free plan or a trial. Otherwise Stripe asks for it.
    pub email: Option<String>,
    /// Where the buyer goes afterwards, with `licenzo_checkout=ID` added; on an allowed origin.
    /// By default a page of the portal that shows the key.
    pub success_url: Option<String>,
    /// Where a buyer goes who turns back; on an allowed origin.
    pub cancel_url: Option<String>,
    /// By default true only for a plan that can be tried but not bought here.
    pub trial: Option<bool>,
    /// Renews this key instead of issuing one.
    pub license_key: Option<String>,
}

/// `renews` is the license that the caller has shown a right to; `new.license_key` is not read.
pub fn start(
    platform: &Platform,
    (base, apis): (&BaseUrl, &Apis),
    new: NewCheckout,
    renews: Option<&Described>,
) -> Result<Checkout> {
    let (plan, mut checkout, cancel_url) = platform.read(|tx| checked(tx, new, renews))?;
    if checkout.kind == CheckoutKind::Paid {
        let sale = platform.read(|tx| prices::on_sale(tx, plan.id))?;
        let (source, price) = sale.ok_or_else(not_on_sale)?;
        let own_page = || match renews {
            Some(it) => portal_url(base, &offers::renew_path(&platform.secrets, it)),
            None => offers::buy_url(base, &plan),
        };
        let session = StripeCheckout {
            uuid: &checkout.uuid,
            plan_uuid: &plan.uuid,
            price: &price,
            email: checkout.email.as_deref(),
            success_url: &checkout.landing_url(&platform.secrets, base),
            cancel_url: &cancel_url.unwrap_or_else(own_page),
        };
        let key = source.api_key(&platform.secrets)?.unwrap_or_default();
        checkout.payment_url = Some(apis.start_stripe_checkout(&key, &session)?);
    }
    platform.write(&Actor::Customer, |tx| {
        queries::insert(tx.conn, &checkout)?;
        match checkout.kind {
            CheckoutKind::Paid => Ok(()),
            CheckoutKind::Free | CheckoutKind::Trial => confirmation::ask(tx, base, &checkout),
        }
    })?;
    Ok(checkout)
}

fn not_on_sale() -> Error {
    Error::invalid(
        "plan",
        "This plan is not on sale here: it has no Stripe price, and is not free.",
    )
}

fn checked(
    tx: &mut Tx,
    new: NewCheckout,
    renews: Option<&Described>,
) -> Result<(Plan, Checkout, Option<String>)> {
    let plan = plans::find(tx, &new.plan).map_err(|error| error.named_by("plan"))?;
    let kind = kind(tx, &plan, new.trial, renews)?;
    let email = input::optional(new.email, |email| input::email("email", email))?;
    if email.is_none() && kind != CheckoutKind::Paid {
        return Err(Error::invalid("email", "This field is required."));
    }
    let checkout = Checkout {
        uuid: Uuid::new_v4().simple().to_string(),
        plan_id: plan.id,
        kind,
        email,
        renews_id: renews.map(|it| it.license.id),
        payment_url: None,
        success_url: return_url(tx, "success_url", new.success_url)?,
        status: CheckoutStatus::Pending,
        reason: None,
        license_id: None,
        key_mark: renews.map(|it| key_mark(tx.secrets, it)),
        changed_at: tx.now,
    };
    Ok((plan, checkout, return_url(tx, "cancel_url", new.cancel_url)?))
}

fn kind(
    tx: &mut Tx,
    plan: &Plan,
    trial: Option<bool>,
    renews: Option<&Described>,
) -> Result<CheckoutKind> {
    let (sold, can_try) = (offers::is_sold(tx, plan)?, plan.terms.trial_days.is_some());
    match (renews, trial) {
        (Some(_), Some(true)) => Err(Error::invalid("trial", "A renewal cannot be a trial.")),
        (Some(it), _) if offers::renewals(tx, it)?.iter().any(|own| own.id == plan.id) => {
            Ok(CheckoutKind::Paid)
        }
        (Some(_), _) => Err(Error::invalid("plan", "This license cannot be renewed on this plan.")),
        (_, Some(true)) if can_try => Ok(CheckoutKind::Trial),
        (_, Some(true)) => Err(Error::invalid("trial", "This plan has no trial.")),
        _ if plan.terms.free => Ok(CheckoutKind::Free),
        _ if sold => Ok(CheckoutKind::Paid),
        (_, None) if can_try => Ok(CheckoutKind::Trial),
        _ => Err(not_on_sale()),
    }
}

/// Anyone may begin a checkout, so it must not lead a buyer, and their key, to just anywhere.
fn return_url(tx: &mut Tx, field: &str, given: Option<String>) -> Result<Option<String>> {
    let Some(given) = input::optional(given, |url| input::web_address(field, url))? else {
        return Ok(None);
    };
    let url = String::from(Url::parse(&given).map_err(Error::internal)?);
    if !origins::is_listed(tx, &url)? {
        return Err(Error::invalid(field, "Must be on one of the store's allowed origins."));
    }
    Ok(Some(url))
}
