//! Checking a password or a code, no more often than a person would.

use std::net::IpAddr;
use std::time::Duration;

use parking_lot::Mutex;

use super::admins::{self, Admin};
use super::guesses::subscriber;
use super::{passwords, second_factor};
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::Purpose;
use crate::platform::throttle::Throttle;
use crate::platform::{Platform, Tx};

const MAX_KEYS: usize = 100_000;
/// One address may get this many accounts' worth of failures.
const ACCOUNTS_PER_ADDRESS: u32 = 4;

pub struct Attempts {
    /// By address and account together, so that a stranger cannot lock an owner out.
    passwords: Throttle<(IpAddr, i64)>,
    addresses: Throttle<IpAddr>,
    /// By account alone: whoever gets this far has the password.
    codes: Throttle<i64>,
    /// One hash at a time bounds their memory, and keeps a burst from outrunning the count.
    turn: Mutex<()>,
}

impl Attempts {
    pub fn new(per_minute: u32) -> Self {
        let per_address = per_minute.saturating_mul(ACCOUNTS_PER_ADDRESS);
        Self {
            passwords: Throttle::new("failed sign-ins", per_minute, MAX_KEYS),
            addresses: Throttle::new("failed sign-ins from this address", per_address, MAX_KEYS),
            codes: Throttle::new("codes", per_minute, MAX_KEYS),
            turn: Mutex::new(()),
        }
    }

    /// The admin, if this is their password.
    pub fn password(
        &self,
        platform: &Platform,
        address: IpAddr,
        (email, password): (&str, &str),
    ) -> Result<Option<Admin>> {
        let admin = platform.read(|tx| admins::by_email(tx, email))?;
        // Every spelling that finds an account, or would, shares one count.
        let name = crate::platform::input::email("email", email).unwrap_or_default();
        let address = subscriber(address);
        let pair = (address, platform.secrets.short_mac(Purpose::SignIn, &[name.as_bytes()]));

        let busy = || Error::new(Code::RateLimited, "Many people are signing in. Try again.");
        let _turn = self.turn.try_lock_for(Duration::from_secs(3)).ok_or_else(busy)?;
        let now = platform.clock.now();
        self.passwords.check(&pair, now)?;
        self.addresses.check(&address, now)?;
        if passwords::verify(password, admin.as_ref().and_then(|it| it.password_hash.as_deref())) {
            return Ok(admin);
        }
        self.passwords.spend(pair, now)?;
        self.addresses.spend(address, now).map(|()| None)
    }

    pub fn code(&self, tx: &mut Tx, admin: &Admin, code: &str) -> Result<()> {
        self.codes.spend(admin.id, tx.now)?;
        second_factor::spend(tx, admin, code)?.then_some(()).ok_or_else(second_factor::wrong_code)
    }
}
