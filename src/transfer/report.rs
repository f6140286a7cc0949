//! What an import did, or would do.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::columns::{Field, Format};
use super::options::DateOrder;
pub use super::placement::Group;

const MAX_ERRORS: usize = 100;

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportReport)]
pub struct Report {
    /// Licenses added, or that a dry run would add. With any error it is 0.
    pub created: i64,
    /// Rows whose key the store has, that repeat an earlier row, or that are mapped to `skip`.
    pub skipped: i64,
    /// The first hundred.
    pub errors: Vec<Fault>,
    pub error_count: i64,
    pub warnings: Vec<Warning>,
    pub format: Format,
    pub encoding: String,
    /// Null when no date needs one.
    pub date_order: Option<DateOrder>,
    pub columns: Vec<Column>,
    pub groups: Vec<Group>,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportError)]
pub struct Fault {
    pub line: u32,
    /// Its heading.
    pub column: Option<String>,
    pub message: String,
}

/// Something that was assumed, for one row or for many.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportWarning)]
pub struct Warning {
    /// The first that it holds for.
    pub line: u32,
    pub rows: i64,
    pub message: String,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportColumn)]
pub struct Column {
    pub heading: String,
    /// Null when the column is not read.
    pub field: Option<Field>,
}

impl Report {
    pub fn is_clean(&self) -> bool {
        self.error_count == 0
    }

    pub fn rows(&self) -> i64 {
        self.created + self.skipped
    }

    pub(super) fn refuse(&mut self, fault: Fault) {
        self.error_count += 1;
        let at = self.errors.partition_point(|earlier| earlier.line <= fault.line);
        self.errors.insert(at, fault);
        self.errors.truncate(MAX_ERRORS);
    }

    pub(super) fn warn(&mut self, line: u32, message: &str) {
        match self.warnings.iter_mut().find(|known| known.message == message) {
            Some(known) => known.rows += 1,
            None => self.warnings.push(Warning { line, rows: 1, message: message.to_owned() }),
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.rows - 1 {
            0 => write!(f, "Line {}: {}", self.line, self.message),
            more => write!(f, "Line {} and {more} more: {}", self.line, self.message),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.column {
            Some(column) => write!(f, "Line {}, {column}: {}", self.line, self.message),
            None => write!(f, "Line {}: {}", self.line, self.message),
        }
    }
}
