//! Where in a zip the plugin or theme is, and what it takes to put it under its slug.

use std::collections::HashMap;

use super::archive::Archive;
use super::headers::{self, Headers};
use super::refuse;
use crate::catalog::products::ProductKind;
use crate::platform::error::{Error, Result};

pub struct Layout {
    kind: ProductKind,
    /// The folder that holds everything, with its final slash; empty when there is none.
    root: String,
    /// A plugin's main file, within the root.
    pub main_file: Option<String>,
    pub headers: Headers,
}

/// A file with a name header, by its path within the root.
type Headed = (String, Headers);

impl Layout {
    pub fn of(
        archive: &mut Archive,
        kind: ProductKind,
        slug: &str,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let root = common_folder(archive);
        let mut found = headed_files(archive, &root, kind)?;
        if found.is_empty() {
            return Err(explain_absence(archive, &root, kind)?);
        }
        let named_for_slug = found.iter().position(|(file, _)| *file == format!("{slug}.php"));
        let (main_file, headers) = found.remove(named_for_slug.unwrap_or(0));
        warnings.extend(found.iter().map(|(other, _)| {
            format!("{other} has a plugin header too. {main_file} was taken as the main file.")
        }));
        warnings.extend(case_twins(archive));
        let main_file = (kind == ProductKind::Plugin).then_some(main_file);
        let layout = Self { kind, root, main_file, headers };
        if kind == ProductKind::Theme && !layout.is_whole_theme(archive) {
            return Err(refuse(
                "A theme needs index.php, templates/index.html, or a “Template:” header.",
            ));
        }
        Ok(layout)
    }

    /// An app is installed by its own updater, so its zip stays as it is.
    pub fn of_app(archive: &Archive) -> Self {
        let root = common_folder(archive);
        Self { kind: ProductKind::App, root, main_file: None, headers: Headers::default() }
    }

    fn is_whole_theme(&self, archive: &Archive) -> bool {
        let index = ["index.php", "templates/index.html", "block-templates/index.html"];
        self.headers.get("Template").is_some()
            || within(archive, &self.root).any(|file| index.contains(&file))
    }

    /// The path of a file in the root, whatever its case.
    pub fn file(&self, archive: &Archive, name: &str) -> Option<String> {
        let found = within(archive, &self.root).filter(|file| file.eq_ignore_ascii_case(name));
        found.last().map(|file| format!("{}{file}", self.root))
    }

    /// Each path with the one it should have, or `None` when the zip is right as it is.
    pub fn repack_as(
        &self,
        archive: &Archive,
        slug: &str,
        warnings: &mut Vec<String>,
    ) -> Option<Vec<(String, String)>> {
        if self.kind == ProductKind::App {
            return None;
        }
        let folder = format!("{slug}/");
        let mut reasons = Vec::new();
        if self.root.is_empty() {
            reasons
                .push(format!("The zip had no wrapping folder, and was repacked under {folder}."));
        } else if self.root != folder {
            reasons.push(format!(
                "The zip's folder was {}; it was repacked under {folder}.",
                self.root
            ));
        } else if let Some(stray) = archive.paths().find(|path| !path.starts_with(&folder)) {
            reasons.push(format!("The empty folder {stray} was dropped."));
        }
        if let Some(first) = archive.litter.first() {
            let others = match archive.litter.len() - 1 {
                0 => String::new(),
                count => format!(" and {count} more"),
            };
            reasons.push(format!("System files were dropped: {first}{others}."));
        }
        if archive.odd_names {
            reasons.push("Entry names were rewritten with forward slashes, in UTF-8.".to_owned());
        }
        if archive.odd_structure {
            let form = "Zip64, padding, or headers that disagree";
            reasons
                .push(format!("The zip was repacked: not every host's PHP opens one with {form}."));
        }
        if reasons.is_empty() {
            return None;
        }
        warnings.append(&mut reasons);
        let moved = archive.paths().filter_map(|path| {
            let inner = path.strip_prefix(&self.root).filter(|inner| !inner.is_empty())?;
            Some((path.to_owned(), format!("{folder}{inner}")))
        });
        Some([(self.root.clone(), folder.clone())].into_iter().chain(moved).collect())
    }
}

/// The name of the folder that holds everything; empty when there is none.
pub fn folder_name(archive: &Archive) -> String {
    common_folder(archive).trim_end_matches('/').rsplit('/').next().unwrap_or_default().to_owned()
}

