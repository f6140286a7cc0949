//! Columns that are not read, but look like one whose absence would change what a license does.
//!
//! Without its status a revoked license would work again, without its expiry a lapsed one would,
//! and without its sites they would be told that they are not licensed.

use super::columns::{Field, Format};
use super::layout::Layout;
use super::options::Options;
use super::report::Fault;
use super::sheet::cells::{fold, quoted};
use super::sheet::dates;
use super::statuses;
use crate::licensing::sites::Site;

pub struct Lookout {
    /// The fields that have no column, where the vendor has not said that there is none.
    missing: Vec<Field>,
    /// The position and folded heading of each column that is not read.
    unread: Vec<(usize, String)>,
}

impl Lookout {
    pub fn new(layout: &Layout, options: &Options) -> Self {
        let is_missing = |field: &Field| {
            let is_counted = *field == Field::ExpiresAt && layout.has(Field::ValidFor);
            !layout.has(*field) && !options.columns.contains_key(field) && !is_counted
        };
        // What the other columns of a known export hold is known.
        let fields = [Field::Status, Field::ExpiresAt, Field::Sites].into_iter();
        let missing = fields.filter(|_| layout.format == Format::Csv).filter(is_missing).collect();
        let headings = layout.headings.iter().map(|heading| fold(heading)).enumerate();
        let unread = headings.filter(|(at, _)| !layout.columns.values().any(|read| read == at));
        Self { missing, unread: unread.collect() }
    }

    /// Each field is asked about once.
    pub fn faults_in(&mut self, layout: &Layout, line: u32, cells: &[String]) -> Vec<Fault> {
        let mut faults = Vec::new();
        self.missing.retain(|field| {
            let mut unread =
                self.unread.iter().filter_map(|(at, it)| Some((at, it, cells.get(*at)?)));
            let found = unread.find(|(_, heading, cell)| resembles(*field, heading, cell));
            faults.extend(found.map(|(at, _, cell)| Fault {
                line,
                column: layout.headings.get(*at).cloned(),
                message: format!(
                    "This column is not read, but {} could be the license's {field}. Settle it \
                     with the column option: {field}={} reads it, and {field}= reads none.",
                    quoted(cell),
                    at + 1
                ),
            }));
            found.is_none()
        });
        faults
    }
}

fn resembles(field: Field, heading: &str, cell: &str) -> bool {
    match field {
        _ if cell.is_empty() => false,
        // A column of yes and no, such as "Revoked" or "is_active", counts too.
        Field::Status => [&fold(cell), heading.trim_start_matches("is")]
            .into_iter()
            .any(statuses::is_about_standing),
        // A bare number is more often an id than a date.
        Field::ExpiresAt => cell.parse::<f64>().is_err() && dates::resembles(cell),
        _ => {
            let is_named = ["site", "domain", "url"].iter().any(|word| heading.contains(word));
            let first = cell.split([' ', ',', ';', '|']).next().unwrap_or_default();
            (first.contains("://") || first.starts_with("www.") || is_named && first.contains('.'))
                && Site::at(first).is_some()
        }
    }
}
