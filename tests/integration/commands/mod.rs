//! The binary, run as a vendor runs it.

mod publish;
mod serve;
mod walkthrough;

use std::process::Command;

/// The complaint of a command that must fail.
#[track_caller]
pub fn complaint(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success() && output.stdout.is_empty(), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}
