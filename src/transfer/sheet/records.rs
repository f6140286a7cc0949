//! Lines split into cells.
//!
//! The `csv` crate never refuses anything: after a stray quote it takes the rows that follow for
//! one cell, and their licenses would be lost in silence. Nor does it bound a row's size.

use super::text::{Lines, MAX_BYTES};
use super::{Complaint, cells};
use crate::platform::error::Result;

const MAX_CELLS: usize = 1000;

pub struct Record {
    /// Where it starts.
    pub line: u32,
    pub cells: Result<Vec<String>, Complaint>,
    /// The file ends in it, as one that was cut short does. So do some that were edited.
    pub is_unended: bool,
}

pub struct Records<'a> {
    lines: Lines<'a>,
    separator: char,
    text: String,
}

impl<'a> Records<'a> {
    pub fn new(lines: Lines<'a>, separator: char) -> Self {
        Self { lines, separator, text: String::new() }
    }

    /// Passes over whatever stands above the table, quotes and all.
    pub fn skip_lines(&mut self, count: u32) -> Result<()> {
        while self.lines.number < count && self.lines.append_to(&mut self.text)? {
            self.text.clear();
        }
        Ok(())
    }

    /// The next row that has anything in it.
    pub fn next(&mut self) -> Result<Option<Record>> {
        loop {
            self.text.clear();
            if !self.lines.append_to(&mut self.text)? {
                return Ok(None);
            }
            // A table that was copied from a chat or a README brings its fence along.
            if self.text.starts_with("```") && !self.text.contains(self.separator) {
                continue;
            }
            let (line, mut row) = (self.lines.number, Row::new(self.separator));
            let mut bytes = self.text.len();
            row.feed(&self.text);
            while row.place == Place::Quoted && bytes <= MAX_BYTES {
                self.text.replace_range(.., "\n");
                if !self.lines.append_to(&mut self.text)? {
                    break;
                }
                bytes += self.text.len();
                row.feed(&self.text);
            }
            let cells = row.finish();
            if !cells.as_ref().is_ok_and(|cells| cells.iter().all(String::is_empty)) {
                return Ok(Some(Record { line, cells, is_unended: self.lines.is_unended }));
            }
        }
    }
}

/// The row that these lines start with, and how many of them it takes.
pub fn split(lines: &[String], separator: char) -> Option<(Vec<String>, usize)> {
    let mut row = Row::new(separator);
    for (line, count) in lines.iter().zip(1..) {
        row.feed(line);
        if row.place != Place::Quoted {
            return Some((row.finish().ok()?, count));
        }
        row.feed("\n");
    }
    None
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    Bare,
    Quoted,
    /// Either the cell's end, or the first of two quotes that stand for one.
    AfterQuote,
}

struct Row {
    separator: char,
    cells: Vec<String>,
    cell: String,
    place: Place,
    swallowed_a_line: bool,
}

impl Row {
    fn new(separator: char) -> Self {
        let (cells, cell) = (Vec::new(), String::new());
        Self { separator, cells, cell, place: Place::Start, swallowed_a_line: false }
    }

    fn feed(&mut self, text: &str) {
        for c in text.chars() {
            self.place = match (self.place, c) {
                (Place::Quoted, '"') => Place::AfterQuote,
                (Place::Quoted, _) | (Place::AfterQuote, '"') => {
                    self.cell.push(c);
                    Place::Quoted
                }
                _ if c == self.separator => {
                    self.end_cell();
                    Place::Start
                }
                (Place::Start, '"') => Place::Quoted,
                (place @ (Place::Start | Place::AfterQuote), ' ') => {
                    self.cell.push(c);
                    place
                }
                (place, _) => {
                    // `"Bob" Smith` is a name. Across lines, the quote opened another row's cell.
                    self.swallowed_a_line |= place == Place::AfterQuote && self.cell.contains('\n');
                    self.cell.push(c);
                    Place::Bare
                }
            }
        }
    }

    fn end_cell(&mut self) {
        if self.cells.len() <= MAX_CELLS {
            self.cells.push(cells::clean(&self.cell));
        }
        self.cell.clear();
    }

    fn finish(mut self) -> Result<Vec<String>, Complaint> {
        if self.place == Place::Quoted || self.swallowed_a_line {
            return Err("A quote opens here and is not closed. Is the file cut short?".into());
        }
        self.end_cell();
        match self.cells.len() {
            ..=MAX_CELLS => Ok(self.cells),
            _ => Err(format!("The row has more than {MAX_CELLS} cells.")),
        }
    }
}