/// What the zip calls its contents, most telling first.
pub fn names(archive: &mut Archive) -> Result<Vec<String>> {
    let root = common_folder(archive);
    let folder = folder_name(archive);
    let mut names = vec![folder.clone()];
    // As in `acme-1.2.0`, `acme.v2` and GitHub's `acme-main`.
    let suffixed = folder.rmatch_indices(['-', '_', '.', ' ']).filter(|(at, _)| {
        let suffix = folder[at + 1..].trim_start_matches('v');
        suffix.starts_with(|c: char| c.is_ascii_digit()) || ["main", "master"].contains(&suffix)
    });
    names.extend(suffixed.map(|(at, _)| folder[..at].to_owned()));
    for kind in [ProductKind::Plugin, ProductKind::Theme] {
        for (file, headers) in headed_files(archive, &root, kind)? {
            names.extend(file.strip_suffix(".php").map(str::to_owned));
            names.extend(headers.get("Text Domain").map(str::to_owned));
        }
    }
    Ok(names)
}

/// The deepest folder that holds every file.
fn common_folder(archive: &Archive) -> String {
    let mut files = archive.files();
    let mut folder = parent(files.next().unwrap_or_default());
    for file in files {
        while !file.starts_with(folder) {
            folder = parent(folder.trim_end_matches('/'));
        }
    }
    folder.to_owned()
}

fn parent(path: &str) -> &str {
    &path[..path.rfind('/').map_or(0, |slash| slash + 1)]
}

fn within<'a>(archive: &'a Archive, root: &'a str) -> impl Iterator<Item = &'a str> {
    archive.files().filter_map(move |path| path.strip_prefix(root))
}

/// The files directly in `root` by which WordPress would know a plugin, or a theme.
fn headed_files(archive: &mut Archive, root: &str, kind: ProductKind) -> Result<Vec<Headed>> {
    let may_be_main = |file: &&str| match kind {
        ProductKind::Theme => *file == "style.css",
        _ => file.ends_with(".php") && !file.starts_with('.') && !file.contains('/'),
    };
    let candidates: Vec<String> =
        within(archive, root).filter(may_be_main).map(Into::into).collect();
    let mut found = Vec::new();
    for file in candidates {
        let headers = Headers::parse(&archive.read(&format!("{root}{file}"), headers::BYTES_READ)?);
        if headers.get(name_header(kind)).is_some() {
            found.push((file, headers));
        }
    }
    Ok(found)
}

fn name_header(kind: ProductKind) -> &'static str {
    if kind == ProductKind::Theme { "Theme Name" } else { "Plugin Name" }
}

/// The likeliest reason why the zip does not hold what the product is.
fn explain_absence(archive: &mut Archive, root: &str, kind: ProductKind) -> Result<Error> {
    const FOLDERS_SEARCHED: usize = 20;
    let other = if kind == ProductKind::Theme { ProductKind::Plugin } else { ProductKind::Theme };
    if !headed_files(archive, root, other)?.is_empty() {
        return Ok(refuse(format!("This zip holds a {other}, but the product is a {kind}.")));
    }
    let mut folders: Vec<String> = within(archive, root)
        .filter_map(|file| Some(format!("{root}{}/", file.split_once('/')?.0)))
        .collect();
    folders.dedup();
    for folder in folders.iter().take(FOLDERS_SEARCHED) {
        if !headed_files(archive, folder, kind)?.is_empty() {
            let stray = archive.files().find(|file| !file.starts_with(folder)).unwrap_or_default();
            return Ok(refuse(format!(
                "The entry “{stray}” lies outside the {kind}'s folder, {folder}. Zip that folder alone."
            )));
        }
    }
    if let Some(inner) = archive.files().find(|file| file.ends_with(".zip")) {
        return Ok(refuse(format!("No {kind} was found. Did you mean to upload “{inner}”?")));
    }
    let place = if kind == ProductKind::Theme { "a style.css" } else { "a .php file" };
    Ok(refuse(format!(
        "No {kind} was found. WordPress needs {place} directly in the folder, saved as UTF-8, with \
         a “{}:” line in its first 8 KiB.",
        name_header(kind)
    )))
}

fn case_twins(archive: &Archive) -> Option<String> {
    let mut seen = HashMap::new();
    archive.files().find_map(|file| {
        let twin = seen.insert(file.to_lowercase(), file)?;
        Some(format!("{twin} and {file} would overwrite each other on Windows and macOS hosts."))
    })
}
