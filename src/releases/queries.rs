//! The rows of releases.

use diesel::prelude::*;
use diesel::sql_types::{BigInt, Integer};

use super::manifests::Signature;
use super::messages::Message;
use super::records::{Package, Release, ReleaseStatus};
use crate::platform::clock::{Day, Timestamp};
use crate::platform::db::Conn;
use crate::platform::db::schema::{
    manifest_signatures as signatures, messages, packages, releases,
};
use crate::platform::error::Result;

pub fn insert_release(conn: &mut Conn, release: &Release) -> Result<i64> {
    let insert = diesel::insert_into(releases::table).values(release);
    Ok(insert.returning(releases::id).get_result(conn)?)
}

pub fn update_release(conn: &mut Conn, release: &Release) -> Result<()> {
    diesel::update(releases::table.find(release.id)).set(release).execute(conn)?;
    Ok(())
}

pub fn delete_release(conn: &mut Conn, id: i64) -> Result<()> {
    let its_packages = packages::table.filter(packages::release_id.eq(id));
    let signed = signatures::package_id.eq_any(its_packages.select(packages::id));
    diesel::delete(signatures::table.filter(signed)).execute(conn)?;
    diesel::delete(its_packages).execute(conn)?;
    diesel::delete(releases::table.find(id)).execute(conn)?;
    Ok(())
}

pub fn release_by_id(conn: &mut Conn, id: i64) -> Result<Option<Release>> {
    Ok(releases::table.find(id).select(Release::as_select()).first(conn).optional()?)
}

pub fn release(conn: &mut Conn, uuid: &str) -> Result<Option<Release>> {
    let row = releases::table.filter(releases::uuid.eq(uuid));
    Ok(row.select(Release::as_select()).first(conn).optional()?)
}

pub fn releases(conn: &mut Conn, product_id: i64) -> Result<Vec<Release>> {
    let rows = releases::table.filter(releases::product_id.eq(product_id));
    Ok(rows.select(Release::as_select()).load(conn)?)
}

pub fn release_of_version(
    conn: &mut Conn,
    product_id: i64,
    version: &str,
) -> Result<Option<Release>> {
    let row = releases::table.filter(releases::product_id.eq(product_id));
    let row = row.filter(releases::version.eq(version));
    Ok(row.select(Release::as_select()).first(conn).optional()?)
}

pub fn halted(conn: &mut Conn) -> Result<Vec<Release>> {
    let rows = releases::table.filter(releases::status.eq(ReleaseStatus::Halted));
    Ok(rows.select(Release::as_select()).order(releases::id).load(conn)?)
}

/// Their uuids.
pub fn due_to_widen(conn: &mut Conn, now: Timestamp) -> Result<Vec<String>> {
    Ok(releases::table.filter(releases::widens_at.le(now)).select(releases::uuid).load(conn)?)
}

pub fn insert_package(conn: &mut Conn, package: &Package) -> Result<i64> {
    let insert = diesel::insert_into(packages::table).values(package);
    Ok(insert.returning(packages::id).get_result(conn)?)
}

pub fn packages_of_release(conn: &mut Conn, release_id: i64) -> Result<Vec<Package>> {
    let rows = packages::table.filter(packages::release_id.eq(release_id));
    Ok(rows.select(Package::as_select()).order(packages::id).load(conn)?)
}

pub fn packages_of_product(conn: &mut Conn, product_id: i64) -> Result<Vec<Package>> {
    Ok(packages::table
        .inner_join(releases::table)
        .filter(releases::product_id.eq(product_id))
        .select(Package::as_select())
        .order(packages::id)
        .load(conn)?)
}

/// The hash of a package, and the status of its release.
pub fn package_file(conn: &mut Conn, id: i64) -> Result<Option<(String, ReleaseStatus)>> {
    Ok(packages::table
        .inner_join(releases::table)
        .filter(packages::id.eq(id))
        .select((packages::sha256, releases::status))
        .first(conn)
        .optional()?)
}

pub fn insert_signature(conn: &mut Conn, package_id: i64, signature: &Signature) -> Result<()> {
    diesel::insert_into(signatures::table)
        .values((signatures::package_id.eq(package_id), signature))
        .execute(conn)?;
    Ok(())
}

/// Each with the id of its package.
pub fn signatures_of_product(conn: &mut Conn, product_id: i64) -> Result<Vec<(i64, Signature)>> {
    Ok(signatures::table
        .inner_join(packages::table.inner_join(releases::table))
        .filter(releases::product_id.eq(product_id))
        .select((signatures::package_id, Signature::as_select()))
        .load(conn)?)
}

pub fn add_downloads(
    conn: &mut Conn,
    (day, product_id, package_id): (Day, i64, i64),
    count: i64,
) -> Result<()> {
    diesel::update(packages::table.find(package_id))
        .set(packages::downloads.eq(packages::downloads + count))
        .execute(conn)?;
    // As text, since `ON CONFLICT` does not compile for two databases.
    diesel::sql_query(
        "INSERT INTO daily_downloads (day, product_id, downloads) VALUES ($1, $2, $3)
         ON CONFLICT (day, product_id)
         DO UPDATE SET downloads = daily_downloads.downloads + excluded.downloads",
    )
    .bind::<Integer, _>(day)
    .bind::<BigInt, _>(product_id)
    .bind::<BigInt, _>(count)
    .execute(conn)?;
    Ok(())
}

pub fn insert_message(conn: &mut Conn, message: &Message) -> Result<i64> {
    let insert = diesel::insert_into(messages::table).values(message);
    Ok(insert.returning(messages::id).get_result(conn)?)
}

pub fn message(conn: &mut Conn, id: i64) -> Result<Option<Message>> {
    Ok(messages::table.find(id).select(Message::as_select()).first(conn).optional()?)
}

pub fn messages(conn: &mut Conn, product_id: i64) -> Result<Vec<Message>> {
    let rows = messages::table.filter(messages::product_id.eq(product_id));
    Ok(rows.select(Message::as_select()).order(messages::id.desc()).load(conn)?)
}

pub fn delete_message(conn: &mut Conn, id: i64) -> Result<()> {
    diesel::delete(messages::table.find(id)).execute(conn)?;
    Ok(())
}
