//! `license import` and `license export`

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use clap::builder::BoolishValueParser;
use clap::{Args, Subcommand};
use indicatif::{ProgressBar, ProgressStyle};
use tempfile::NamedTempFile;

use super::{say, yield_to_requests};
use crate::licensing::search::LicenseFilter;
use crate::licensing::standing::Status;
use crate::platform::clock::Clock;
use crate::platform::config::{ImportLimits, StoreOptions};
use crate::platform::error::{Context, Error, Result};
use crate::platform::{Actor, Platform, folder};
use crate::transfer::check::check;
use crate::transfer::export;
use crate::transfer::imports::work::Worker;
use crate::transfer::options::{DateOrder, Options};
use crate::transfer::report::{Column, Report};

#[derive(Subcommand)]
pub enum Command {
    /// Import all of a CSV file, or none of it
    Import(Import),
    /// Write licenses as CSV
    Export(Export),
}

#[derive(Args)]
pub struct Import {
    /// An export of EDD, License Manager for WooCommerce or this server, or any CSV with a key
    /// column. `-` is standard input
    file: PathBuf,

    /// The uuid of the plan for rows that name none
    #[arg(long, env = "LICENZO_PLAN")]
    plan: Option<String>,

    /// Only report what would happen
    #[arg(long, env = "LICENZO_DRY_RUN", value_parser = BoolishValueParser::new())]
    dry_run: bool,

    /// day-first, month-first or year-first, if no row settles it
    #[arg(long, env = "LICENZO_DATE_ORDER", value_name = "ORDER")]
    date_order: Option<DateOrder>,

    /// Such as windows-1252, if the guess is wrong
    #[arg(long, env = "LICENZO_ENCODING")]
    encoding: Option<String>,

    /// The column that holds a field, such as key=Serial. May be repeated
    #[arg(long, env = "LICENZO_COLUMN", value_name = "FIELD=HEADING")]
    column: Vec<String>,

    /// A product of the file, and a plan's uuid or `skip`. May be repeated
    #[arg(long, env = "LICENZO_MAP", value_name = "NAME=PLAN")]
    map: Vec<String>,

    /// What a word of the file means, such as paused=suspended. May be repeated
    #[arg(long, env = "LICENZO_IMPORT_STATUS", value_name = "WORD=STATUS")]
    status: Vec<String>,

    #[command(flatten)]
    limits: ImportLimits,

    #[command(flatten)]
    store: StoreOptions,
}

#[derive(Args)]
pub struct Export {
    /// The file to make; it must not exist [default: standard output]
    file: Option<PathBuf>,

    /// Only this product, by slug or uuid
    #[arg(long, env = "LICENZO_PRODUCT")]
    product: Option<String>,

    /// Only this plan, by uuid
    #[arg(long, env = "LICENZO_PLAN")]
    plan: Option<String>,

    /// Only active, trial, expired, suspended or revoked licenses
    #[arg(long, env = "LICENZO_STATUS")]
    status: Option<Status>,

    #[command(flatten)]
    store: StoreOptions,
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Import(import) => import.run(),
            Self::Export(export) => export.run(),
        }
    }
}

impl Import {
    fn run(self) -> Result<()> {
        let (plan, date_order, encoding) =
            (self.plan.clone(), self.date_order, self.encoding.clone());
        let mut options = Options { plan, date_order, encoding, ..Options::default() };
        options.set_pairs(&self.column, &self.map, &self.status)?;
        let platform = Platform::open(&self.store, Clock::system())?;
        let copy = self.copy(&platform)?;
        let source = || {
            (&copy).rewind()?;
            Ok(Box::new(&copy) as Box<dyn Read>)
        };
        let max_rows = self.limits.max_import_rows;
        if self.dry_run {
            return tell(&check(&platform, &source, &options, max_rows)?.report, "Would create");
        }
        // It draws itself on a terminal only.
        let style = ProgressStyle::with_template("{bar:40} {human_pos}/{human_len} rows");
        let bar = ProgressBar::no_length().with_style(style.map_err(Error::internal)?);
        let progress = &|done, rows| {
            bar.set_length(rows as u64);
            bar.set_position(done as u64);
        };
        let worker = Worker { progress, ..Worker::new(&platform, max_rows) };
        // One that was interrupted must not stay half done for lack of a running server.
        let report = worker
            .finish_confirmed()
            .and_then(|()| worker.import(&Actor::CommandLine, &source, options));
        bar.finish_and_clear();
        tell(&report?, "Created")
    }

    /// The file is read several times, so it must be no pipe, and must not change in between.
    /// The copy has no name, so that no keys stay behind if the command is killed.
    fn copy(&self, platform: &Platform) -> Result<File> {
        let (mut copy, limit) =
            (platform.files.scratch_file()?.into_file(), self.limits.max_import);
        let mut take =
            |file: &mut dyn Read| io::copy(&mut file.take(limit.0.saturating_add(1)), &mut copy);
        let size = match self.file == Path::new("-") {
            true => take(&mut io::stdin()),
            false => File::open(&self.file).and_then(|mut file| take(&mut file)),
        };
        if size.context(format_args!("cannot read {}", self.file.display()))? > limit.0 {
            return Err(Error::internal(format_args!("the file is over the limit of {limit}")));
        }
        Ok(copy)
    }
}

fn tell(report: &Report, verb: &str) -> Result<()> {
    let dates = report.date_order.map(|order| format!(", dates {order}")).unwrap_or_default();
    say(format_args!("Read as {}, {}{dates}.", report.format, report.encoding))?;
    for Column { heading, field } in report.columns.iter().filter(|it| !it.heading.is_empty()) {
        say(format_args!("  {heading:24} {}", field.map_or("(not read)", |field| field.as_str())))?;
    }
    for warning in &report.warnings {
        eprintln!("warning: {warning}");
    }
    for fault in &report.errors {
        eprintln!("{fault}");
    }
    match report.error_count {
        0 => say(format_args!("{verb}: {}. Skipped: {}.", report.created, report.skipped)),
        count => Err(Error::internal(format_args!("nothing was imported. Errors: {count}"))),
    }
}

impl Export {
    fn run(self) -> Result<()> {
        yield_to_requests();
        let Self { file, product, plan, status, store } = self;
        let platform = Platform::open(&store, Clock::system())?;
        let filter = LicenseFilter { product, plan, status, ..LicenseFilter::default() };
        let mut export =
            platform.write(&Actor::CommandLine, |tx| export::Export::begin(tx, filter))?;
        let mut write = |out: &mut dyn Write| {
            while let Some(piece) = platform.read(|tx| export.next(tx))? {
                out.write_all(&piece)?;
            }
            Ok(out.flush()?)
        };
        let Some(path) = file.filter(|path| path != Path::new("-")) else {
            return write(&mut io::stdout().lock());
        };
        let cannot = format!("cannot write {}", path.display());
        let mut file = NamedTempFile::new_in(folder::of(&path)).context(&cannot)?;
        write(&mut file)?;
        folder::settle(file, &path).context(cannot)
    }
}
