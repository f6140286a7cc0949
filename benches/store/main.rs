//! The benchmark: `cargo bench --features bench`. docs/performance.md tells its method.

#![allow(clippy::unwrap_used, reason = "a wrong answer must end the run")]

mod admin;
mod baseline;
mod disturbed;
mod entitlements;
mod events;
mod import;
mod load;
mod polls;
mod process;
mod requests;
mod shop;
mod streams;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum};

use shop::Shop;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Validate and update check with a token alone, at every size
    Polls,
    /// The same, signed, at every size
    Signed,
    /// Latency and memory during an upload, a backup and downloads
    Disturbed,
    Activations,
    Entitlements,
    /// Memory of idle event streams, and the time that a change takes to reach them
    Streams,
    /// The intake of events, alone and beside validate
    Events,
    Admin,
    /// Importing and exporting as many rows as each size, in stores of their own
    Import,
}

#[derive(Parser)]
struct Options {
    /// Numbers of licenses, rising
    #[arg(long, value_delimiter = ',', default_value = "10000,100000,1000000")]
    sizes: Vec<i64>,

    /// Run only these parts
    #[arg(long, value_delimiter = ',')]
    only: Vec<Part>,

    /// Length of one round
    #[arg(long, default_value_t = 1)]
    seconds: u64,

    /// An empty PostgreSQL database on this machine; needs the feature `postgres`
    #[arg(long)]
    database_url: Option<String>,

    /// Keep the store in this folder, and go on with it if it is there: for profiling
    #[arg(long)]
    keep: Option<PathBuf>,

    /// Serve the baseline, with a body of this many bytes
    #[arg(long, hide = true)]
    baseline: Option<usize>,

    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() {
    let options = Options::parse();
    if let Some(bytes) = options.baseline {
        return baseline::serve(bytes);
    }
    if options.database_url.is_none()
        && (options.only.is_empty() || options.only.contains(&Part::Import))
    {
        import::measure(&options.sizes);
        if options.only == [Part::Import] {
            return;
        }
    }
    let scratch = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let folder = options.keep.as_deref().unwrap_or(scratch.path());
    let mut shop = Shop::open(folder, options.database_url.as_deref());
    let round = Duration::from_secs(options.seconds);
    let wanted = |part| options.only.is_empty() || options.only.contains(&part);

    for size in &options.sizes {
        shop.grow_to(*size);
        println!("\n## {size} licenses");
        polls::heading();
        for (part, signed) in [(Part::Polls, false), (Part::Signed, true)] {
            if wanted(part) {
                polls::measure(&shop, signed, round);
            }
        }
    }
    if wanted(Part::Disturbed) {
        disturbed::measure(&shop, round);
    }
    if wanted(Part::Activations) {
        polls::activations(&shop, round);
    }
    if wanted(Part::Entitlements) {
        entitlements::validate(&shop, round);
        entitlements::ledger();
    }
    if wanted(Part::Streams) {
        streams::measure(&shop);
    }
    if wanted(Part::Events) {
        events::measure(&shop, round);
    }
    // Last, since it lets licenses lapse.
    if wanted(Part::Admin) {
        admin::measure(&shop);
    }
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
