//! What can be had at checkout: plans, and renewals of a license.

use super::{key_mark, subject, token};
use crate::catalog::plans::{self, Plan};
use crate::commerce::payments::{holdings, prices};
use crate::commerce::portal_url;
use crate::licensing::licenses::{self, Described};
use crate::licensing::standing::{State, Status};
use crate::platform::Tx;
use crate::platform::config::BaseUrl;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{Purpose, Secrets};

pub fn is_sold(tx: &mut Tx, plan: &Plan) -> Result<bool> {
    Ok(!plan.terms.free && prices::on_sale(tx, plan.id)?.is_some())
}

pub fn buy_url(base: &BaseUrl, plan: &Plan) -> String {
    portal_url(base, &format!("/buy/{}", plan.uuid))
}

/// The plans on which a license can be paid for, or why there are none.
pub fn renewals(tx: &mut Tx, it: &Described) -> Result<Vec<Plan>> {
    let standing = &it.license.standing;
    let refusal = if standing.state != State::Active {
        Some("This license is suspended or revoked. Please contact us.")
    } else if it.license.bundle_id.is_some() {
        Some("This license is renewed with the bundle that it is part of.")
    } else if standing.expires_on.is_none() && !it.plan.terms.free {
        Some("This license does not expire.")
    } else if it.status != Status::Expired && holdings::renews_by_itself(tx, it.license.id)? {
        Some("This license is renewed by its subscription.")
    } else {
        None
    };
    if let Some(refusal) = refusal {
        return Err(Error::invalid_state(refusal));
    }
    // Time that was paid for on one plan cannot be carried to another.
    let may_switch = standing.trial || it.plan.terms.free || it.status == Status::Expired;
    let mut offered = Vec::new();
    for plan in plans::of_product(tx, it.product.id)? {
        if (may_switch || plan.id == it.plan.id) && is_sold(tx, &plan)? {
            offered.push(plan);
        }
    }
    Ok(offered)
}

pub fn can_renew_here(tx: &mut Tx, it: &Described) -> Result<bool> {
    match renewals(tx, it) {
        Err(error) if error.code == Code::InvalidState => Ok(false),
        offered => Ok(!offered?.is_empty()),
    }
}

/// Our own renew link if we can take the payment, or else the product's renewal page.
pub fn renew_url(tx: &mut Tx, base: &BaseUrl, it: &Described) -> Result<Option<String>> {
    Ok(match can_renew_here(tx, it)? {
        true => Some(portal_url(base, &renew_path(tx.secrets, it))),
        false => it.product.settings.renew_url.clone(),
    })
}

/// Paying through it shows the key, so it ends when the license gets a new key or owner.
pub fn renew_path(secrets: &Secrets, it: &Described) -> String {
    let subject = format!("{}-{:x}", it.license.id, key_mark(secrets, it));
    format!("/renew/{}", token(secrets, Purpose::RenewLink, &subject))
}

pub fn by_renew_link(tx: &mut Tx, link: &str) -> Result<Described> {
    let id = subject(tx.secrets, Purpose::RenewLink, link)
        .and_then(|it| it.split('-').next()?.parse().ok());
    let found = id.map(|id| licenses::describe(tx, id)).transpose()?;
    let current = found.filter(|it| renew_path(tx.secrets, it).ends_with(link));
    current.ok_or_else(|| Error::new(Code::NotFound, "This renew link is no longer valid."))
}
