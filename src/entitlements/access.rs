//! May this customer use this product or feature?

use std::cmp::Reverse;
use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::balances::Balance;
use super::features::{self, Feature};
use super::holdings::{Holding, Source};
use super::pools::Party;
use super::units::Units;
use crate::catalog::plans;
use crate::catalog::products::{self, Product};
use crate::licensing::customers::{self, Customer};
use crate::licensing::licenses::{self, License};
use crate::licensing::standing::{Billing, Status};
use crate::platform::Tx;
use crate::platform::clock::{Day, Timestamp};
use crate::platform::db::text_enum;
use crate::platform::error::{Code, Error, Result};

text_enum! {
    pub enum AccessStatus {
        Active = "active",
        Trialing = "trialing",
        /// A payment failed; access lasts until the expiry.
        PastDue = "past_due",
        /// It will not renew; access lasts until the expiry.
        Canceled = "canceled",
        /// Paid for once.
        Purchased = "purchased",
    }
}

text_enum! {
    /// How the customer came by it.
    pub enum AccessSource {
        Subscription = "subscription",
        Purchase = "purchase",
        Bundle = "bundle",
        Override = "override",
        Grant = "grant",
    }
}

text_enum! {
    pub enum Verification {
        /// Given before the payment was confirmed.
        Provisional = "provisional",
        Verified = "verified",
    }
}

text_enum! {
    /// From the nearest miss to the farthest.
    #[schema(as = DenialReason)]
    pub enum Reason {
        InsufficientBalance = "insufficient_balance",
        Expired = "expired",
        NoEntitlement = "no_entitlement",
        NoCustomer = "no_customer",
    }
}

/// A customer, by exactly one of these.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Who {
    pub email: Option<String>,
    pub external_id: Option<String>,
    /// The customer's id.
    pub customer: Option<i64>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Question {
    /// A slug or uuid.
    pub product: String,
    /// A feature's key. Without it, the question is about the product.
    pub feature: Option<String>,
    /// The units that are needed; 1 by default.
    #[param(value_type = Option<i64>)]
    pub amount: Option<Units>,
}

#[derive(Serialize, ToSchema)]
pub struct Access {
    pub allowed: bool,
    pub reason: Option<Reason>,
    /// The product's slug.
    pub product: String,
    pub feature: Option<String>,
    /// The id of the license that gives access, or that came nearest.
    pub license: Option<i64>,
    /// Null unless that license is usable.
    pub status: Option<AccessStatus>,
    pub source: Option<AccessSource>,
    /// When the license or the override ends; null is never.
    pub expires_at: Option<Timestamp>,
    pub verification: Option<Verification>,
    /// Whether the customer has ever had a trial of the product.
    pub trial_used: bool,
    pub balance: Option<Balance>,
}

impl Who {
    pub fn get(&self, tx: &mut Tx) -> Result<Customer> {
        self.find(tx)?.ok_or_else(|| Error::not_found("customer"))
    }

    pub fn find(&self, tx: &mut Tx) -> Result<Option<Customer>> {
        match (&self.email, &self.external_id, self.customer) {
            (Some(email), None, None) => customers::by_email(tx, email),
            (None, Some(id), None) => customers::by_external_id(tx, id),
            (None, None, Some(id)) => match customers::get(tx, id) {
                Err(error) if error.code == Code::NotFound => Ok(None),
                found => found.map(Some),
            },
            _ => Err(Error::invalid("email", "Give one of email, external_id and customer.")),
        }
    }
}

impl Question {
    fn subject(&self, tx: &mut Tx) -> Result<(Product, Option<Feature>)> {
        let id = products::id_of(tx, &self.product).map_err(|error| error.named_by("product"))?;
        let feature = self.feature.as_ref().map(|key| features::find(tx, id, key)).transpose();
        Ok((products::get(tx, id)?, feature.map_err(|error| error.named_by("feature"))?))
    }
}

pub fn check(tx: &mut Tx, who: &Who, question: &Question) -> Result<Access> {
    let amount = Units::asked(question.amount)?;
    let (product, feature) = question.subject(tx)?;
    let Some(customer) = who.find(tx)? else {
        return Ok(Access::denied(&product, feature.as_ref(), Reason::NoCustomer));
    };
    let owned = licenses::of_customer(tx, customer.id)?;
    decide(tx, &owned, (&product, feature.as_ref()), (amount, Party::Vendor))
}

