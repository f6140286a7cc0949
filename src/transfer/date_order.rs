//! Learning from a whole file whether its dates start with the day or the month.

use std::collections::BTreeMap;

use super::columns::Field;
use super::layout::Layout;
use super::options::DateOrder;
use super::report::Fault;
use super::sheet::dates;

/// Kept by separator. A spreadsheet rewrites the dates that fit its own order and leaves the rest,
/// so `03/19/2027` proves nothing about a `03.04.2027` in the same file.
#[derive(Default)]
pub struct Evidence {
    /// The first proof of all. Rows that prove the other order are then refused one by one.
    first: Option<DateOrder>,
    proven: Vec<Option<char>>,
    /// The first date that can be read either way.
    doubts: BTreeMap<Option<char>, Fault>,
}

impl Evidence {
    pub fn note(&mut self, layout: &Layout, line: u32, cells: &[String]) {
        for field in [Field::CreatedAt, Field::ExpiresAt, Field::SupportEndsAt] {
            let Some(cell) = layout.cell(cells, field) else { continue };
            let Some(clue) = dates::clue(cell) else { continue };
            self.first = self.first.or(clue.order);
            if clue.order.is_none() {
                self.doubts.entry(clue.separator).or_insert_with(|| Fault {
                    line,
                    column: layout.heading(field).map(String::from),
                    message: dates::ambiguous(cell),
                });
            } else if !self.proven.contains(&clue.separator) {
                self.proven.push(clue.separator);
            }
        }
    }

    /// The order, and the dates that it would be a guess to read in it.
    pub fn conclude(mut self) -> (Option<DateOrder>, Vec<Fault>) {
        let Some(order) = self.first else { return (None, Vec::new()) };
        if order == DateOrder::DayFirst {
            // As dates with points are read anyway.
            self.proven.push(Some('.'));
        }
        self.doubts.retain(|separator, _| !self.proven.contains(separator));
        (Some(order), self.doubts.into_values().collect())
    }
}
