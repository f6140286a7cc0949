//! The signed statement of what a package is, and the rotation of the keys that sign it.

use std::collections::HashMap;

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::inspect::Inspected;
use super::queries;
use super::records::Package;
use crate::accounts::audit::{self, Subject};
use crate::catalog::products::{self, Product, ProductKind};
use crate::catalog::signing::{self, Signer, StoredKey};
use crate::platform::Tx;
use crate::platform::db::schema::manifest_signatures;
use crate::platform::error::{Error, Result};

#[derive(Clone, Serialize, ToSchema, Queryable, Selectable, Insertable)]
#[diesel(table_name = manifest_signatures)]
#[schema(as = ManifestSignature)]
pub struct Signature {
    pub key_id: String,
    /// Detached Ed25519 over the decoded payload, in base64.
    pub signature: String,
}

/// A product, as far as it takes to pack and sign a release of it.
#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = ReleaseTarget)]
pub struct Target {
    pub uuid: String,
    pub slug: String,
    #[serde(rename = "type")]
    pub kind: ProductKind,
}

impl From<Product> for Target {
    fn from(Product { uuid, slug, kind, .. }: Product) -> Self {
        Self { uuid, slug, kind }
    }
}

/// The bytes to sign. The vendor's machine and the server each work them out from the zip.
pub fn payload(product: &Target, package: &Inspected) -> Vec<u8> {
    json!({
        "type": "licenzo.release.v1",
        "product": product.uuid,
        "slug": product.slug,
        "version": package.version,
        "sha256": package.zip.sha256,
        "size": package.zip.size,
        "requires": package.requires.as_deref().unwrap_or_default(),
        "requires_php": package.requires_php.as_deref().unwrap_or_default(),
    })
    .to_string()
    .into_bytes()
}

pub(super) fn sign(tx: &mut Tx, package: &Package, signer: &Signer) -> Result<()> {
    let signature =
        Signature { key_id: signer.key_id.clone(), signature: signer.sign(&package.manifest) };
    queries::insert_signature(tx.conn, package.id, &signature)
}

/// Every stored signature of the product, by package id.
pub fn signatures(tx: &mut Tx, product_id: i64) -> Result<HashMap<i64, Vec<Signature>>> {
    let mut by_package: HashMap<i64, Vec<Signature>> = HashMap::new();
    for (package_id, signature) in queries::signatures_of_product(tx.conn, product_id)? {
        by_package.entry(package_id).or_default().push(signature);
    }
    Ok(by_package)
}

/// Whether a key in service signed this manifest. Ed25519 signs the same bytes alike every time.
pub fn is_genuine(package: &Package, stored: &[Signature], signers: &[Signer]) -> bool {
    signers.iter().any(|signer| {
        let expected = signer.sign(&package.manifest);
        stored.iter().any(|stored| stored.signature == expected)
    })
}

/// Adds a key and signs every manifest with it too. The older keys sign on until retired.
pub fn rotate_key(tx: &mut Tx, product_id: i64) -> Result<StoredKey> {
    products::edit(tx, product_id)?;
    let key = signing::add(tx, product_id)?;
    let signers = signing::signers(tx, product_id)?;
    let (newest, older) = signers.split_last().ok_or_else(|| Error::internal("no signing key"))?;
    let signatures = signatures(tx, product_id)?;
    for package in queries::packages_of_product(tx.conn, product_id)? {
        // A manifest that someone slipped into the database must not get our signature this way.
        if signatures.get(&package.id).is_some_and(|stored| is_genuine(&package, stored, older)) {
            sign(tx, &package, newest)?;
        } else {
            tracing::error!(
                package = package.id,
                "a manifest has no valid signature; left unsigned"
            );
        }
    }
    let details = json!({ "key_id": key.key_id });
    audit::record(tx, "signing_key.added", (Subject::Product, product_id), details)?;
    Ok(key)
}
