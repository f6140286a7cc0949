//! Lists.

use super::values::{Link, Value};
use crate::web::admin::visit::Visit;

pub struct Table {
    pub columns: &'static [&'static str],
    pub rows: Vec<Row>,
    /// What to say, and what to do next, when there are no rows.
    pub empty: String,
    pub next_step: Option<Link>,
    pub pages: Vec<Link>,
    /// Where the ticked rows are sent, and the actions to choose from.
    pub bulk: Option<(&'static str, Vec<String>)>,
}

pub struct Row {
    pub values: Vec<Value>,
    pub links: Vec<Link>,
    pub id: i64,
}

impl Row {
    pub fn new(values: impl Into<Vec<Value>>) -> Self {
        Self { values: values.into(), links: Vec::new(), id: 0 }
    }

    pub fn link(mut self, link: impl Into<Option<Link>>) -> Self {
        self.links.extend(link.into());
        self
    }
}

impl Table {
    pub fn new(
        columns: &'static [&'static str],
        rows: impl IntoIterator<Item = Row>,
        empty: impl Into<String>,
    ) -> Self {
        let (rows, empty) = (rows.into_iter().collect(), empty.into());
        Self { columns, rows, empty, next_step: None, pages: Vec::new(), bulk: None }
    }

    pub fn or_next(self, step: impl Into<Option<Link>>) -> Self {
        Self { next_step: step.into(), ..self }
    }

    /// Adds links to the first and the next page, which keep the visitor's filters.
    pub fn paged(mut self, visit: &Visit, next_cursor: Option<&str>) -> Self {
        let link = |label, cursor| {
            Link::new(
                label,
                format!("{}?{}", visit.path(), visit.query.encode_with("cursor", cursor)),
            )
        };
        self.pages.extend(visit.query.get("cursor").map(|_| link("First page", None)));
        self.pages.extend(next_cursor.map(|cursor| link("Next page", Some(cursor))));
        self
    }

    pub fn has_links(&self) -> bool {
        self.rows.iter().any(|row| !row.links.is_empty())
    }
}
