//! The options, and the page that lists them.

use super::rig::*;
use crate::support::*;

const PAGE: &str = include_str!("../../../docs/configuration.md");

#[test]
fn the_configuration_page_names_every_option_and_no_other() {
    let commands = [
        "serve",
        "backup",
        "restore",
        "doctor",
        "move-to-postgres",
        "token create",
        "admin create",
        "admin reset-password",
        "release publish",
        "license import",
        "license export",
        "release roll-back",
    ];
    let help = commands.map(|name| run(binary().args(name.split(' ')).arg("--help"))).concat();
    let options = |text: &str| -> std::collections::BTreeSet<String> {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        let is_option = |word: &&str| word.starts_with("--") && !word.ends_with('-');
        words.filter(is_option).filter(|word| *word != "--help").map(String::from).collect()
    };
    let (taken, listed) = (options(&help), options(PAGE));
    assert_eq!(taken.symmetric_difference(&listed).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn a_bucket_that_cannot_be_used_stops_the_command() {
    let store = TestStore::sqlite();
    let mut backup = command("backup", &store);
    backup.arg(store.scratch("backup.zip")).args(["--s3-bucket", "my packages"]);
    backup.args([
        "--s3-endpoint=http://127.0.0.1:1",
        "--s3-access-key-id=id",
        "--s3-secret-key=secret",
    ]);
    fails(&mut backup, if cfg!(feature = "s3") { "letters, digits" } else { "--features s3" });
}
