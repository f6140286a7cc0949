//! How a file is to be read. Once settled it is kept, so that a resumed import reads the same.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use encoding_rs::{Encoding, UTF_8};
use serde::{Deserialize, Serialize};

use super::columns::{self, Columns, Field, Format};
use super::options::{DateOrder, Options};
use super::sheet::cells::is_blank;
use super::sheet::records::{self, Records};
use super::sheet::text::{self, Lines};
use super::sheet::{Source, cells};
use crate::licensing::standing::Status;
use crate::platform::error::{Error, Result};

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
/// The headings are within this many lines of the top.
const TOP: usize = 30;
const MAX_HEADING_BYTES: usize = 64 * 1024;

#[derive(Serialize, Deserialize)]
pub struct Layout {
    pub encoding: String,
    pub encoding_is_guessed: bool,
    separator: char,
    /// The last, if a heading has a line break in it.
    pub heading_line: u32,
    pub headings: Vec<String>,
    pub format: Format,
    pub columns: Columns,
    pub date_order: Option<DateOrder>,
    /// By the folded word.
    pub statuses: BTreeMap<String, Status>,
}

impl Layout {
    pub fn of(source: Source, options: &Options) -> Result<Self> {
        let (encoding, encoding_is_guessed) = text::encoding(source, options.encoding.as_deref())?;
        let found = find_headings(Lines::open(source, encoding)?, options)?;
        let Headings { line, separator, written, known } =
            found.ok_or_else(|| Error::invalid("file", "The file is empty."))?;
        let statuses = options.statuses.iter().map(|(word, status)| (cells::fold(word), *status));
        Ok(Self {
            encoding: encoding.name().to_owned(),
            encoding_is_guessed,
            separator,
            heading_line: line,
            format: columns::format(&known),
            columns: columns::assign(&known, &written, &options.columns)?,
            headings: written,
            date_order: options.date_order,
            statuses: statuses.collect(),
        })
    }

    /// The rows below the headings.
    pub fn records<'a>(&self, source: Source<'a>) -> Result<Records<'a>> {
        let encoding = Encoding::for_label(self.encoding.as_bytes()).unwrap_or(UTF_8);
        let mut records = Records::new(Lines::open(source, encoding)?, self.separator);
        records.skip_lines(self.heading_line)?;
        Ok(records)
    }

    pub fn has(&self, field: Field) -> bool {
        self.columns.contains_key(&field)
    }

    /// `None` if the file has no such column, or the row nothing in it.
    pub fn cell<'a>(&self, row: &'a [String], field: Field) -> Option<&'a str> {
        let cell = row.get(*self.columns.get(&field)?)?.as_str();
        // This server writes nothing for nothing, and has customers who are called Null.
        let is_nothing =
            if self.format == Format::Licenzo { cell.is_empty() } else { is_blank(cell) };
        (!is_nothing).then_some(cell)
    }

    pub fn heading(&self, field: Field) -> Option<&str> {
        self.headings.get(*self.columns.get(&field)?).map(String::as_str)
    }

    /// The headings again, where exports were joined, or a spreadsheet's sums.
    pub fn is_furniture(&self, row: &[String]) -> bool {
        let sums = ["total", "totals", "total:", "grand total", "sum", "summe", "gesamt"];
        let is_sum = |cell: &str| sums.iter().any(|sum| cell.eq_ignore_ascii_case(sum));
        // A product may be called Total, and a customer Sum, but then the row has a key.
        let key = self.cell(row, Field::Key);
        row == self.headings
            || row.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| is_sum(cell))
                && key.is_none_or(is_sum)
                && !row.iter().any(|cell| cell.contains('@'))
    }
}

struct Headings {
    line: u32,
    separator: char,
    written: Vec<String>,
    /// The same, or EDD's English ones in place of their translation.
    known: Vec<String>,
}

/// The first of the top lines that has the most known headings, under any separator.
fn find_headings(mut lines: Lines, options: &Options) -> Result<Option<Headings>> {
    let (mut top, mut line) = (Vec::new(), String::new());
    while top.len() < TOP && lines.append_to(&mut line)? {
        top.push(line[..line.floor_char_boundary(MAX_HEADING_BYTES)].to_owned());
        line.clear();
    }
    let likeness = |row: &[String]| columns::likeness(row, &options.columns);
    let candidate = |(at, separator): (usize, char)| {
        let (written, lines) = records::split(&top[at..], separator)?;
        let end = at + lines;
        let below = (end..top.len()).filter_map(|at| records::split(&top[at..], separator));
        let edd = columns::edd_headings(&written, below.map(|(row, _)| row))
            .filter(|edd| likeness(edd) > likeness(&written) + 1);
        let known = edd.unwrap_or_else(|| written.clone());
        let filled = written.iter().filter(|cell| !cell.is_empty()).count();
        let score = (likeness(&known), filled.min(2));
        (filled > 0).then_some((score, Headings { line: end as u32, separator, written, known }))
    };
    let tries = (0..top.len()).flat_map(|at| SEPARATORS.map(|separator| (at, separator)));
    Ok(tries.filter_map(candidate).min_by_key(|(score, _)| Reverse(*score)).map(|(_, best)| best))
}
