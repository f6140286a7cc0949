//! The addresses that WordPress will download from, after its `wp_http_validate_url`.
//!
//! Its other requests are not held to these rules, so a store that breaks them activates licenses
//! and offers updates, and then no update installs.

use std::io;
use std::net::{IpAddr, Ipv4Addr};

use url::{Host, Url};

const PORTS: [u16; 3] = [80, 443, 8080];

/// Why WordPress would refuse `url`. `resolve` is asked only about a name.
pub fn objection(
    url: &Url,
    resolve: impl FnOnce(&str) -> io::Result<Vec<IpAddr>>,
) -> io::Result<Option<String>> {
    if let Some(port) = url.port().filter(|port| !PORTS.contains(port)) {
        return Ok(Some(format!("its port is {port}, and only 80, 443 and 8080 are allowed")));
    }
    let addresses = match url.host() {
        Some(Host::Domain(name)) if name == "localhost" || name.ends_with(".localhost") => {
            vec![Ipv4Addr::LOCALHOST.into()]
        }
        Some(Host::Domain(name)) => resolve(name)?,
        Some(Host::Ipv4(address)) => vec![address.into()],
        Some(Host::Ipv6(_)) | None => Vec::new(),
    };
    let first = addresses.into_iter().find_map(|address| match address {
        IpAddr::V4(address) => Some(address),
        IpAddr::V6(_) => None,
    });
    Ok(match first {
        None => Some("its host has no IPv4 address".to_owned()),
        Some(address) if is_public(address) => None,
        Some(address) => Some(format!("its host is {address}, a private or reserved address")),
    })
}

fn is_public(address: Ipv4Addr) -> bool {
    let reserved = matches!(
        address.octets(),
        [0 | 224.., ..] | [100, 64..=127, ..] | [192, 0, 0, _] | [198, 18 | 19, ..]
    );
    !(reserved
        || address.is_loopback()
        || address.is_private()
        || address.is_link_local()
        || address.is_documentation())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn objection_to(url: &str, address: &str) -> Option<String> {
        objection(&url.parse().unwrap(), |_| Ok(vec![address.parse().unwrap()])).unwrap()
    }

    #[test]
    fn wordpress_downloads_only_from_a_public_ipv4_address_on_a_usual_port() {
        for url in ["https://a.example", "http://a.example:8080/shop", "http://a.example:443"] {
            assert_eq!(objection_to(url, "172.32.0.1"), None, "{url}");
        }
        for (url, address, cause) in [
            ("https://a.example:8443", "172.32.0.1", "port is 8443"),
            ("https://a.example", "172.31.0.1", "private"),
            ("https://a.example", "100.64.0.1", "reserved"),
            ("https://a.example", "2001:db8::1", "no IPv4"),
            ("https://[2001:db8::1]", "172.32.0.1", "no IPv4"),
            ("http://localhost:8080", "172.32.0.1", "127.0.0.1"),
            ("http://10.1.2.3", "172.32.0.1", "10.1.2.3"),
        ] {
            assert!(objection_to(url, address).unwrap().contains(cause), "{url} at {address}");
        }
    }
}
