//! The rows that refer to stored files.

use std::collections::HashMap;
use std::fmt;

use diesel::prelude::*;

use crate::platform::db::Conn;
use crate::platform::db::schema::{artwork, licenses, packages, products, releases};
use crate::platform::error::Result;
use crate::platform::files::UNNAMED;
use crate::releases::downloads;

/// A file that the store needs.
pub struct Needed {
    pub sha256: String,
    pub name: String,
    what: String,
}

impl fmt::Display for Needed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.what, self.sha256)
    }
}

/// A table that comes to refer to files must be added here, or its files will be swept.
pub fn needed_files(conn: &mut Conn) -> Result<Vec<Needed>> {
    let packages: Vec<(String, i64, String)> = packages::table
        .inner_join(releases::table)
        .select((packages::sha256, releases::product_id, releases::version))
        .order(packages::id)
        .load(conn)?;
    let images: Vec<(String, i64, String)> =
        artwork::table.select((artwork::sha256, artwork::product_id, artwork::slot)).load(conn)?;
    let slugs: Vec<(i64, String)> =
        products::table.select((products::id, products::slug)).load(conn)?;
    let slugs: HashMap<_, _> = slugs.into_iter().collect();
    let slug = |product_id| slugs.get(&product_id).map_or("", String::as_str);

    let packages = packages.into_iter().map(|(sha256, product_id, version)| Needed {
        sha256,
        name: downloads::file_name(slug(product_id)),
        what: format!("the package of {} {version}", slug(product_id)),
    });
    let images = images.into_iter().map(|(sha256, product_id, slot)| Needed {
        sha256,
        name: UNNAMED.to_owned(),
        what: format!("the {slot} of {}", slug(product_id)),
    });
    Ok(packages.chain(images).collect())
}

pub fn count_licenses(conn: &mut Conn) -> Result<i64> {
    Ok(licenses::table.count().get_result(conn)?)
}
