//! Plugin and theme zips, built in memory.

use std::collections::BTreeMap;
use std::io::{Cursor, Read, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

/// Entries in order. A name that ends in a slash is a folder.
#[derive(Clone, Default)]
pub struct Zip {
    entries: Vec<(String, Vec<u8>)>,
    stored: bool,
}

/// A plugin's main file. `more` is further header lines.
pub fn plugin_header(version: &str, more: &str) -> String {
    format!("<?php\n/*\nPlugin Name: Invoice Builder Pro\nVersion: {version}\n{more}\n*/\n")
}

fn readme(version: &str) -> String {
    format!(
        "=== Invoice Builder Pro ===\nTested up to: 6.8\nStable tag: {version}\n\nInvoices.\n\n\
         == Description ==\nMakes **invoices**.\n\n\
         == Changelog ==\n= {version} =\n* New in {version}.\n\n\
         == Upgrade Notice ==\n= {version} =\nPlease update.\n"
    )
}

impl Zip {
    pub fn new() -> Self {
        Self::default()
    }

    /// It needs WordPress 6.0 and PHP 7.4, and has a readme.
    pub fn plugin(slug: &str, version: &str) -> Self {
        let more = "Requires at least: 6.0\nRequires PHP: 7.4\nUpdate URI: https://vendor.example";
        Self::new()
            .file(&format!("{slug}/{slug}.php"), plugin_header(version, more))
            .file(&format!("{slug}/readme.txt"), readme(version))
    }

    pub fn theme(slug: &str, version: &str) -> Self {
        let style = format!(
            "/*\nTheme Name: Ledger\nVersion: {version}\nRequires at least: 6.0\n\
             Requires PHP: 7.4\nUpdate URI: https://vendor.example\n*/\n"
        );
        Self::new()
            .file(&format!("{slug}/style.css"), style)
            .file(&format!("{slug}/index.php"), "<?php\n")
            .file(&format!("{slug}/readme.txt"), readme(version))
    }

    /// Adds an entry, in place of any with this name.
    pub fn file(self, name: &str, content: impl Into<Vec<u8>>) -> Self {
        let mut zip = self.without(name);
        zip.entries.push((name.into(), content.into()));
        zip
    }

    pub fn without(mut self, name: &str) -> Self {
        self.entries.retain(|(other, _)| other != name);
        self
    }

    pub fn renamed(mut self, rename: impl Fn(&str) -> String) -> Self {
        self.entries.iter_mut().for_each(|(name, _)| *name = rename(name));
        self
    }

    /// Without compression, so that the zip is as large as its files.
    pub fn stored(self) -> Self {
        Self { stored: true, ..self }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let method =
            if self.stored { CompressionMethod::Stored } else { CompressionMethod::Deflated };
        let options = SimpleFileOptions::DEFAULT.compression_method(method);
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for (name, content) in &self.entries {
            if name.ends_with('/') {
                zip.add_directory(name.as_str(), options).unwrap();
            } else {
                zip.start_file(name.as_str(), options).unwrap();
                zip.write_all(content).unwrap();
            }
        }
        zip.finish().unwrap().into_inner()
    }
}

/// The files of a zip by name, without its folders.
pub fn unzip(bytes: &[u8]) -> BTreeMap<String, Vec<u8>> {
    let mut zip = ZipArchive::new(Cursor::new(bytes)).unwrap();
    let mut files = BTreeMap::new();
    for index in 0..zip.len() {
        let (mut entry, mut content) = (zip.by_index(index).unwrap(), Vec::new());
        entry.read_to_end(&mut content).unwrap();
        if !entry.is_dir() {
            files.insert(String::from_utf8_lossy(entry.name_raw()).into_owned(), content);
        }
    }
    files
}
