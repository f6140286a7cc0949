//! What is read from readme.txt.

use serde_json::{Value, json};

use super::{assert_warns, inside, inspect};
use crate::support::*;

const README: &str = "=== Größe ===\nRequires at least: 6.2\nTested up to: 6.8\n\nKurz.\n\n\
    == Description ==\nDie Größe für Menüs.\n\n== Changelog ==\n= 1.2 =\n* Größe geändert\n* Zwei\n\n\
    == Upgrade Notice ==\n= 1.2.1 =\nSpäter.\n= 1.2 =\nGröße prüfen.\n";

fn plugin() -> Zip {
    Zip::new().file(&inside("main.php"), plugin_header("1.2", ""))
}

fn read(shop: &Shop, readme: impl Into<Vec<u8>>) -> Value {
    let (release, _) = inspect(shop, plugin().file(&inside("readme.txt"), readme).bytes());
    let fields = ["requires", "tested", "sections", "upgrade_notice"];
    fields.into_iter().map(|field| (field, release[field].clone())).collect()
}

#[test]
fn a_readme_gives_requirements_sections_and_this_releases_notice() {
    assert_eq!(
        read(&Shop::open(), README),
        json!({
            "requires": "6.2",
            "tested": "6.8",
            "upgrade_notice": "Größe prüfen.",
            "sections": {
                "description": "<p>Die Größe für Menüs.</p>",
                "changelog": "<h4>1.2</h4>\n<ul>\n<li>Größe geändert</li>\n<li>Zwei</li>\n</ul>",
            },
        })
    );
}

#[test]
fn a_readme_reads_the_same_however_an_editor_saved_it() {
    let shop = Shop::open();
    let expected = read(&shop, README);
    let marked = format!("\u{feff}{README}").replace('\n', "\r\n");
    let utf_16 =
        |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let saved: [(&str, Vec<u8>); 13] = [
        ("Notepad", marked.clone().into()),
        ("UTF-16 LE", utf_16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf_16(&marked, u16::to_be_bytes)),
        ("UTF-16 unmarked", utf_16(README, u16::to_le_bytes)),
        ("Windows-1252", encoding_rs::WINDOWS_1252.encode(README).0.into()),
        ("Mac Roman", encoding_rs::MACINTOSH.encode(&README.replace('\n', "\r")).0.into()),
        ("decomposed", README.replace('ö', "o\u{308}").into()),
        ("padded", format!("\n\n{}\u{1a}", README.replace('\n', " \t\n")).into()),
        ("from a word processor", README.replace("* ", "•\t").into()),
        ("from a terminal", README.replace("Zwei", "\u{1b}[1;32mZwei\u{1b}[m").into()),
        ("no last line end", README.trim_end().into()),
        ("converted to CRLF twice", README.replace('\n', "\r\r\n").into()),
        ("no-break spaces", README.replace("* ", "*\u{a0}").replace(": ", ":\u{a0}").into()),
    ];
    for (how, bytes) in saved {
        assert_eq!(read(&shop, bytes), expected, "{how}");
    }
}

#[test]
fn a_guessed_encoding_is_warned_of() {
    let readme = encoding_rs::WINDOWS_1252.encode(README).0;
    let zip = plugin().file(&inside("README.TXT"), readme).bytes();
    assert_warns(&inspect(&Shop::open(), zip).0, "not UTF-8");
}

#[test]
fn a_notice_without_a_heading_is_sent_and_another_versions_is_not() {
    let shop = Shop::open();
    assert_eq!(read(&shop, "== Upgrade Notice ==\nBack up.")["upgrade_notice"], "Back up.");
    assert_eq!(read(&shop, "== Upgrade Notice ==\n= 1.2.1 =\nLater.")["upgrade_notice"], "");
}

#[test]
fn nothing_that_runs_reaches_a_sites_admin() {
    let markup = "Kept <script>alert(1)</script> <img src=x onerror=alert(1)> [a](javascript:alert(1)) \
                  <a href=\"https://a.example\" onclick=\"alert(1)\">b</a> <svg onload=alert(1)></svg>";
    let titles = ["Description", "Installation", "FAQ", "Changelog", "Upgrade Notice", markup];
    let readme = titles.map(|title| format!("== {title} ==\n{markup}\n\n= {markup} =\n")).concat();
    let read = read(&Shop::open(), readme);
    assert_eq!(read["sections"].as_object().unwrap().len(), 4);
    assert!(read.to_string().contains("Kept") && !read.to_string().contains("alert"), "{read}");
}

#[test]
fn an_entry_that_names_a_tag_does_not_swallow_the_entries_after_it() {
    let shop = Shop::open();
    for tag in [
        "<style>",
        "<script>",
        "<SCRIPT defer>",
        "<iframe>",
        "<textarea>",
        "<title>",
        "<template>",
        "<svg>",
        "<select>",
    ] {
        for entry in [format!("Fix the {tag} tag"), format!("{tag} tags are fixed")] {
            let read = read(&shop, format!("== Changelog ==\n* {entry}\n* Next\n"));
            let changelog = read["sections"]["changelog"].as_str().unwrap();
            assert!(
                changelog.contains("<li>Next</li>") && changelog.contains("&lt;"),
                "{changelog}"
            );
        }
    }
}

#[test]
fn backticks_that_open_no_code_block_do_not_swallow_the_sections_after_them() {
    let shop = Shop::open();
    let expected = read(&shop, README);
    for code in
        ["```[invoice]```", "```\nnever closed", "```php\necho 1;```", "```\n## a comment\n```"]
    {
        let read = read(&shop, README.replace("Menüs.\n", &format!("Menüs.\n\n{code}\n")));
        assert_eq!(read["sections"]["changelog"], expected["sections"]["changelog"], "{code}");
        assert_eq!(read["upgrade_notice"], expected["upgrade_notice"], "{code}");
    }
}

#[test]
fn the_header_wins_over_the_readme_and_a_changelog_may_be_its_own_file() {
    let zip = Zip::new()
        .file("main.php", plugin_header("1.2", "Requires at least: 6.5"))
        .file("README.md", "# Acme\n\n**Requires at least:** 6.0\n")
        .file("CHANGELOG.md", "# Changelog\n\n## 1.2\n- New\n");
    let (release, _) = inspect(&Shop::open(), zip.bytes());
    assert_eq!(release["requires"], "6.5");
    assert!(release.string("/changelog").contains("<li>New</li>"));
    assert_warns(&release, "The header counts");
}
