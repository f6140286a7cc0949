//! The dry run: reading a whole file without changing anything.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use serde::{Deserialize, Serialize};

use super::columns::Field;
use super::date_order::Evidence;
use super::layout::Layout;
use super::options::Options;
use super::overlooked::Lookout;
use super::placement::{Catalog, Group};
use super::report::{Column, Fault, Report};
use super::rows::{self, Outcome, Reader};
use super::sheet::Source;
use super::sheet::cells::quoted;
use crate::licensing::adoption::{self, Adoptee};
use crate::licensing::keys;
use crate::licensing::standing::Status;
use crate::platform::Platform;
use crate::platform::clock::{Day, Timestamp};
use crate::platform::error::{Code, Error, Result};

pub const MAX_GROUPS: usize = 500;
const MAX_NAME_BYTES: usize = 1000;
const LOOK_UP: usize = 500;
const SAMPLES: usize = 5;

/// All that is known of a file that has been checked.
#[derive(Serialize, Deserialize)]
pub struct Findings {
    pub report: Report,
    /// The first licenses, as they were understood.
    pub samples: Vec<Sample>,
    pub(super) layout: Layout,
    /// The "today" of every row, however long the import takes.
    pub(super) checked_at: i64,
}

#[derive(Serialize, Deserialize)]
pub struct Sample {
    pub key: String,
    pub email: String,
    pub name: Option<String>,
    pub status: Status,
    pub expires_on: Option<Day>,
    pub limit: Option<i32>,
    pub sites: usize,
}

/// A file that is no table at all is an error. Faults of its rows are in the report.
pub fn check(
    platform: &Platform,
    source: Source,
    options: &Options,
    max_rows: u32,
) -> Result<Findings> {
    let mut layout = Layout::of(source, options)?;
    let (catalog, now) = (platform.read(Catalog::load)?, platform.clock.now());
    let (mut report, mut samples) = (blank_report(&layout), Vec::new());
    if layout.has(Field::Key) {
        let mut groups = survey((source, options), &mut layout, &mut report, max_rows)?;
        catalog.place(&mut groups, options)?;
        for group in groups.iter().filter(|group| group.plan.is_none()) {
            report.refuse(unplaced(group));
        }
        let reader = Reader::new((&layout, &groups), &catalog, &platform.secrets, now);
        let mut keys = Keys::new(platform, &layout, groups.iter().map(|group| group.rows).sum());
        let mut records = layout.records(source)?;
        while let Some(record) = records.next()? {
            match reader.read(&record) {
                Err(fault) => report.refuse(fault),
                Ok(Outcome::LeftOut) => report.skipped += 1,
                Ok(Outcome::Furniture) => {
                    report.warn(record.line, "Headings or sums: passed over.")
                }
                Ok(Outcome::License(license, notes)) => {
                    notes.iter().for_each(|note| report.warn(record.line, note));
                    keys.note(record.line, &license, &mut report)?;
                    if samples.len() < SAMPLES {
                        samples.extend(sample(*license, &catalog, now));
                    }
                }
            }
        }
        keys.settle(&mut report)?;
        (report.groups, report.date_order) = (groups, layout.date_order);
    } else {
        let message = "No column is headed “key” or “license key”. Add a row of headings, or say \
                       which column holds the keys with the column option, as in key=Serial.";
        report.refuse(Fault { line: layout.heading_line, column: None, message: message.into() });
    }
    if !report.is_clean() {
        (report.created, report.skipped) = (0, 0);
    }
    Ok(Findings { report, samples, layout, checked_at: now.0 })
}

fn blank_report(layout: &Layout) -> Report {
    let column = |(at, heading): (usize, &String)| Column {
        heading: heading.clone(),
        field: layout.columns.iter().find(|(_, own)| **own == at).map(|(field, _)| *field),
    };
    let mut report = Report {
        created: 0,
        skipped: 0,
        errors: Vec::new(),
        error_count: 0,
        warnings: Vec::new(),
        format: layout.format,
        encoding: layout.encoding.clone(),
        date_order: layout.date_order,
        columns: layout.headings.iter().enumerate().map(column).collect(),
        groups: Vec::new(),
    };
    if layout.encoding_is_guessed {
        let guess = &layout.encoding;
        report.warn(
            1,
            &format!("Not UTF-8: read as {guess}. If names look wrong, set the encoding."),
        );
    }
    report
}

