//! What the team writes down about a license.

use diesel::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::licenses;
use crate::accounts::audit::{self, Subject};
use crate::platform::clock::Timestamp;
use crate::platform::db::schema::notes;
use crate::platform::error::Result;
use crate::platform::{Tx, input};

#[derive(Serialize, ToSchema, Queryable, Selectable, Insertable)]
#[diesel(table_name = notes)]
pub struct Note {
    pub author: String,
    pub text: String,
    pub created_at: Timestamp,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewNote {
    pub text: String,
}

pub fn add(tx: &mut Tx, license_id: i64, new: NewNote) -> Result<Note> {
    let text = input::paragraph("text", &new.text, 5000)?;
    licenses::lock(tx, license_id)?;
    let note = Note { author: tx.actor.to_string(), text, created_at: tx.now };
    diesel::insert_into(notes::table)
        .values((notes::license_id.eq(license_id), &note))
        .execute(tx.conn)?;
    audit::record(tx, "note.added", (Subject::License, license_id), json!({}))?;
    Ok(note)
}

/// Newest first.
pub fn of_license(tx: &mut Tx, license_id: i64) -> Result<Vec<Note>> {
    let rows = notes::table.filter(notes::license_id.eq(license_id));
    Ok(rows.select(Note::as_select()).order(notes::id.desc()).load(tx.conn)?)
}
