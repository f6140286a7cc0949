//! What Composer needs to know of a release: a version that it can read, and a SHA-1.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

use diesel::prelude::*;
use sha1::{Digest, Sha1};

use super::offers::{Offer, Shelf};
use super::{channels, downloads, version};
use crate::platform::db::lock_name;
use crate::platform::db::schema::sha1_checksums as checksums;
use crate::platform::error::{Error, Result};
use crate::platform::{Actor, Platform};

/// A version as Composer compares it: `1.0` and `1.0.0` are one.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Normal {
    numbers: [u64; 4],
    /// `a`, `b`, `r` or `p`, and its numbers.
    suffix: Option<(char, String)>,
    dev: bool,
}

impl Normal {
    /// `None` for a version that would make Composer refuse the whole repository.
    fn of(version: &str) -> Option<Self> {
        let version = version::without_v(version).to_ascii_lowercase();
        let version = version.split('+').next()?;
        let end = version.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(version.len());
        let (dotted, rest) = version.split_at(version[..end].trim_end_matches('.').len());
        let mut numbers = [0; 4];
        for (at, part) in dotted.split('.').enumerate() {
            *numbers.get_mut(at)? = part.parse().ok()?;
        }
        let rest = rest.strip_prefix(['.', '_', '-']).unwrap_or(rest);
        let before_dev =
            rest.strip_suffix("dev").map(|it| it.strip_suffix(['.', '-']).unwrap_or(it));
        let rest = before_dev.unwrap_or(rest);
        let (word, count) =
            rest.split_at(rest.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(rest.len()));
        let count = count.strip_prefix(['.', '-']).unwrap_or(count);
        let is_count =
            count.is_empty() || count.split(['.', '-']).all(|it| it.parse::<u64>().is_ok());
        let suffix = match word {
            "" if count.is_empty() => None,
            "alpha" | "a" | "beta" | "b" | "rc" | "patch" | "pl" | "p" if is_count => {
                Some((word.chars().next()?, count.to_owned()))
            }
            _ => return None,
        };
        (numbers[0] < 100_000).then_some(Self { numbers, suffix, dev: before_dev.is_some() })
    }

    fn looks_stable(&self) -> bool {
        !self.dev && self.suffix.as_ref().is_none_or(|(word, _)| *word == 'p')
    }
}

/// What a plan may install, highest first. Composer knows nothing of channels and goes by the
/// version alone, so a test release that is numbered like a stable one stays out.
pub fn installable(shelf: &Shelf, plan_id: i64) -> Vec<&Offer> {
    let mut seen = HashSet::new();
    let fits = |offer: &&Offer| {
        let channel = offer.release.channel.as_str();
        Normal::of(&offer.release.version).is_some_and(|version| {
            let is_test = channels::STANDARD.contains(&channel) && !version.looks_stable();
            (channel == channels::STABLE || is_test) && seen.insert(version)
        })
    };
    shelf.for_everyone().filter(|offer| offer.package.serves(plan_id)).filter(fits).collect()
}

/// The SHA-1 of each package, by its SHA-256. It is worked out when it is first asked for.
pub fn checksums(
    platform: &Platform,
    slug: &str,
    offers: &[&Offer],
) -> Result<HashMap<String, String>> {
    let wanted: Vec<&str> = offers.iter().map(|offer| offer.package.sha256.as_str()).collect();
    let known = checksums::table.filter(checksums::sha256.eq_any(&wanted));
    let known = platform.read(|tx| Ok(known.load::<(String, String)>(tx.conn)?))?;
    let mut known: HashMap<_, _> = known.into_iter().collect();
    for sha256 in wanted {
        if !known.contains_key(sha256) {
            known.insert(
                sha256.to_owned(),
                work_out(platform, sha256, &downloads::file_name(slug))?,
            );
        }
    }
    Ok(known)
}

fn work_out(platform: &Platform, sha256: &str, name: &str) -> Result<String> {
    let damaged =
        || Error::internal(format_args!("the file {sha256} is missing or damaged; run `doctor`"));
    let (file, mut hashing) = (platform.files.find(sha256, name)?, Hashing(Sha1::new()));
    if !platform.files.copy(&file.ok_or_else(damaged)?, &mut hashing)? {
        return Err(damaged());
    }
    let sha1 = hex::encode(hashing.0.finalize());
    platform.write(&Actor::System, |tx| {
        lock_name(tx.conn, &format!("sha1:{sha256}"))?;
        diesel::delete(checksums::table.find(sha256)).execute(tx.conn)?;
        let row = (checksums::sha256.eq(sha256), checksums::sha1.eq(&sha1));
        Ok(diesel::insert_into(checksums::table).values(row).execute(tx.conn)?)
    })?;
    Ok(sha1)
}

struct Hashing(Sha1);

impl Write for Hashing {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_versions_that_composer_can_read_are_known() {
        for stable in ["1", "v1.2.3.4", "2.0+build.5", "1.0-p1", "1.0.pl2"] {
            assert!(Normal::of(stable).unwrap().looks_stable(), "{stable}");
        }
        for test in ["3.2-RC1", "1.0b", "1.0.0-beta.2", "1.0-dev", "1.0-alpha1-dev"] {
            assert!(!Normal::of(test).unwrap().looks_stable(), "{test}");
        }
        for unreadable in ["3.1.0-1", "1.0-nightly", "1.0-pre", "1.2.3.4.5", "1..2", "1.0-beta-x"] {
            assert_eq!(Normal::of(unreadable), None, "{unreadable}");
        }
        assert_eq!(Normal::of("1.0"), Normal::of("1.0.0"));
    }
}
