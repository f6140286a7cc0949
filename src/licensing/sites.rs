//! What counts as one site.

use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization;
use url::Url;

use crate::platform::input::is_invisible;

/// Well under what PostgreSQL can index.
const MAX_BYTES: usize = 1000;

/// The holder of a seat.
#[derive(Debug, PartialEq)]
pub struct Site {
    /// The same for every spelling of one address, such as `shop.example/blog`.
    pub name: String,
    /// Set when the site is known by an address.
    pub address: Option<Address>,
}

#[derive(Debug, PartialEq)]
pub struct Address {
    /// In lower-case ASCII, without a port.
    pub host: String,
    /// Safe to link to.
    pub url: String,
}

impl Site {
    /// Folds scheme, `www.`, case, default ports, punycode, percent-encoding and stray slashes.
    pub fn at(address: &str) -> Option<Self> {
        let address: String = address.chars().filter(|c| !is_invisible(*c)).collect();
        let address = address.trim();
        let mut url = match address.split_once("://") {
            Some((scheme, _)) if !scheme.contains(['/', '?']) => Url::parse(address),
            _ => Url::parse(&format!("http://{}", address.trim_start_matches('/'))),
        }
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))?;
        url.set_query(None);
        url.set_fragment(None);
        url.set_username("").and(url.set_password(None)).ok()?;

        let host = url.host_str()?.trim_end_matches('.').to_owned();
        let mut name = without_www(&host).to_owned();
        if let Some(port) = url.port().filter(|port| ![80, 443].contains(port)) {
            name = format!("{name}:{port}");
        }
        let path = percent_decode_str(url.path()).decode_utf8_lossy().to_lowercase();
        let path: String = path.nfc().filter(|c| !c.is_control()).collect();
        for segment in path.split('/').filter(|segment| !["", "index.php"].contains(segment)) {
            name = format!("{name}/{segment}");
        }
        (!host.is_empty() && name.len() <= MAX_BYTES)
            .then(|| Self { name, address: Some(Address { host, url: url.into() }) })
    }

    /// A site known by whatever its client calls it, which may be an address after all.
    pub fn identified_as(identifier: &str) -> Option<Self> {
        if let Some(site) = identifier.contains('.').then(|| Self::at(identifier)).flatten()
            && !identifier.contains(['@', '?', '#'])
        {
            return Some(site);
        }
        let name = identifier.trim().to_lowercase();
        (name.len() <= MAX_BYTES && !name.contains(char::is_control))
            .then_some(Self { name, address: None })
    }
}

fn without_www(mut host: &str) -> &str {
    while let Some(rest) = host.strip_prefix("www.").filter(|rest| !rest.is_empty()) {
        host = rest;
    }
    host
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(address: &str) -> String {
        Site::at(address).unwrap_or_else(|| panic!("{address} was refused")).name
    }

    #[test]
    fn every_spelling_of_an_address_is_one_site() {
        for spelling in [
            "http://shop.example",
            "https://www.Shop.example:443/",
            "http://shop.example:443",
            "shop.example.",
            "//shop.example//",
            " HTTPS://user:secret@shop.example/index.php?lang=nl#top\u{200b}",
            "shop.example/?next=https://other.example",
        ] {
            assert_eq!(name(spelling), "shop.example", "{spelling}");
        }
    }

    #[test]
    fn addresses_in_other_scripts_fold_too() {
        for spelling in [
            "https://Bücher.example/Größe/",
            "https://xn--bcher-kva.example/gr%C3%B6%C3%9Fe",
            "https://bu\u{308}cher.example/gro\u{308}ße",
            "https://ｂücher。example/gr%c3%b6%c3%9fe",
        ] {
            assert_eq!(name(spelling), "xn--bcher-kva.example/größe", "{spelling}");
        }
    }

    #[test]
    fn a_path_subdomain_or_port_makes_another_site() {
        assert_eq!(name("https://shop.example/blog/"), "shop.example/blog");
        assert_eq!(name("https://nl.shop.example"), "nl.shop.example");
        assert_eq!(name("localhost:8081"), "localhost:8081");
    }

    #[test]
    fn what_is_not_a_web_address_is_refused() {
        for wrong in ["", "http://", "not an address", "javascript://x", "ftp://shop.example"] {
            assert_eq!(Site::at(wrong), None, "{wrong}");
        }
    }
}
