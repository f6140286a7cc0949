//! Taking over licenses that were sold elsewhere, many at a time and just as they stand.
//!
//! Unlike issuing, it writes no audit rows, and takes every site even beyond the limit: each of
//! them was told by the old server that it is licensed.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::activations::{Activation, Binding};
use super::customers::{self, NewCustomer};
use super::keys::StoredKey;
use super::queries::adoption as queries;
use super::sites::Site;
use super::standing::Standing;
use super::{bundles, queries as rows};
use crate::catalog::hosts::Environment;
use crate::catalog::plans;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::db::lock_names;
use crate::platform::error::Result;

/// What an adopted site has for a fingerprint until it activates here.
pub const FINGERPRINT: &str = "imported";

pub struct Adoptee {
    pub key: String,
    pub owner: NewCustomer,
    pub product_id: i64,
    pub standing: Standing,
    pub created_at: Timestamp,
    pub sites: Vec<HeldSite>,
}

pub struct HeldSite {
    /// The license's own product, or another of its bundle.
    pub product_id: i64,
    pub site: Site,
    pub free: bool,
    pub environment: Environment,
}

/// The product of each of these keys that a license has already, by the key's hash.
pub fn taken(tx: &mut Tx, key_hashes: Vec<&[u8]>) -> Result<HashMap<Vec<u8>, i64>> {
    Ok(queries::products_by_key(tx.conn, key_hashes)?.into_iter().collect())
}

/// EDD stores an address without its port, so an adopted site may lack the one that it has.
pub(super) fn without_port(
    tx: &mut Tx,
    license_id: i64,
    site: &Site,
) -> Result<Option<Activation>> {
    let (authority, path) = site.name.split_at(site.name.find('/').unwrap_or(site.name.len()));
    let Some((host, _)) = authority.rsplit_once(':') else { return Ok(None) };
    let found = rows::activations::of_site(tx.conn, license_id, &format!("{host}{path}"))?;
    Ok(found.filter(|it| it.ended_at.is_none() && it.fingerprint == FINGERPRINT))
}

/// Adds those whose key no license has, and counts them.
pub fn adopt(tx: &mut Tx, batch: &[(StoredKey, Adoptee)]) -> Result<i64> {
    // Locks in the order in which issuing takes them: plan, key, address, external id.
    let plan_ids: BTreeSet<_> = batch.iter().map(|(_, it)| it.standing.plan_id).collect();
    let mut bundled = BTreeMap::new();
    for plan_id in plan_ids {
        bundles::hold(tx, plan_id)?;
        bundled.insert(plan_id, (plans::get(tx, plan_id)?, bundles::included(tx, plan_id)?));
    }
    lock_names(tx.conn, batch.iter().map(|(key, _)| hex::encode(&key.key_hash)))?;
    let mut taken = taken(tx, batch.iter().map(|(key, _)| &key.key_hash[..]).collect())?;
    let is_new = |(key, license): &&(StoredKey, Adoptee)| {
        taken.insert(key.key_hash.clone(), license.product_id).is_none()
    };
    let new: Vec<_> = batch.iter().filter(is_new).collect();

    let owners = owners(tx, new.iter().map(|(_, license)| license).collect())?;
    for ((key, license), owner) in new.iter().zip(owners) {
        let id = add(tx, license, (license.product_id, owner), &license.standing, key)?;
        let (sold, included) = &bundled[&license.standing.plan_id];
        for plan in included {
            let standing = bundles::member_standing(&license.standing, sold, plan);
            let key = StoredKey::shared(tx.secrets, &license.key)?;
            let member = add(tx, license, (plan.product_id, owner), &standing, &key)?;
            rows::bundles::join(tx.conn, member, id)?;
        }
    }
    Ok(new.len() as i64)
}

/// The customer of each, new if need be. Known customers stay as they are.
fn owners(tx: &mut Tx, licenses: Vec<&Adoptee>) -> Result<Vec<i64>> {
    let emails: Vec<&str> = licenses.iter().map(|license| &*license.owner.email).collect();
    let external_ids = licenses.iter().filter_map(|license| license.owner.external_id.as_deref());
    let locks = emails.iter().copied().map(customers::email_lock);
    lock_names(tx.conn, locks.chain(external_ids.map(customers::external_id_lock)))?;

    let mut known: HashMap<_, _> = queries::customer_ids(tx.conn, emails)?.into_iter().collect();
    let mut ids = Vec::with_capacity(licenses.len());
    for Adoptee { owner, created_at, .. } in licenses {
        if !known.contains_key(&owner.email) {
            let external_id = match &owner.external_id {
                Some(id) if rows::customers::by_external_id(tx.conn, id)?.is_none() => Some(id),
                _ => None,
            };
            let (email, name) = (owner.email.clone(), owner.name.clone());
            let new = NewCustomer { email, name, external_id: external_id.cloned() };
            let id = queries::insert_customer(tx.conn, &new, *created_at)?;
            known.insert(new.email, id);
        }
        ids.extend(known.get(&owner.email));
    }
    Ok(ids)
}

fn add(
    tx: &mut Tx,
    license: &Adoptee,
    owners @ (product_id, _): (i64, i64),
    standing: &Standing,
    key: &StoredKey,
) -> Result<i64> {
    let sites = license.sites.iter().filter(|held| held.product_id == product_id);
    let seats = sites.clone().filter(|held| !held.free).count() as i32;
    let since = license.created_at;
    let id = queries::insert_license(tx.conn, owners, (standing, seats), key, since)?;
    for held in sites {
        queries::insert_site(tx.conn, id, &held.site.name, &Binding::adopted(held, since))?;
    }
    Ok(id)
}
