//! Telling local and staging hosts from production ones.

use std::net::IpAddr;

use crate::platform::config::network;
use crate::platform::db::text_enum;
use crate::platform::error::{Error, Result};

/// The protocol's rules, then the domains of common development tools.
pub const DEFAULT_LOCAL: [&str; 12] = [
    "localhost",
    "*.localhost",
    "*.local",
    "*.test",
    "*.dev",
    "127.0.0.0/8",
    "10.0.0.0/8",
    "172.16.0.0/12",
    "192.168.0.0/16",
    "::1",
    "*.ddev.site",
    "*.lndo.site",
];

const STAGING_WORDS: [&str; 3] = ["staging", "stage", "dev"];
const STAGING_HOSTS: [&str; 4] =
    ["*.wpengine.com", "*.kinsta.cloud", "*.pantheonsite.io", "*.flywheelstaging.com"];
const MAX_PATTERNS: usize = 200;

text_enum! {
    pub enum Environment {
        Local = "local",
        Staging = "staging",
        Production = "production",
    }
}

impl Environment {
    /// From WordPress's word for it.
    pub fn named(name: &str) -> Option<Self> {
        if name == "development" { Some(Self::Local) } else { name.parse().ok() }
    }
}

/// `host` is in lower-case ASCII, without a port.
pub fn classify(host: &str, local_patterns: &[String]) -> Environment {
    if local_patterns.iter().any(|pattern| matches(pattern, host)) {
        Environment::Local
    } else if STAGING_HOSTS.iter().any(|pattern| matches(pattern, host))
        || subdomains(host).any(names_staging)
    {
        Environment::Staging
    } else {
        Environment::Production
    }
}

fn matches(pattern: &str, host: &str) -> bool {
    if let Ok(address) = host.trim_matches(['[', ']']).parse::<IpAddr>() {
        return network(pattern).is_ok_and(|range| range.contains(&address.to_canonical()));
    }
    match pattern.strip_prefix('*') {
        Some(dotted_suffix) => host.ends_with(dotted_suffix),
        None => host == pattern,
    }
}

/// The labels left of the name that the owner registered: `stage-door.co.uk` is a real shop.
fn subdomains(host: &str) -> impl Iterator<Item = &str> {
    let mut labels = host.rsplit('.');
    let country = labels.next().is_some_and(|top| top.len() == 2);
    let registry = ["co", "com", "org", "net", "ac", "gov", "edu", "or", "ne"];
    let under_registry = labels.next().is_some_and(|second| country && registry.contains(&second));
    labels.skip(usize::from(under_registry))
}

/// `staging5` and `shop-dev`, but not `backstage` or `devon`.
fn names_staging(label: &str) -> bool {
    label
        .split(['-', '_'])
        .any(|word| STAGING_WORDS.contains(&word.trim_end_matches(|c: char| c.is_ascii_digit())))
}

/// The vendor's patterns in the form that [`classify`] reads.
pub fn check_patterns(field: &str, patterns: &[String]) -> Result<Vec<String>> {
    if patterns.len() > MAX_PATTERNS {
        return Err(Error::invalid(field, format!("List at most {MAX_PATTERNS} hosts.")));
    }
    let check = |pattern: &str| {
        if network(pattern).is_ok() {
            return Ok(pattern.to_owned());
        }
        let (wildcard, name) = match pattern.strip_prefix("*.").or(pattern.strip_prefix('.')) {
            Some(suffix) => ("*.", suffix),
            None => ("", pattern),
        };
        match url::Host::parse(name) {
            Ok(url::Host::Domain(name)) if !name.contains('*') && name.len() <= 253 => {
                Ok(format!("{wildcard}{}", name.trim_end_matches('.')))
            }
            _ => Err(Error::invalid(
                field,
                format!("“{pattern}” is not a host, *.suffix, IP address or range."),
            )),
        }
    };
    patterns.iter().map(|line| line.trim()).filter(|line| !line.is_empty()).map(check).collect()
}

#[cfg(test)]
mod tests {
    use super::Environment::*;
    use super::*;

    #[test]
    fn hosts_are_judged_by_whole_labels() {
        let local = DEFAULT_LOCAL.map(String::from);
        for (host, expected) in [
            ("localhost", Local),
            ("shop.test", Local),
            ("shop.ddev.site", Local),
            ("172.31.0.9", Local),
            ("[::1]", Local),
            ("staging5.shop.example", Staging),
            ("shop-dev.agency.example", Staging),
            ("dev.shop.co.uk", Staging),
            ("shop.wpengine.com", Staging),
            ("172.32.0.9", Production),
            ("10.example", Production),
            ("shop.contest", Production),
            ("localhost.example", Production),
            ("devon-cakes.example", Production),
            ("backstage.example", Production),
            ("developer.shop.example", Production),
            ("stage-door.co.uk", Production),
            ("notwpengine.com", Production),
        ] {
            assert_eq!(classify(host, &local), expected, "{host}");
        }
    }

    #[test]
    fn patterns_are_tidied_and_wrong_ones_named() {
        let check = |patterns: &[&str]| {
            check_patterns("hosts", &patterns.iter().map(|p| p.to_string()).collect::<Vec<_>>())
        };
        assert_eq!(check(&[" .Bücher.Example ", ""]).unwrap(), ["*.xn--bcher-kva.example"]);
        assert!(check(&["https://a.example"]).unwrap_err().message.contains("https://a.example"));
        assert!(check(&["*"]).is_err());
    }
}
