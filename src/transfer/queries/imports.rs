use diesel::prelude::*;

use crate::platform::db::Conn;
use crate::platform::db::schema::{import_chunks as chunks, imports};
use crate::platform::error::Result;
use crate::transfer::imports::{Import, State};

pub fn insert(conn: &mut Conn, import: &Import) -> Result<i64> {
    Ok(diesel::insert_into(imports::table)
        .values(import)
        .returning(imports::id)
        .get_result(conn)?)
}

pub fn save(conn: &mut Conn, import: &Import) -> Result<()> {
    diesel::update(imports::table.find(import.id)).set(import).execute(conn)?;
    Ok(())
}

pub fn by_id(conn: &mut Conn, id: i64) -> Result<Option<Import>> {
    Ok(imports::table.find(id).select(Import::as_select()).first(conn).optional()?)
}

pub fn recent(conn: &mut Conn, limit: i64) -> Result<Vec<Import>> {
    let rows = imports::table.filter(imports::state.ne(State::Discarded));
    Ok(rows.select(Import::as_select()).order(imports::id.desc()).limit(limit).load(conn)?)
}

pub fn with_file(conn: &mut Conn) -> Result<Vec<Import>> {
    let rows = imports::table.filter(imports::has_file);
    Ok(rows.select(Import::as_select()).order(imports::id).load(conn)?)
}

pub fn add_chunk(conn: &mut Conn, (id, number): (i64, i64), sealed: &[u8]) -> Result<()> {
    let row = (chunks::import_id.eq(id), chunks::number.eq(number), chunks::sealed.eq(sealed));
    diesel::insert_into(chunks::table).values(row).execute(conn)?;
    Ok(())
}

pub fn chunk(conn: &mut Conn, key: (i64, i64)) -> Result<Option<Vec<u8>>> {
    Ok(chunks::table.find(key).select(chunks::sealed).first(conn).optional()?)
}

/// Removes up to `most`, and counts them.
pub fn remove_chunks(conn: &mut Conn, id: i64, most: i64) -> Result<usize> {
    let own = chunks::table.filter(chunks::import_id.eq(id));
    let numbers: Vec<i64> = own.select(chunks::number).limit(most).load(conn)?;
    Ok(diesel::delete(own.filter(chunks::number.eq_any(numbers))).execute(conn)?)
}
