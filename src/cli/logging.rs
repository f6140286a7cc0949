//! The log, on standard error.

use std::io::{IsTerminal, stderr};

use clap::{Args, ValueEnum};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt;
use tracing_subscriber::prelude::*;

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(Args)]
#[command(next_help_heading = "Log")]
pub struct LogOptions {
    /// How lines are written
    #[arg(long, env = "LICENZO_LOG_FORMAT", default_value = "text", value_name = "FORMAT")]
    log_format: Format,

    /// error, warn, info, or debug, which adds every successful validate and update check
    #[arg(long, env = "LICENZO_LOG_LEVEL", default_value = "info", value_name = "LEVEL")]
    log_level: Level,
}

impl LogOptions {
    pub fn install(&self) {
        // Our dependencies' chatter may hold addresses with tokens in them.
        let targets = Targets::new()
            .with_default(self.log_level.min(Level::WARN))
            .with_target(env!("CARGO_CRATE_NAME"), self.log_level);
        let lines = fmt::layer().with_writer(stderr).with_target(false);
        let lines = match self.log_format {
            Format::Text => lines.with_ansi(stderr().is_terminal()).boxed(),
            Format::Json => lines.json().flatten_event(true).boxed(),
        };
        tracing_subscriber::registry().with(targets).with(lines).init();
    }
}
