//! Copying every row between SQLite and PostgreSQL, in either direction.
//!
//! Tables, columns and their order are asked of the databases, so a new migration needs no change
//! here. Rows travel as JSON, which both can write and read for any table.

use diesel::connection::{DefaultLoadingMode, SimpleConnection};
use diesel::prelude::*;
use diesel::sql_types::Text;

use super::dialect::{TextRow, texts};
use super::{Conn, is_current, lock_name, migrate, tables};
use crate::platform::error::{Context, Error, Result};

const BATCH_ROWS: usize = 500;

struct Table {
    name: String,
    columns: Vec<String>,
    /// Those of its columns that hold bytes. JSON has them as PostgreSQL writes them: `\x` and hex.
    binary: Vec<String>,
    /// The tables that it refers to.
    parents: Vec<String>,
}

/// Makes the empty `target` a copy of `source`, and counts the rows. The caller holds a
/// transaction on `target`, and sees to it that `source` does not change.
pub fn fill(target: &mut Conn, source: &mut Conn) -> Result<u64> {
    if !is_current(source)? {
        let message =
            "the store has another version's schema: use the licenzo-server that serves it";
        return Err(Error::internal(message));
    }
    lock_name(target, "migrations")?;
    ensure_empty(target)?;
    migrate(target)?;
    let sqlite = if matches!(source, Conn::Sqlite(_)) { &mut *source } else { &mut *target };
    let layout = parents_first(describe(sqlite)?)?;
    for table in layout.iter().rev() {
        // What a migration put there, the source has too.
        target.batch_execute(&format!(r#"DELETE FROM "{}""#, table.name))?;
    }
    let mut rows = 0;
    for table in &layout {
        rows += table.copy(target, source).context(format_args!("cannot copy {}", table.name))?;
    }
    // Without statistics, PostgreSQL would begin by scanning tables that it takes for empty.
    if matches!(target, Conn::Postgres(_)) {
        for table in &layout {
            target.batch_execute(&format!(r#"ANALYZE "{}""#, table.name))?;
        }
    }
    Ok(rows)
}

pub fn ensure_empty(conn: &mut Conn) -> Result<()> {
    for table in tables(conn)? {
        if !texts(conn, &format!(r#"SELECT 'row' AS text FROM "{table}" LIMIT 1"#))?.is_empty() {
            return Err(Error::internal(format_args!(
                "the database is not empty: {table} has rows. Give it one that no server has used"
            )));
        }
    }
    Ok(())
}

fn describe(sqlite: &mut Conn) -> Result<Vec<Table>> {
    let names = tables(sqlite)?;
    let describe = |name: String| {
        let columns = format!("SELECT name AS text FROM pragma_table_info('{name}')");
        let parents = format!(r#"SELECT "table" AS text FROM pragma_foreign_key_list('{name}')"#);
        Ok(Table {
            binary: texts(sqlite, &format!("{columns} WHERE upper(type) = 'BLOB'"))?,
            columns: texts(sqlite, &columns)?,
            parents: texts(sqlite, &parents)?,
            name,
        })
    };
    names.into_iter().map(describe).collect()
}

fn parents_first(mut waiting: Vec<Table>) -> Result<Vec<Table>> {
    let mut ordered: Vec<Table> = Vec::new();
    while !waiting.is_empty() {
        let is_placed = |name: &String| ordered.iter().any(|table| table.name == *name);
        let ready = waiting.iter().position(|table| {
            table.parents.iter().all(|parent| *parent == table.name || is_placed(parent))
        });
        let ready = ready.ok_or_else(|| Error::internal("the foreign keys form a circle"))?;
        ordered.push(waiting.remove(ready));
    }
    Ok(ordered)
}

impl Table {
    fn copy(&self, target: &mut Conn, source: &mut Conn) -> Result<u64> {
        let (insert, mut copied) = (self.insert_statement(target), 0);
        self.each_batch(source, |rows| {
            let rows = format!("[{}]", rows.join(","));
            copied += diesel::sql_query(&insert).bind::<Text, _>(rows).execute(target)? as u64;
            Ok(())
        })?;
        let held = number(source, &format!(r#"SELECT count(*) FROM "{}""#, self.name))?;
        if held != Some(copied) {
            return Err(Error::internal(format_args!("only {copied} of its rows arrived")));
        }
        self.carry_last_id(target, source)?;
        Ok(copied)
    }

    fn each_batch(
        &self,
        source: &mut Conn,
        mut take: impl FnMut(Vec<String>) -> Result<()>,
    ) -> Result<()> {
        let name = &self.name;
        if let Conn::Sqlite(source) = source {
            let fields = self.list(|column, is_binary| match is_binary {
                true => {
                    format!(r#"'{column}', iif("{column}" IS NULL, NULL, '\x' || hex("{column}"))"#)
                }
                false => format!(r#"'{column}', "{column}""#),
            });
            let select = format!(r#"SELECT json_object({fields}) AS text FROM "{name}""#);
            let rows =
                diesel::sql_query(select).load_iter::<TextRow, DefaultLoadingMode>(source)?;
            let mut rows = rows.map(|row| row.map(|row| row.text)).peekable();
            while rows.peek().is_some() {
                take(rows.by_ref().take(BATCH_ROWS).collect::<QueryResult<_>>()?)?;
            }
            return Ok(());
        }
        source.batch_execute(&format!(
            r#"SET LOCAL bytea_output = hex;
               DECLARE copied NO SCROLL CURSOR FOR
               SELECT row_to_json(whole_row)::text AS text FROM "{name}" AS whole_row"#
        ))?;
        loop {
            match texts(source, &format!("FETCH {BATCH_ROWS} FROM copied"))? {
                rows if rows.is_empty() => return Ok(source.batch_execute("CLOSE copied")?),
                rows => take(rows)?,
            }
        }
    }

    /// Takes a JSON array of rows.
    fn insert_statement(&self, target: &Conn) -> String {
        let (name, columns) = (&self.name, self.list(|column, _| format!(r#""{column}""#)));
        let rows = match target {
            Conn::Sqlite(_) => {
                let values = self.list(|column, is_binary| match is_binary {
                    true => format!("unhex(substr(value ->> '{column}', 3))"),
                    false => format!("value ->> '{column}'"),
                });
                format!("{values} FROM json_each($1)")
            }
            Conn::Postgres(_) => {
                format!(r#"{columns} FROM json_populate_recordset(NULL::"{name}", $1::json)"#)
            }
        };
        format!(r#"INSERT INTO "{name}" ({columns}) SELECT {rows}"#)
    }

    /// The id of a deleted row is not given out again: links and the audit log may still name it.
    fn carry_last_id(&self, target: &mut Conn, source: &mut Conn) -> Result<()> {
        if !self.columns.iter().any(|column| column == "id") {
            return Ok(());
        }
        let name = &self.name;
        let sequence = format!(r#"pg_get_serial_sequence('"{name}"', 'id')"#);
        let last = match source {
            Conn::Sqlite(_) => format!(
                r#"SELECT max(id) FROM (SELECT max(id) AS id FROM "{name}" WHERE typeof(id) = 'integer'
                   UNION SELECT seq FROM sqlite_sequence WHERE name = '{name}')"#
            ),
            Conn::Postgres(_) => format!("SELECT pg_sequence_last_value({sequence}::regclass)"),
        };
        let Some(last) = number(source, &last)?.filter(|last| *last > 0) else { return Ok(()) };
        Ok(target.batch_execute(&match target {
            Conn::Sqlite(_) => format!(
                "DELETE FROM sqlite_sequence WHERE name = '{name}';
                 INSERT INTO sqlite_sequence (name, seq) VALUES ('{name}', {last})"
            ),
            Conn::Postgres(_) => format!("SELECT setval({sequence}, {last})"),
        })?)
    }

    /// `write` gets each column's name, and whether it holds bytes.
    fn list(&self, write: impl Fn(&str, bool) -> String) -> String {
        let written = self.columns.iter().map(|name| write(name, self.binary.contains(name)));
        written.collect::<Vec<_>>().join(", ")
    }
}

fn number(conn: &mut Conn, query: &str) -> Result<Option<u64>> {
    let as_text = format!("SELECT coalesce(CAST(({query}) AS TEXT), '') AS text");
    Ok(texts(conn, &as_text)?.first().and_then(|text| text.parse().ok()))
}
