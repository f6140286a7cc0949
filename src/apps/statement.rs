//! What a customer's page is told of their access to one product.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::tokens::Bearer;
use crate::catalog::plans;
use crate::catalog::products::{self, Product};
use crate::entitlements::access::{self, Access, Reason};
use crate::entitlements::features::{self, Feature};
use crate::entitlements::horizon;
use crate::entitlements::pools::Party;
use crate::entitlements::units::Units;
use crate::licensing::licenses::{self, License};
use crate::platform::clock::Timestamp;
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input};

#[derive(Serialize, ToSchema)]
#[schema(as = CustomerEntitlements)]
pub struct Statement {
    /// To the product itself.
    product: Access,
    /// The name of the plan of that license.
    plan: Option<String>,
    /// By key: those that the customer has or had.
    features: BTreeMap<String, Access>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CustomerQuestion {
    /// A feature's key. Without it, the question is about the product.
    feature: Option<String>,
    /// The units that are needed; 1 by default.
    amount: Option<Units>,
}

/// A bearer's licenses for the token's product.
pub struct Holdings {
    product: Product,
    pub customer_id: Option<i64>,
    pub licenses: Vec<License>,
}

impl Holdings {
    pub fn of(tx: &mut Tx, bearer: &Bearer) -> Result<Self> {
        let customer_id = bearer.who.find(tx)?.map(|customer| customer.id);
        let owned = customer_id.map(|id| licenses::of_customer(tx, id)).transpose()?;
        let mut licenses = owned.unwrap_or_default();
        licenses.retain(|license| license.product_id == bearer.product_id);
        Ok(Self { product: products::get(tx, bearer.product_id)?, customer_id, licenses })
    }

    pub fn statement(&self, tx: &mut Tx) -> Result<Statement> {
        let product = self.access(tx, None, 1)?;
        let nearest = self.licenses.iter().find(|license| Some(license.id) == product.license);
        let plan = nearest.map(|license| plans::get(tx, license.standing.plan_id)).transpose()?;
        let mut features = BTreeMap::new();
        for feature in features::of_product(tx, self.product.id)? {
            let access = self.access(tx, Some(&feature), 1)?;
            if access.reason < Some(Reason::NoEntitlement) {
                features.insert(feature.key, access);
            }
        }
        Ok(Statement { product, plan: plan.map(|plan| plan.terms.name), features })
    }

    pub fn answer(&self, tx: &mut Tx, question: &CustomerQuestion) -> Result<Access> {
        let feature = question.feature.as_ref().map(|key| {
            let key = input::slug("feature", key).map_err(|_| Error::not_found("feature"))?;
            features::find(tx, self.product.id, &key)
        });
        self.access(tx, feature.transpose()?.as_ref(), Units::asked(question.amount)?)
    }

    /// When the statement may next change though nobody does anything.
    pub fn next_change(&self, tx: &mut Tx) -> Result<Option<Timestamp>> {
        let features = features::of_product(tx, self.product.id)?;
        let each = self.licenses.iter().map(|license| horizon::next_change(tx, license, &features));
        Ok(each.collect::<Result<Vec<_>>>()?.into_iter().flatten().min())
    }

    fn access(&self, tx: &mut Tx, feature: Option<&Feature>, amount: i64) -> Result<Access> {
        if self.customer_id.is_none() {
            return Ok(Access::denied(&self.product, feature, Reason::NoCustomer));
        }
        let (subject, need) = ((&self.product, feature), (amount, Party::Customer));
        let mut access = access::decide(tx, &self.licenses, subject, need)?;
        // The value of a static feature is the very thing that is sold.
        if let Some(balance) = access.balance.as_mut().filter(|_| !access.allowed) {
            balance.config = None;
        }
        Ok(access)
    }
}
