//! `release publish`.

use std::process::Command;

use super::complaint;
use crate::support::*;

/// The file's name means nothing.
fn publish(shop: &Shop, zip: Zip, token: &str) -> Command {
    let file = shop.store.scratch("acme (1).zip");
    std::fs::write(&file, zip.bytes()).unwrap();
    let mut command = binary();
    command.args(["release", "publish"]).arg(file).args(["--url", &format!("{}/", shop.url)]);
    command.args(["--token", token]);
    command
}

#[test]
fn a_ci_token_publishes_to_the_product_that_the_zip_names_and_sees_the_warnings() {
    let shop = Shop::open();
    let zip = Zip::plugin(&format!("{SLUG}-main"), "2.0");
    let mut command = publish(&shop, zip, &shop.store.token("releases:write"));
    let output = command.args(["--channel", "beta"]).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let release = &shop.api.list(&shop.product.path("/releases"))[0];
    assert_eq!([&release["channel"], &release["status"]], ["beta", "published"]);
    assert!(
        String::from_utf8(output.stdout).unwrap().contains(release["sha256"].as_str().unwrap())
    );
    assert!(String::from_utf8(output.stderr).unwrap().contains("repacked"));
    assert!(complaint(&mut command).contains("already exists"));
}

#[test]
fn a_zip_that_names_no_product_needs_the_option() {
    let shop = Shop::open();
    let mut command = publish(&shop, Zip::plugin("build", "2.0"), &shop.api.token);
    assert!(complaint(&mut command).contains("which product"));
    assert!(run(command.args(["--product", SLUG, "--draft"])).contains("draft"));
}

#[test]
fn a_large_upload_that_is_refused_at_once_still_gets_its_reason() {
    let shop = Shop::with_args(&["--max-package=1MiB"]);
    let zip = Zip::plugin(SLUG, "2.0").file(&format!("{SLUG}/video"), vec![0; 40 << 20]).stored();
    for (token, reason) in [("lzo_wrong", "unknown or revoked"), (&*shop.api.token, "1 MiB")] {
        let said = complaint(&mut publish(&shop, zip.clone(), token));
        assert!(said.contains(reason), "{said}");
    }
}
