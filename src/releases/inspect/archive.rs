//! A zip's entries: checked, read and written again.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read};

use unicode_normalization::UnicodeNormalization;
use zip::result::ZipError;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::refuse;
use super::structure::{self, Directory};
use crate::platform::config::Limits;
use crate::platform::error::{Error, Result};
use crate::platform::files::{Draft, FileStore};

/// Room in the zip's directory for one entry with a long name. The directory is read into memory.
const DIRECTORY_BYTES_PER_ENTRY: u64 = 400;

pub struct Archive {
    zip: ZipArchive<BufReader<File>>,
    /// The index of each entry worth keeping, by its path. A folder's path ends in a slash.
    entries: BTreeMap<String, usize>,
    /// Paths of what operating systems and tools left behind.
    pub litter: Vec<String>,
    /// Whether a name was written in a way that WordPress would misread.
    pub odd_names: bool,
    /// Whether it is written in a form that some hosts' PHP refuses to open.
    pub odd_structure: bool,
}

impl Archive {
    pub fn open(file: File, limits: &Limits) -> Result<Self> {
        let Directory { entries: count, bytes: directory_bytes, is_plain } =
            Directory::of(&file)?.ok_or_else(|| damaged("its list of entries is missing"))?;
        let max = limits.max_entries;
        if count > max || directory_bytes > max.saturating_mul(DIRECTORY_BYTES_PER_ENTRY) + 65_536 {
            return Err(refuse(format!("The zip lists more than the limit of {max} entries.")));
        }
        let zip = ZipArchive::new(BufReader::new(file.try_clone()?)).map_err(damaged)?;
        // This is also how a zip that was cut short looks, when it holds another zip.
        if zip.offset() != 0 {
            return Err(damaged("there is other data before its first entry"));
        }
        let mut archive = Self {
            zip,
            entries: BTreeMap::new(),
            litter: Vec::new(),
            odd_names: false,
            odd_structure: !is_plain,
        };
        for index in 0..archive.zip.len() {
            archive.admit(index, &file)?;
        }
        if archive.zip.has_duplicate_names() || archive.zip.len() as u64 != count {
            return Err(refuse("The zip holds two entries with the same name."));
        }
        archive.ensure_no_file_is_a_folder()?;
        Ok(archive)
    }

    fn admit(&mut self, index: usize, file: &File) -> Result<()> {
        let entry = self.zip.by_index_raw(index).map_err(damaged)?;
        // macOS and Linux write UTF-8 without saying so.
        let (written, is_utf8) = match str::from_utf8(entry.name_raw()) {
            Ok(name) => (name.to_owned(), true),
            Err(_) => (entry.name().map_err(damaged)?.into_owned(), false),
        };
        let refuse_entry =
            |why: &str| Err(refuse(format!("The entry “{}” {why}", shown(&written))));
        let Some(path) = clean_path(&written) else {
            return refuse_entry("would be unpacked outside its folder, or skipped by WordPress.");
        };
        if is_litter(&path) {
            self.litter.push(path);
            return Ok(());
        }
        if entry.is_symlink() {
            return refuse_entry(
                "is a symbolic link, which WordPress would turn into a text file.",
            );
        }
        if entry.encrypted() {
            return refuse_entry("has a password, so WordPress could not unpack it.");
        }
        if ![CompressionMethod::Stored, CompressionMethod::Deflated].contains(&entry.compression())
        {
            return refuse_entry(
                "is compressed in a way that many hosts cannot unpack. Use Deflate.",
            );
        }
        self.odd_names |= path != written || path.is_empty() || !is_utf8;
        self.odd_structure |=
            !structure::is_plain_entry(file, entry.header_start(), entry.central_header_start())
                .map_err(damaged)?;
        if !path.is_empty() && self.entries.insert(path, index).is_some() {
            return refuse_entry("is in the zip twice.");
        }
        Ok(())
    }

    fn ensure_no_file_is_a_folder(&self) -> Result<()> {
        for file in self.files() {
            let folder = format!("{file}/");
            let next = self.entries.range(folder.clone()..).next();
            if next.is_some_and(|(path, _)| path.starts_with(&folder)) {
                return Err(refuse(format!("The entry “{file}” is both a file and a folder.")));
            }
        }
        Ok(())
    }

