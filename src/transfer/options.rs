//! What a vendor can say about a file, where the file does not say it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::columns::Field;
pub use super::sheet::dates::DateOrder;
use crate::licensing::standing::Status;
use crate::platform::error::{Error, Result};

/// In place of a plan: these rows stay out.
pub const SKIP: &str = "skip";

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Options {
    /// The uuid of the plan for rows that name none.
    pub plan: Option<String>,
    pub date_order: Option<DateOrder>,
    pub encoding: Option<String>,
    /// A heading or a column's number for each field; empty for none.
    pub columns: BTreeMap<Field, String>,
    /// A plan's uuid or [`SKIP`], by what the file calls a product, or a product and its plan.
    pub plans: BTreeMap<String, String>,
    /// By the file's word.
    pub statuses: BTreeMap<String, Status>,
}

impl Options {
    /// Takes `FIELD=HEADING`, `NAME=PLAN` and `WORD=STATUS`.
    pub fn set_pairs(
        &mut self,
        columns: impl IntoIterator<Item = impl AsRef<str>>,
        plans: impl IntoIterator<Item = impl AsRef<str>>,
        statuses: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        for pair in columns {
            let (field, heading) =
                pair.as_ref().split_once('=').ok_or_else(|| like("column", "key=Serial"))?;
            let field = field.trim().parse().map_err(|why| Error::invalid("column", why))?;
            self.columns.insert(field, heading.trim().to_owned());
        }
        for pair in plans {
            let (name, plan) =
                pair.as_ref().rsplit_once('=').ok_or_else(|| like("map", "Acme Pro=PLAN-UUID"))?;
            self.plans.insert(name.trim().to_owned(), plan.trim().to_owned());
        }
        for pair in statuses {
            let (word, status) =
                pair.as_ref().rsplit_once('=').ok_or_else(|| like("status", "paused=suspended"))?;
            let status = status.trim().parse().map_err(|why| Error::invalid("status", why))?;
            self.statuses.insert(word.trim().to_owned(), status);
        }
        Ok(())
    }
}

fn like(option: &str, example: &str) -> Error {
    Error::invalid(option, format!("Write it like {example}."))
}
