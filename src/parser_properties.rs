//! What must hold for any input to the parsers that read what strangers send.

use std::io::{Cursor, Read, Write};

use clap::Parser;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use tempfile::TempDir;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use crate::catalog::products::ProductKind;
use crate::licensing::credentials::{self, Identity};
use crate::licensing::sites::Site;
use crate::platform::files::FileStore;
use crate::platform::secrets::Secrets;
use crate::releases::inspect::{Inspected, inspect};
use crate::releases::manifests::Target;
use crate::releases::version;
use crate::server::options::ServeOptions;

const HEADER: &[u8] = b"<?php\n/*\nPlugin Name: Demo\nVersion: 1.2.3\n*/";
const README: &[u8] = b"=== Demo ===\nStable tag: 1.2.3\n== Changelog ==\n= 1.2.3 =\n* New.";

fn product() -> Target {
    Target { uuid: String::new(), slug: "demo".into(), kind: ProductKind::Plugin }
}

/// Leaves out an entry whose name the writer refuses.
fn zip_of(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in entries {
        if zip.start_file(*name, SimpleFileOptions::DEFAULT).is_ok() {
            zip.write_all(content).unwrap();
        }
    }
    zip.finish().unwrap().into_inner()
}

fn plugin(main_file: &[u8], readme: &[u8]) -> Vec<u8> {
    zip_of(&[("demo/demo.php", main_file), ("demo/readme.txt", readme)])
}

/// A zip is refused as the sender's fault, or what comes of it is safe to store, show and unpack.
fn check_zip(zip: &[u8]) -> Option<Inspected> {
    let folder = TempDir::new().unwrap();
    let data_dir = folder.path().to_str().unwrap();
    let options =
        ServeOptions::parse_from(["serve", "--max-unpacked=8MiB", "--data-dir", data_dir]);
    let files = FileStore::open(&options.store).unwrap();
    let inspected = inspect(&files, &options.limits, &product(), None, files.draft(zip).unwrap());
    let found = inspected.inspect_err(|error| assert!(!error.is_ours(), "{error}")).ok()?;

    assert!(version::is_orderable(&found.version));
    let optional = [&found.main_file, &found.author, &found.homepage, &found.tested];
    let texts = optional.into_iter().flatten().chain(found.sections.values());
    for text in texts.chain([&found.upgrade_notice]) {
        assert!(!text.contains('\0'), "PostgreSQL would refuse {text:?}");
    }
    found.sections.values().for_each(|html| check_html(html));
    let mut served = ZipArchive::new(found.zip.open().unwrap()).unwrap();
    for index in 0..served.len() {
        let mut entry = served.by_index(index).unwrap();
        let name = String::from_utf8(entry.name_raw().to_vec()).unwrap();
        assert!(name.starts_with("demo/") && !name.contains('\\'), "{name:?}");
        assert!(name.split('/').all(|part| part != "..") && !entry.is_symlink(), "{name:?}");
        entry.read_to_end(&mut Vec::new()).unwrap();
    }
    Some(found)
}

fn check_html(html: &str) {
    for tag in html.to_lowercase().split('<').skip(1).filter_map(|rest| rest.split('>').next()) {
        let outside_quotes: String = tag.split('"').step_by(2).collect();
        assert!(!["script", "iframe", "svg", "style"].iter().any(|name| tag.starts_with(name)));
        assert!(!outside_quotes.contains(" on") && !tag.contains("href=\"javascript:"), "{html}");
    }
}

fn check_versions([a, b, c]: [&str; 3]) {
    assert!(version::compare(a, a).is_eq() && version::satisfies(a, a));
    assert_eq!(version::compare(a, b), version::compare(b, a).reverse());
    if version::compare(a, b).is_le() && version::compare(b, c).is_le() {
        assert!(version::compare(a, c).is_le());
    }
}

fn check_site(text: &str) {
    for site in [Site::at(text), Site::identified_as(text)].into_iter().flatten() {
        assert!(site.name.len() <= 1000 && !site.name.contains('\0'));
        if let Some(address) = site.address {
            assert!(address.url.starts_with("http://") || address.url.starts_with("https://"));
            assert_eq!(Site::at(&address.url).map(|again| again.name), Some(site.name));
        }
    }
}

/// No text is a token but the one that was issued.
fn check_token(identity: Identity, alter: impl FnOnce(Vec<u8>) -> Vec<u8>) {
    let secrets = Secrets::new(&[7; 32]);
    let issued = identity.token(&secrets);
    let shown = String::from_utf8_lossy(&alter(issued.clone().into_bytes())).into_owned();
    assert_eq!(Identity::from_token(&secrets, &shown), (shown == issued).then_some(identity));
    assert_eq!(Identity::from_token(&Secrets::new(&[8; 32]), &shown), None);
    let is_hex =
        shown.bytes().take(16).all(|byte| byte.is_ascii_hexdigit() || b"+-".contains(&byte));
    assert!(credentials::claimed_activation(&shown).is_none() || is_hex);
}

