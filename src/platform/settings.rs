//! Named values that belong to the store as a whole.

use diesel::prelude::*;

use super::db::schema::settings;
use super::db::{Conn, lock_name};
use super::error::Result;

pub fn get(conn: &mut Conn, name: &str) -> Result<Option<String>> {
    Ok(settings::table.find(name).select(settings::value).first(conn).optional()?)
}

pub fn set(conn: &mut Conn, name: &str, value: &str) -> Result<()> {
    lock_name(conn, &format!("setting:{name}"))?;
    diesel::delete(settings::table.find(name)).execute(conn)?;
    diesel::insert_into(settings::table)
        .values((settings::name.eq(name), settings::value.eq(value)))
        .execute(conn)?;
    Ok(())
}
