//! Failed guesses at keys and tokens, counted by client address.

use std::net::{IpAddr, Ipv6Addr};

use crate::platform::clock::Timestamp;
use crate::platform::error::{Error, Result};
use crate::platform::throttle::Throttle;

const MAX_ADDRESSES: usize = 200_000;

pub struct Guesses(Throttle<IpAddr>);

impl Guesses {
    pub fn new(per_minute: u32) -> Self {
        Self(Throttle::new("wrong keys or tokens from this address", per_minute, MAX_ADDRESSES))
    }

    /// For secrets short enough to guess. A right token is never refused for its neighbours'
    /// failures: many sites share one host's address.
    pub fn check(&self, address: IpAddr, now: Timestamp) -> Result<()> {
        self.0.check(&subscriber(address), now)
    }

    /// Counts a failure, and returns what to answer: `refusal`, until there are too many.
    pub fn failed(&self, address: IpAddr, now: Timestamp, refusal: Error) -> Error {
        self.count(address, now).err().unwrap_or(refusal)
    }

    /// Counts a failure that the caller answers in its own way, until there are too many.
    pub fn count(&self, address: IpAddr, now: Timestamp) -> Result<()> {
        self.0.spend(subscriber(address), now)
    }
}

/// One IPv6 subscriber has a whole /64 to choose from.
pub fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}
