//! The catalog's rows.

use diesel::prelude::*;

use super::artwork::{Artwork, Slot};
use super::plans::{Plan, Terms};
use super::products::{Product, ProductKind, Settings};
use super::signing::StoredKey;
use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::{artwork, plans, products, signing_keys};
use crate::platform::error::Result;
use crate::platform::secrets::random;

pub fn insert_product(
    conn: &mut Conn,
    (uuid, slug, kind): (&str, &str, ProductKind),
    settings: &Settings,
    now: Timestamp,
) -> Result<i64> {
    Ok(diesel::insert_into(products::table)
        .values((
            products::revision.eq(1),
            products::uuid.eq(uuid),
            products::slug.eq(slug),
            products::kind.eq(kind),
            products::created_at.eq(now),
            settings,
        ))
        .returning(products::id)
        .get_result(conn)?)
}

pub fn update_product(conn: &mut Conn, id: i64, settings: &Settings) -> Result<()> {
    diesel::update(products::table.find(id)).set(settings).execute(conn)?;
    Ok(())
}

/// Random rather than counted: a number that was rolled back, or restored away, must not return
/// and find its old content in a cache.
pub fn advance_revision(conn: &mut Conn, id: i64) -> Result<()> {
    diesel::update(products::table.find(id))
        .set(products::revision.eq(i64::from_be_bytes(random())))
        .execute(conn)?;
    Ok(())
}

pub fn product(conn: &mut Conn, id: i64) -> Result<Option<Product>> {
    Ok(products::table.find(id).select(Product::as_select()).first(conn).optional()?)
}

/// The id and revision of the product with this uuid or slug.
pub fn product_named(conn: &mut Conn, name: &str) -> Result<Option<(i64, i64)>> {
    Ok(products::table
        .filter(products::uuid.eq(name.to_ascii_lowercase()).or(products::slug.eq(name)))
        .select((products::id, products::revision))
        .first(conn)
        .optional()?)
}

pub fn revision(conn: &mut Conn, id: i64) -> Result<Option<i64>> {
    Ok(products::table.find(id).select(products::revision).first(conn).optional()?)
}

pub fn products(conn: &mut Conn) -> Result<Vec<Product>> {
    Ok(products::table.select(Product::as_select()).order(products::id).load(conn)?)
}

pub fn insert_plan(
    conn: &mut Conn,
    (uuid, product_id): (&str, i64),
    terms: &Terms,
    now: Timestamp,
) -> Result<i64> {
    Ok(diesel::insert_into(plans::table)
        .values((
            plans::uuid.eq(uuid),
            plans::product_id.eq(product_id),
            plans::created_at.eq(now),
            terms,
        ))
        .returning(plans::id)
        .get_result(conn)?)
}

pub fn update_plan(conn: &mut Conn, id: i64, terms: &Terms) -> Result<()> {
    diesel::update(plans::table.find(id)).set(terms).execute(conn)?;
    Ok(())
}

pub fn plan(conn: &mut Conn, id: i64) -> Result<Option<Plan>> {
    Ok(plans::table.find(id).select(Plan::as_select()).first(conn).optional()?)
}

pub fn plan_by_uuid(conn: &mut Conn, uuid: &str) -> Result<Option<Plan>> {
    Ok(plans::table
        .filter(plans::uuid.eq(uuid))
        .select(Plan::as_select())
        .first(conn)
        .optional()?)
}

pub fn plans(conn: &mut Conn, product_id: i64) -> Result<Vec<Plan>> {
    Ok(plans::table
        .filter(plans::product_id.eq(product_id))
        .select(Plan::as_select())
        .order(plans::id)
        .load(conn)?)
}

pub fn insert_key(conn: &mut Conn, key: &StoredKey) -> Result<()> {
    diesel::insert_into(signing_keys::table).values(key).execute(conn)?;
    Ok(())
}

/// Oldest first.
pub fn keys(conn: &mut Conn, product_id: i64) -> Result<Vec<StoredKey>> {
    Ok(signing_keys::table
        .filter(signing_keys::product_id.eq(product_id))
        .select(StoredKey::as_select())
        .order(signing_keys::id)
        .load(conn)?)
}

pub fn retire_key(conn: &mut Conn, key: &StoredKey) -> Result<()> {
    let row = signing_keys::table
        .filter(signing_keys::product_id.eq(key.product_id))
        .filter(signing_keys::key_id.eq(&key.key_id));
    diesel::update(row).set(signing_keys::retired_at.eq(key.retired_at)).execute(conn)?;
    Ok(())
}

pub fn insert_artwork(conn: &mut Conn, image: &Artwork) -> Result<()> {
    diesel::insert_into(artwork::table).values(image).execute(conn)?;
    Ok(())
}

pub fn delete_artwork(conn: &mut Conn, product_id: i64, slot: Slot) -> Result<bool> {
    Ok(diesel::delete(artwork::table.find((product_id, slot))).execute(conn)? > 0)
}

pub fn artwork(conn: &mut Conn, product_id: i64) -> Result<Vec<Artwork>> {
    Ok(artwork::table.filter(artwork::product_id.eq(product_id)).order(artwork::slot).load(conn)?)
}

pub fn artwork_by_hash(conn: &mut Conn, sha256: &str) -> Result<Option<Artwork>> {
    Ok(artwork::table.filter(artwork::sha256.eq(sha256)).first(conn).optional()?)
}
