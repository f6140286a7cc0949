//! A license's sites in one cell.
//!
//! Entries have spaces, commas, semicolons or bars between them. A site that has no address is
//! `id:` and its identifier. In a bundle, a site of another product starts with `slug=`.
//! In an export of EDD, a space is part of an entry.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::columns::Format;
use super::sheet::Complaint;
use super::sheet::cells::quoted;
use crate::licensing::sites::Site;

const BETWEEN: [char; 4] = [' ', ',', ';', '|'];
const IN_ADDRESS: &AsciiSet = &CONTROLS.add(b' ').add(b',').add(b';').add(b'|');
const IN_IDENTIFIER: &AsciiSet = &IN_ADDRESS.add(b'%');

pub fn entry(product: Option<&str>, name: &str, url: Option<&str>) -> String {
    let product = product.map(|slug| format!("{slug}=")).unwrap_or_default();
    match url {
        Some(url) => format!("{product}{}", utf8_percent_encode(url, IN_ADDRESS)),
        None => format!("{product}id:{}", utf8_percent_encode(name, IN_IDENTIFIER)),
    }
}

/// Each site, with the slug of its product if it names one.
pub fn read(
    cell: &str,
    format: Format,
) -> impl Iterator<Item = Result<(Option<&str>, Site), Complaint>> {
    let between: &[char] = if format == Format::Edd { &BETWEEN[1..] } else { &BETWEEN };
    cell.split(between).map(str::trim).filter(|entry| !entry.is_empty()).map(move |entry| {
        let found = match format {
            Format::Edd => stored_by_edd(entry).map(|site| (None, site)),
            _ => listed(entry),
        };
        found.ok_or_else(|| format!("{} is not a site's address.", quoted(entry)))
    })
}

/// EDD keeps whatever a client gave as its `url`, such as a computer's name, with a slash after it.
fn stored_by_edd(entry: &str) -> Option<Site> {
    let address = Site::at(entry).filter(|_| !entry.contains('@') && !is_number(entry));
    address.or_else(|| Site::identified_as(entry.trim_end_matches('/')))
}

fn listed(entry: &str) -> Option<(Option<&str>, Site)> {
    let named = entry.split_once('=').filter(|(slug, _)| !slug.contains(['/', ':', '?']));
    let (product, text) = named.map_or((None, entry), |(slug, rest)| (Some(slug), rest));
    if let Some(name) = text.strip_prefix("id:") {
        return Some((
            product,
            Site::identified_as(&percent_decode_str(name).decode_utf8_lossy())?,
        ));
    }
    // A URL parser takes a count for an IP address, an e-mail for a login, and "none" for a host.
    let is_word = !text.contains(['.', ':', '。']) && !text.starts_with("localhost");
    let is_other = is_number(text) || text.contains('@') && !text.contains('/') || is_word;
    Some((product, Site::at(text).filter(|_| !is_other)?))
}

fn is_number(entry: &str) -> bool {
    entry.trim_end_matches('/').parse::<f64>().is_ok()
}
