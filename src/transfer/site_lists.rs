//! A license's sites in one cell.
//!
//! Entries have spaces, commas, semicolons or bars between them. A site that has no address is
//! `id:` and its identifier. In a bundle, a site of another product starts with `slug=`.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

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
pub fn read(cell: &str) -> impl Iterator<Item = Result<(Option<&str>, Site), Complaint>> {
    cell.split(BETWEEN).filter(|entry| !entry.is_empty()).map(|entry| {
        let named = entry.split_once('=').filter(|(slug, _)| !slug.contains(['/', ':', '?']));
        let (product, text) = named.map_or((None, entry), |(slug, rest)| (Some(slug), rest));
        let site = match text.strip_prefix("id:") {
            Some(name) => Site::identified_as(&percent_decode_str(name).decode_utf8_lossy()),
            // A URL parser takes a count of sites for an IP address, and an e-mail for a login.
            None if text.parse::<f64>().is_ok() || text.contains('@') && !text.contains('/') => {
                None
            }
            None => Site::at(text),
        };
        let site = site.ok_or_else(|| format!("{} is not a site's address.", quoted(entry)))?;
        Ok((product, site))
    })
}
