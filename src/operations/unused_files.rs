//! Removing stored files that no row refers to: deleted drafts, replaced images, failed uploads.

use std::collections::{BTreeMap, HashSet};

use super::queries;
use crate::platform::clock::DAY;
use crate::platform::db::Conn;
use crate::platform::error::Result;
use crate::platform::{Actor, Platform, files, settings};

/// How long a file must have been seen unused. A backup under way, ours or anyone's, may have
/// copied a row that has gone since; an upload under way has its file before its row.
const GRACE: i64 = 7 * DAY;
const SETTING: &str = "unused_files";

/// When each file was first seen unused, by its key and the time at which it was stored.
type Sightings = BTreeMap<String, i64>;

pub fn sweep(platform: &Platform) -> Result<()> {
    let stored = platform.files.list()?;
    let (needed, earlier) =
        platform.read(|tx| Ok((needed(tx.conn)?, settings::get(tx.conn, SETTING)?)))?;
    // Files beside a database that knows of none are more likely another store's than unused.
    if needed.is_empty() {
        return Ok(());
    }
    let earlier: Sightings = serde_json::from_str(earlier.as_deref().unwrap_or("{}"))?;
    let (now, mut sightings) = (platform.clock.now().0, Sightings::new());
    for file in stored.iter().filter(|file| !needed.contains(&file.sha256)) {
        let sighting = format!("{}@{}", file.key, file.written_at);
        let since = earlier.get(&sighting).copied().unwrap_or(now);
        if now < since + GRACE {
            sightings.insert(sighting, since);
            continue;
        }
        platform.write(&Actor::System, |tx| {
            files::lock(tx.conn, &file.sha256)?;
            if self::needed(tx.conn)?.contains(&file.sha256) {
                return Ok(());
            }
            tracing::info!(file = file.key, "removing an unused file");
            platform.files.remove(file)
        })?;
    }
    let sightings = serde_json::to_string(&sightings)?;
    platform.write(&Actor::System, |tx| settings::set(tx.conn, SETTING, &sightings))
}

fn needed(conn: &mut Conn) -> Result<HashSet<String>> {
    Ok(queries::needed_files(conn)?.into_iter().map(|file| file.sha256).collect())
}