/// Learns what only the whole file can tell: the order of its dates, its products, and what the
/// columns hold that are not read.
fn survey(
    (source, options): (Source, &Options),
    layout: &mut Layout,
    report: &mut Report,
    max_rows: u32,
) -> Result<Vec<Group>> {
    let (mut groups, mut dates) = (BTreeMap::new(), Evidence::default());
    let mut lookout = Lookout::new(layout, options);
    let (mut records, mut count) = (layout.records(source)?, 0);
    while let Some(record) = records.next()? {
        count += 1;
        if count > u64::from(max_rows) {
            let message = format!("The file is over the limit of {max_rows} rows.");
            return Err(Error::new(Code::PayloadTooLarge, message).at("file"));
        }
        let Some(cells) = record.cells.ok().filter(|it| !layout.is_furniture(it)) else { continue };
        dates.note(layout, record.line, &cells);
        lookout.faults_in(layout, record.line, &cells).into_iter().for_each(|it| report.refuse(it));
        if record.is_unended {
            report.warn(
                record.line,
                "No line end follows: if the file was cut short, so is this row.",
            );
        }
        let (product, variant) = rows::group_of(layout, &cells);
        let group = groups.entry((product.to_owned(), variant.to_owned()));
        group.or_insert((0, record.line)).0 += 1;
        if groups.len() > MAX_GROUPS || product.len() + variant.len() > MAX_NAME_BYTES {
            let message = format!(
                "By line {}, the file names more than {MAX_GROUPS} products and plans, or one too \
                 long to be a name. Leave those columns out, as in product= and plan=.",
                record.line
            );
            return Err(Error::invalid("column", message));
        }
    }
    if count == 0 {
        let message = "There are no licenses below the headings.".into();
        report.refuse(Fault { line: layout.heading_line, column: None, message });
    }
    if layout.date_order.is_none() {
        let (order, doubts) = dates.conclude();
        layout.date_order = order;
        doubts.into_iter().for_each(|doubt| report.refuse(doubt));
    }
    let group = |((product, variant), (rows, first_line))| Group {
        product,
        variant,
        rows,
        first_line,
        plan: None,
    };
    Ok(groups.into_iter().map(group).collect())
}

fn unplaced(group: &Group) -> Fault {
    let message = match &*group.name() {
        "" => "The row names no product. Choose a plan.".to_owned(),
        name => format!(
            "It is not clear which plan {} goes to. Choose one with the map option, as in \
             {name}=PLAN-UUID, or leave these rows out with {name}=skip.",
            quoted(name)
        ),
    };
    Fault { line: group.first_line, column: None, message }
}

fn sample(license: Adoptee, catalog: &Catalog, now: Timestamp) -> Option<Sample> {
    let Adoptee { key, owner, standing, sites, .. } = license;
    let plan = catalog.plans.iter().find(|plan| plan.id == standing.plan_id)?;
    Some(Sample {
        key,
        email: owner.email,
        name: owner.name,
        status: standing.status(now.day()),
        expires_on: standing.expires_on,
        limit: standing.seat_limit(&plan.terms),
        sites: sites.len(),
    })
}

/// Finds the keys that the store has, and those that the file has twice, in 16 bytes a row.
struct Keys<'a> {
    platform: &'a Platform,
    heading: Option<String>,
    hasher: RandomState,
    /// Hash, product and line, until they are looked up; and a digest of the rest of the row.
    waiting: Vec<(Vec<u8>, i64, u32, u32)>,
    /// The start of the hash, the line and the digest.
    new: Vec<(u64, u32, u32)>,
}

impl<'a> Keys<'a> {
    fn new(platform: &'a Platform, layout: &Layout, rows: i64) -> Self {
        Self {
            platform,
            heading: layout.heading(Field::Key).map(String::from),
            hasher: RandomState::default(),
            waiting: Vec::new(),
            new: Vec::with_capacity(rows as usize),
        }
    }

    fn note(&mut self, line: u32, license: &Adoptee, report: &mut Report) -> Result<()> {
        let Adoptee { key, owner, standing, sites, product_id, .. } = license;
        let sites: Vec<_> = sites.iter().map(|held| &held.site.name).collect();
        let terms = (standing.plan_id, standing.state, standing.expires_on, standing.own_limit);
        let digest = self.hasher.hash_one((key, &owner.email, terms, sites)) as u32;
        self.waiting.push((keys::hash(&self.platform.secrets, key), *product_id, line, digest));
        if self.waiting.len() < LOOK_UP { Ok(()) } else { self.look_up(report) }
    }

    fn look_up(&mut self, report: &mut Report) -> Result<()> {
        let waiting = std::mem::take(&mut self.waiting);
        let hashes = waiting.iter().map(|(hash, ..)| &hash[..]).collect();
        let taken = self.platform.read(|tx| tx.in_bulk(|tx| adoption::taken(tx, hashes)))?;
        for (hash, product_id, line, digest) in waiting {
            match taken.get(&hash) {
                Some(holder) if *holder == product_id => report.skipped += 1,
                Some(_) => {
                    report.refuse(self.fault(line, "A license of another product has this key."))
                }
                None => self.new.push((self.hasher.hash_one(hash), line, digest)),
            }
        }
        Ok(())
    }

    fn settle(mut self, report: &mut Report) -> Result<()> {
        self.look_up(report)?;
        self.new.sort_unstable();
        for same_key in self.new.chunk_by(|a, b| a.0 == b.0) {
            let (_, first_line, first) = same_key[0];
            report.created += 1;
            for (_, line, digest) in &same_key[1..] {
                if *digest == first {
                    report.skipped += 1;
                    continue;
                }
                let message = format!(
                    "Line {first_line} has the same key, but differs from this row. Keys are \
                     compared by their letters and digits, in any case."
                );
                report.refuse(self.fault(*line, &message));
            }
        }
        Ok(())
    }

    fn fault(&self, line: u32, message: &str) -> Fault {
        Fault { line, column: self.heading.clone(), message: message.to_owned() }
    }
}
