//! Pages of a list, newest first, found by cursor so that page 10,000 costs what page 1 does.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::error::{Error, Result};

const DEFAULT_LIMIT: i64 = 50;
const MAX_LIMIT: i64 = 200;

#[derive(Debug, Default, Clone, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The `next_cursor` of the page before.
    pub cursor: Option<String>,
    /// Rows in a page; 50 by default.
    #[param(minimum = 1, maximum = 200)]
    pub limit: Option<i64>,
}

#[derive(Serialize, ToSchema)]
pub struct Page<T> {
    pub data: Vec<T>,
    /// Null on the last page.
    pub next_cursor: Option<String>,
}

impl Paging {
    /// How many rows to load: one more than a page, to learn whether another follows.
    pub fn fetch(&self) -> Result<i64> {
        match self.limit.unwrap_or(DEFAULT_LIMIT) {
            limit @ 1..=MAX_LIMIT => Ok(limit + 1),
            _ => Err(Error::invalid("limit", format!("Must be from 1 to {MAX_LIMIT}."))),
        }
    }

    /// The id below which this page starts.
    pub fn before_id(&self) -> Result<i64> {
        self.cursor.as_deref().map_or(Ok(i64::MAX), |id| id.parse().map_err(|_| bad_cursor()))
    }

    /// Makes a page of what [`Self::fetch`] loaded.
    pub fn page<T, C: ToString>(&self, mut rows: Vec<T>, cursor: impl Fn(&T) -> C) -> Page<T> {
        let limit = self.limit.unwrap_or(DEFAULT_LIMIT) as usize;
        let more = rows.len() > limit;
        rows.truncate(limit);
        let next_cursor = rows.last().filter(|_| more).map(|last| cursor(last).to_string());
        Page { data: rows, next_cursor }
    }
}

pub fn bad_cursor() -> Error {
    Error::invalid("cursor", "Not a cursor of this list.")
}

impl<T> Page<T> {
    /// A short list in one page.
    pub fn whole(rows: impl IntoIterator<Item = T>) -> Self {
        Self { data: rows.into_iter().collect(), next_cursor: None }
    }

    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page { data: self.data.into_iter().map(convert).collect(), next_cursor: self.next_cursor }
    }
}
