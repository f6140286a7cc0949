//! Tables as people and their spreadsheets save them. Nothing here knows of licenses.

pub mod cells;
pub mod dates;
pub mod records;
pub mod text;

use std::io::Read;

use crate::platform::error::Result;

/// A file that can be read from its start, as often as needed, by one reader at a time.
pub type Source<'a> = &'a dyn Fn() -> Result<Box<dyn Read + 'a>>;

/// What is wrong with a cell, as a sentence for whoever can fix the file.
pub type Complaint = String;
