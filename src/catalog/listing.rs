//! A product with its plans, keys and artwork, cached for the requests of sites.

use std::sync::Arc;

use super::artwork::Artwork;
use super::plans::{self, Plan};
use super::products::{self, Product};
use super::queries;
use super::signing::{self, Signer};
use crate::platform::Tx;
use crate::platform::cache::RevisionCache;
use crate::platform::error::{Error, Result};

pub struct Listing {
    pub product: Product,
    pub plans: Vec<Plan>,
    pub artwork: Vec<Artwork>,
    /// The keys in service, oldest first.
    pub signers: Vec<Signer>,
}

impl Listing {
    pub fn load(tx: &mut Tx, product_id: i64) -> Result<Self> {
        Ok(Self {
            product: products::get(tx, product_id)?,
            plans: plans::of_product(tx, product_id)?,
            artwork: queries::artwork(tx.conn, product_id)?,
            signers: signing::signers(tx, product_id)?,
        })
    }

    /// The plan that a license of this product refers to.
    pub fn plan(&self, id: i64) -> Result<&Plan> {
        let plan = self.plans.iter().find(|plan| plan.id == id);
        plan.ok_or_else(|| Error::internal(format_args!("plan {id} is not in its product")))
    }

    /// The newest key among the ids a client trusts, or else the oldest in service: that is the
    /// one which copies shipped before a rotation carry.
    pub fn signer_for(&self, trusted_ids: &str) -> Option<&Signer> {
        let trusted = |signer: &&Signer| {
            trusted_ids.split([',', ' ']).any(|id| id.eq_ignore_ascii_case(&signer.key_id))
        };
        self.signers.iter().rfind(trusted).or(self.signers.first())
    }
}

#[derive(Default)]
pub struct Listings(RevisionCache<Listing>);

impl Listings {
    pub fn at(&self, tx: &mut Tx, product_id: i64, revision: i64) -> Result<Arc<Listing>> {
        self.0.get(product_id, revision, || Listing::load(tx, product_id))
    }

    pub fn by_id(&self, tx: &mut Tx, product_id: i64) -> Result<Option<Arc<Listing>>> {
        let revision = queries::revision(tx.conn, product_id)?;
        revision.map(|revision| self.at(tx, product_id, revision)).transpose()
    }

    /// By uuid only: a slug is public, and would let anyone probe the product's keys.
    pub fn by_uuid(&self, tx: &mut Tx, uuid: &str) -> Result<Option<Arc<Listing>>> {
        let Ok(uuid) = uuid::Uuid::parse_str(uuid) else { return Ok(None) };
        let found = queries::product_named(tx.conn, &uuid.to_string())?;
        found.map(|(id, revision)| self.at(tx, id, revision)).transpose()
    }
}
