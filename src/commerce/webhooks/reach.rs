//! Which addresses a webhook may be sent to.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::LazyLock;

use ipnet::IpNet;

/// IANA's special-purpose ranges, multicast, and the tunnels that wrap an IPv4 address.
static NOT_PUBLIC: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 \
     192.0.2.0/24 192.88.99.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 \
     224.0.0.0/3 2001::/23 2001:db8::/32 2002::/16 3fff::/20"
        .split_whitespace()
        .filter_map(|range| range.parse().ok())
        .collect()
});

/// The operator's exceptions.
#[derive(Clone)]
pub struct Reach(pub Vec<IpNet>);

impl Reach {
    pub fn allows(&self, address: IpAddr) -> bool {
        let address = match address.to_canonical() {
            // NAT64 stands for the IPv4 address in its last 32 bits.
            IpAddr::V6(v6) if v6.to_bits() >> 32 == 0x64_ff9b << 64 => {
                Ipv4Addr::from_bits(v6.to_bits() as u32).into()
            }
            address => address,
        };
        let routed = !matches!(address, IpAddr::V6(v6) if v6.to_bits() >> 125 != 1);
        let within = |ranges: &[IpNet]| ranges.iter().any(|range| range.contains(&address));
        within(&self.0) || routed && !within(&NOT_PUBLIC)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_public_addresses_are_within_reach_unless_the_operator_adds_a_range() {
        let allows = |reach: &Reach, address: &str| reach.allows(address.parse().unwrap());
        let (strict, lenient) = (Reach(vec![]), Reach(vec!["10.1.0.0/16".parse().unwrap()]));
        assert_eq!(NOT_PUBLIC.len(), 18);
        for private in "0.0.0.0 127.0.0.2 10.1.2.3 172.31.0.1 192.168.1.1 169.254.1.1 100.64.0.1 \
                        255.255.255.255 224.0.0.1 :: ::1 ::ffff:10.1.2.3 ::10.1.2.3 fe80::1 \
                        fd00::1 ff02::1 64:ff9b::7f00:1 2002:7f00:1::"
            .split_whitespace()
        {
            assert!(!allows(&strict, private), "{private}");
        }
        for public in ["172.32.0.1", "100.128.0.1", "2600::1", "64:ff9b::ac20:1"] {
            assert!(allows(&strict, public), "{public}");
        }
        assert!(allows(&lenient, "10.1.2.3") && allows(&lenient, "::ffff:10.1.2.3"));
        assert!(!allows(&lenient, "10.2.0.1"));
    }
}