/// Each product that the customer has a license for, followed by the features that they have or
/// had in it.
pub fn list(tx: &mut Tx, who: &Who) -> Result<Vec<Access>> {
    let Some(customer) = who.find(tx)? else { return Ok(Vec::new()) };
    let owned = licenses::of_customer(tx, customer.id)?;
    let mut all = Vec::new();
    for id in owned.iter().map(|license| license.product_id).collect::<BTreeSet<_>>() {
        let product = products::get(tx, id)?;
        all.push(decide(tx, &owned, (&product, None), (1, Party::Vendor))?);
        for feature in features::of_product(tx, id)? {
            let access = decide(tx, &owned, (&product, Some(&feature)), (1, Party::Vendor))?;
            all.extend((access.reason != Some(Reason::NoEntitlement)).then_some(access));
        }
    }
    Ok(all)
}

/// Usable before lapsed, confirmed before provisional, paid before trial, then the longest lasting.
pub(super) fn best_first(mut licenses: Vec<License>, today: Day) -> Vec<License> {
    licenses.sort_by_key(|License { standing, id, .. }| {
        let last_day = standing.expires_on.unwrap_or(Day(i32::MAX));
        let lapsed = standing.ensure_usable(today).is_err();
        (lapsed, standing.provisional, standing.trial, Reverse(last_day), *id)
    });
    licenses
}

/// From the best of the `owned` licenses. `need` is an amount, and who asks.
pub fn decide(
    tx: &mut Tx,
    owned: &[License],
    (product, feature): (&Product, Option<&Feature>),
    need: (i64, Party),
) -> Result<Access> {
    let owned: Vec<_> = owned.iter().filter(|it| it.product_id == product.id).cloned().collect();
    let trial_used = owned.iter().any(|license| license.was_trial);
    let mut nearest = Access::denied(product, feature, Reason::NoEntitlement);
    for license in best_first(owned, tx.today()) {
        let access = judge(tx, license, (product, feature), need)?;
        if nearest.license.is_none() || access.reason < nearest.reason {
            nearest = access;
        }
        if nearest.allowed {
            break;
        }
    }
    Ok(Access { trial_used, ..nearest })
}

fn judge(
    tx: &mut Tx,
    license: License,
    (product, feature): (&Product, Option<&Feature>),
    (amount, asker): (i64, Party),
) -> Result<Access> {
    let holding = feature.map(|it| Holding::of(tx, license.clone(), it.clone())).transpose()?;
    let balance = holding.as_ref().map(|it| Balance::read(tx, it, asker)).transpose()?;
    let standing = &license.standing;
    let shortfall = balance.as_ref().and_then(|it| it.ensure_covers(amount, tx.now).err());
    let reason = match (standing.status(tx.today()), shortfall.map(|refusal| refusal.code)) {
        (Status::Suspended | Status::Revoked, _) | (_, Some(Code::NotEntitled)) => {
            Some(Reason::NoEntitlement)
        }
        (Status::Expired, _) => Some(Reason::Expired),
        (_, shortfall) => shortfall.map(|_| Reason::InsufficientBalance),
    };
    let paid_once = plans::get(tx, standing.plan_id)?.terms.billing_cycle.term().is_none();
    let status = match standing.billing {
        Billing::PastDue => AccessStatus::PastDue,
        Billing::Canceled => AccessStatus::Canceled,
        Billing::Current if standing.trial => AccessStatus::Trialing,
        Billing::Current if paid_once => AccessStatus::Purchased,
        Billing::Current => AccessStatus::Active,
    };
    let source = match balance.as_ref().map(|balance| balance.source) {
        Some(Source::Override) => AccessSource::Override,
        Some(Source::Grant) => AccessSource::Grant,
        _ if license.bundle_id.is_some() => AccessSource::Bundle,
        _ if paid_once => AccessSource::Purchase,
        _ => AccessSource::Subscription,
    };
    let ends = [standing.ends_at(), holding.and_then(|holding| holding.until)];
    Ok(Access {
        allowed: reason.is_none(),
        reason,
        license: Some(license.id),
        status: standing.ensure_usable(tx.today()).ok().map(|()| status),
        source: (reason != Some(Reason::NoEntitlement)).then_some(source),
        expires_at: ends.into_iter().flatten().min(),
        verification: Some(match standing.provisional {
            true => Verification::Provisional,
            false => Verification::Verified,
        }),
        balance,
        ..Access::denied(product, feature, Reason::NoEntitlement)
    })
}

impl Access {
    pub fn denied(product: &Product, feature: Option<&Feature>, reason: Reason) -> Self {
        Self {
            allowed: false,
            reason: Some(reason),
            product: product.slug.clone(),
            feature: feature.map(|feature| feature.key.clone()),
            license: None,
            status: None,
            source: None,
            expires_at: None,
            verification: None,
            trial_used: false,
            balance: None,
        }
    }
}