    /// Unpacks every entry into nothing, which checks its checksum and its true size.
    pub fn verify(&mut self, limits: &Limits) -> Result<()> {
        let limit = limits.max_unpacked;
        if self.zip.decompressed_size().is_some_and(|declared| declared > u128::from(limit.0)) {
            return Err(too_large(limits));
        }
        let mut room = limit.0;
        for (path, index) in &self.entries {
            let broken = |cause: &dyn std::fmt::Display| damaged(format_args!("{path}: {cause}"));
            let mut entry = self.zip.by_index(*index).map_err(|error| broken(&error))?;
            let declared = entry.size();
            room = room.checked_sub(declared).ok_or_else(|| too_large(limits))?;
            let size =
                io::copy(&mut (&mut entry).take(declared.saturating_add(1)), &mut io::sink());
            if size.map_err(|error| broken(&error))? != declared {
                return Err(broken(&"its size is not the one that the zip states"));
            }
        }
        Ok(())
    }

    /// Files and folders, in order.
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.entries.keys().map(String::as_str)
    }

    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.paths().filter(|path| !path.ends_with('/'))
    }

    /// The first `limit` bytes of a file.
    pub fn read(&mut self, path: &str, limit: u64) -> Result<Vec<u8>> {
        let index = *self.entries.get(path).ok_or_else(|| damaged(ZipError::FileNotFound))?;
        let mut bytes = Vec::new();
        let entry = self.zip.by_index(index).map_err(damaged)?;
        entry.take(limit).read_to_end(&mut bytes).map_err(damaged)?;
        Ok(bytes)
    }

    /// A new zip of the entries in `names`, each an old path and its new one. Their compressed
    /// data is copied as it is.
    pub fn repack(&mut self, files: &FileStore, names: &[(String, String)]) -> Result<Draft> {
        let file = files.scratch_file()?;
        let mut writer = ZipWriter::new(BufWriter::new(file.as_file()));
        for (old, new) in names {
            if new.ends_with('/') {
                writer.add_directory(new, SimpleFileOptions::DEFAULT).map_err(unwritten)?;
            } else if let Some(index) = self.entries.get(old) {
                let entry = self.zip.by_index_raw(*index).map_err(damaged)?;
                writer.raw_copy_file_rename(entry, new).map_err(unwritten)?;
            }
        }
        writer.finish().map_err(unwritten)?.into_inner().map_err(io::Error::from)?;
        Draft::finish(file)
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    refuse(format!("This is not a zip, or it is damaged or cut short ({cause})."))
}

fn too_large(limits: &Limits) -> Error {
    refuse(format!("Unpacked, the zip is larger than the limit of {}.", limits.max_unpacked))
}

fn unwritten(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => error.into(),
        error => damaged(error),
    }
}

fn shown(name: &str) -> String {
    name.nfc().take(200).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect()
}

/// The path with forward slashes and without `./`, or `None` if it is not safe.
fn clean_path(written: &str) -> Option<String> {
    // Windows PowerShell 5 and older .NET write backslashes.
    let slashed = written.replace('\\', "/");
    let safe = !slashed.starts_with('/')
        && slashed.as_bytes().get(1) != Some(&b':')
        && !slashed.contains("../")
        && !slashed.contains(char::is_control)
        && slashed.split('/').all(|segment| segment != ".." && segment.len() <= 255);
    let segments: Vec<_> = slashed.split('/').filter(|part| !["", "."].contains(part)).collect();
    let end = if slashed.ends_with('/') && !segments.is_empty() { "/" } else { "" };
    safe.then(|| segments.join("/") + end)
}

fn is_litter(path: &str) -> bool {
    const NAMES: [&str; 9] = [
        "__MACOSX",
        ".DS_Store",
        ".AppleDouble",
        "Thumbs.db",
        "ehthumbs.db",
        "desktop.ini",
        ".git",
        ".svn",
        ".hg",
    ];
    path.split('/').any(|segment| {
        segment.starts_with("._") || NAMES.iter().any(|name| name.eq_ignore_ascii_case(segment))
    })
}