/// Text of the pieces that a parser looks for, with anything at all between them.
fn text_of(pieces: &'static [&'static str]) -> impl Strategy<Value = String> {
    let piece = prop_oneof![6 => select(pieces).prop_map(String::from), 1 => "(?s).{0,4}"];
    vec(piece, 0..24).prop_map(|pieces| pieces.concat())
}

fn edited(mut bytes: Vec<u8>, edits: &[(Index, u8)]) -> Vec<u8> {
    for (at, byte) in edits {
        *at.get_mut(&mut bytes) = *byte;
    }
    bytes
}

const PATHS: &[&str] =
    &["demo", "/", "/", "\\", "..", ".", "demo.php", "C:", "__MACOSX", ".git", "é", " ", "\0"];
#[rustfmt::skip]
const HEADERS: &[&str] = &[
    "\n", "\r", " * ", "*/", "?>", "\0", ":", "1.0", "v2", "-beta", "\nVersion: ", "\nAuthor: ",
    "\nPlugin URI: ", "\nRequires PHP: ", "\nDescription: ", "javascript:", "<script>", "\u{feff}",
];
#[rustfmt::skip]
const MARKUP: &[&str] = &[
    "\n", "\n\n", "=", "#", "`", "```", "* ", "> ", "\0", "&#0;", "\n== Changelog ==\n",
    "\n== Description ==\n", "\n== Upgrade Notice ==\n", "\n= 1.2.3 =\n", "\nTested up to: ",
    "<script>", "<img src=x onerror=a>", "[a](javascript:b)", "<a href=\"", "\">", "<svg>", "<!--",
];
const VERSIONS: &[&str] =
    &["0", "1", "10", ".", "-", "+", "v", "dev", "a", "beta", "RC", "pl", "99999999999999999999"];
#[rustfmt::skip]
const ADDRESSES: &[&str] = &[
    "https://", "http://", "www.", "shop", ".example", ".", "/", "/", ":", "8080", "443", "@", "?",
    "#", "%2F", "%00", "%", "[::1]", "xn--", "ü", "index.php", "\u{200b}", "\\", "..",
];

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_zip_is_refused_or_still_sound(edits in vec(any::<(Index, u8)>(), 1..4)) {
        check_zip(&edited(plugin(HEADER, README), &edits));
    }

    #[test]
    fn a_zip_that_is_cut_short_is_refused(length in any::<Index>()) {
        let zip = plugin(HEADER, README);
        prop_assert!(check_zip(&zip[..length.index(zip.len())]).is_none());
    }

    #[test]
    fn no_entry_lands_outside_the_plugins_folder(name in text_of(PATHS)) {
        for name in [format!("demo/{name}"), name] {
            check_zip(&zip_of(&[("demo/demo.php", HEADER), (&name, b"text")]));
        }
    }

    #[test]
    fn any_header_is_refused_or_gives_a_version_that_orders(lines in text_of(HEADERS)) {
        let header = format!("<?php\n/*\nPlugin Name: Demo\n{lines}\nVersion: 1.0\n");
        check_zip(&plugin(header.as_bytes(), README));
    }

    #[test]
    fn any_readme_is_taken_and_gives_harmless_html(readme in text_of(MARKUP)) {
        prop_assert!(check_zip(&plugin(HEADER, readme.as_bytes())).is_some());
    }

    #[test]
    fn a_readme_in_no_known_encoding_is_taken(readme in vec(any::<u8>(), 0..200)) {
        prop_assert!(check_zip(&plugin(HEADER, &readme)).is_some());
    }

    #[test]
    fn any_texts_are_in_one_order_as_versions(texts in vec(text_of(VERSIONS), 3)) {
        check_versions([&texts[0], &texts[1], &texts[2]]);
    }

    #[test]
    fn a_sites_stored_address_names_the_same_site(address in text_of(ADDRESSES)) {
        check_site(&address);
        check_site(&format!("https://shop.example/{address}"));
    }

    #[test]
    fn only_the_very_token_that_was_issued_is_accepted(
        (activation_id, product_id, salt) in any::<(i64, i64, i64)>(),
        edits in vec(any::<(Index, u8)>(), 0..3),
        tail in "[=. ]?",
    ) {
        let identity = Identity { activation_id, product_id, salt };
        check_token(identity, |token| [edited(token, &edits), tail.into_bytes()].concat());
    }
}
