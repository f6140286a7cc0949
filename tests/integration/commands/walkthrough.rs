//! The README's walk-through, run as it is written.

use std::os::unix::fs::symlink;
use std::path::Path;

use crate::support::*;

#[test]
#[ignore = "needs curl, jq, openssl and zip; scripts/test runs it"]
fn the_readme_goes_from_an_empty_store_to_a_verified_package() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let readme = std::fs::read_to_string(root.join("README.md")).unwrap();
    let section =
        readme.split("\n## ").find(|section| section.starts_with("Walk-through")).unwrap();
    let blocks: Vec<_> =
        section.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    let (start, steps) = blocks.split_first().unwrap();
    assert!(start.contains("licenzo-server serve"), "the first block starts the server");

    let work = tempfile::tempdir().unwrap();
    symlink(root.join("sdk"), work.path().join("sdk")).unwrap();
    let server = ServerProcess::spawn(binary().current_dir(&work).args([
        "serve",
        "--listen=127.0.0.1:0",
        "--data-dir=data/tour",
    ]));
    let programs = Path::new(env!("CARGO_BIN_EXE_licenzo-server")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let script = steps.concat().replace("http://127.0.0.1:8080", &server.url);
    drop(["curl", "jq", "openssl", "zip"].map(tool));
    let printed = run(tool("bash")
        .args(["-euo", "pipefail", "-c", &script])
        .env("PATH", path)
        .current_dir(&work));

    let promised: Vec<_> = script.lines().filter_map(|line| line.strip_prefix("# → ")).collect();
    assert!(promised.len() >= 4);
    assert_eq!(printed.lines().collect::<Vec<_>>(), promised);
    let package = std::fs::read(work.path().join("data/tour-files/update.zip")).unwrap();
    assert!(unzip(&package).contains_key("example-plugin/licenzo-wp-sdk/start.php"));
}
