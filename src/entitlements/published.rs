//! The `entitlements` of activate and validate, encoded once per plan and product revision.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

use super::features::{self, Feature, UPDATES};
use super::overrides;
use crate::catalog::listing::Listing;
use crate::licensing::standing::Standing;
use crate::platform::Tx;
use crate::platform::cache::RevisionCache;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Error, Result};

type Entries = BTreeMap<String, Value>;

struct Product {
    features: Vec<Feature>,
    plans: HashMap<i64, (Entries, Arc<RawValue>), foldhash::fast::RandomState>,
    lapsed: Arc<RawValue>,
}

/// What one license is told.
pub struct Statement {
    pub entitlements: Arc<RawValue>,
    /// When an override next starts or ends.
    pub changes_at: Option<Timestamp>,
}

#[derive(Default)]
pub struct Published(RevisionCache<Product>);

impl Published {
    /// Costs no query, unless the license has an override that is not over.
    pub fn statement(
        &self,
        tx: &mut Tx,
        listing: &Listing,
        (license_id, standing): (i64, &Standing),
        overrides_until: Option<Timestamp>,
    ) -> Result<Statement> {
        let (id, revision) = (listing.product.id, listing.product.revision);
        let product = self.0.get(id, revision, || load(tx, listing))?;
        if standing.ensure_usable(tx.today()).is_err() {
            return Ok(Statement { entitlements: Arc::clone(&product.lapsed), changes_at: None });
        }
        let plan = product.plans.get(&standing.plan_id);
        let (entries, encoded) = plan.ok_or_else(|| Error::internal("a plan is not listed"))?;
        if overrides_until.is_none_or(|end| end <= tx.now) {
            return Ok(Statement { entitlements: Arc::clone(encoded), changes_at: None });
        }

        let (own, mut entries) = (overrides::of_license(tx, license_id)?, entries.clone());
        for running in own.iter().filter(|each| each.span().holds(tx.now)) {
            // A feature newer than the listing waits for the next request.
            let feature = product.features.iter().find(|feature| feature.id == running.feature_id);
            let Some(Feature { key, kind, .. }) = feature else { continue };
            match &running.terms {
                Some(terms) => entries.insert(key.clone(), terms.for_site(*kind)),
                None => entries.remove(key),
            };
        }
        let edges = own.iter().flat_map(|each| [Some(each.starts_at), each.ends_at]).flatten();
        let changes_at = edges.filter(|edge| *edge > tx.now).min();
        Ok(Statement { entitlements: encode(&entries)?, changes_at })
    }
}

fn load(tx: &mut Tx, listing: &Listing) -> Result<Product> {
    let updates = |allowed: bool| Entries::from([(UPDATES.to_owned(), allowed.into())]);
    let mut plans = HashMap::default();
    for plan in &listing.plans {
        let mut entries = updates(true);
        for (feature, terms) in features::of_plan(tx, plan)? {
            entries.insert(feature.key, terms.for_site(feature.kind));
        }
        let encoded = encode(&entries)?;
        plans.insert(plan.id, (entries, encoded));
    }
    let features = features::of_product(tx, listing.product.id)?;
    Ok(Product { features, plans, lapsed: encode(&updates(false))? })
}

fn encode(entries: &Entries) -> Result<Arc<RawValue>> {
    Ok(to_raw_value(entries)?.into())
}
