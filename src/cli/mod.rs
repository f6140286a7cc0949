//! The command line.

mod admin;
mod backup;
mod doctor;
mod license;
mod logging;
mod move_to_postgres;
mod release;
mod restore;
mod serve;
mod token;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::platform::error::Result;

/// A licensing and update server for commercial WordPress plugins and themes.
///
/// With no command it serves. Every option is also an environment variable.
#[derive(Parser)]
#[command(name = "licenzo-server", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Migrate the store and serve it (the default)
    Serve(Box<serve::Serve>),
    /// Tokens for the management API
    #[command(subcommand)]
    Token(token::Command),
    /// Accounts for the admin UI
    #[command(subcommand)]
    Admin(admin::Command),
    /// Releases, on a running server
    #[command(subcommand)]
    Release(release::Command),
    /// Licenses, from and to CSV files
    #[command(subcommand)]
    License(license::Command),
    /// Write the whole store to one file, while it is served
    Backup(backup::Backup),
    /// Bring a backup back, into an empty folder or database
    Restore(restore::Restore),
    /// Check the set-up and the data
    Doctor(doctor::Doctor),
    /// Copy a SQLite store into an empty PostgreSQL database
    MoveToPostgres(move_to_postgres::MoveToPostgres),
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let outcome = match Cli::parse_from(with_command(std::env::args_os().collect())).command {
        Command::Serve(command) => command.run(),
        Command::Token(command) => command.run(),
        Command::Admin(command) => command.run(),
        Command::Release(command) => command.run(),
        Command::License(command) => command.run(),
        Command::Backup(command) => command.run(),
        Command::Restore(command) => command.run(),
        Command::Doctor(command) => command.run(),
        Command::MoveToPostgres(command) => command.run(),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

/// Puts `serve` before arguments that name no command.
fn with_command(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let first = arguments.get(1).map(|first| first.to_string_lossy());
    let general = ["-h", "--help", "-V", "--version"];
    if first.is_none_or(|first| first.starts_with('-') && !general.contains(&&*first)) {
        arguments.insert(arguments.len().min(1), "serve".into());
    }
    arguments
}

/// Like `println!`, but a closed pipe is an error rather than a panic.
fn say(line: impl std::fmt::Display) -> Result<()> {
    Ok(writeln!(std::io::stdout(), "{line}")?)
}

/// Lets a server on the same machine have the processor first.
fn yield_to_requests() {
    // The work is just as good at the usual priority.
    let _ = rustix::process::nice(10);
}
