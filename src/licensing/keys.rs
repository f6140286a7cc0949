//! License keys: making them, storing them, and finding them as people type or paste them.

use diesel::prelude::*;
use unicode_normalization::UnicodeNormalization;

use crate::platform::db::schema::licenses;
use crate::platform::error::{Error, Result};
use crate::platform::input;
use crate::platform::secrets::{Purpose, Secrets, random};

/// 32 characters, five bits each, without 0, O, 1 and I.
const ALPHABET: &[u8; 32] = b"23456789ABCDEFGHJKLMNPQRSTUVWXYZ";
const GROUP: usize = 4;

pub fn generate() -> String {
    let group = |bytes: &[u8]| -> String {
        bytes.iter().map(|byte| char::from(ALPHABET[usize::from(byte % 32)])).collect()
    };
    random::<16>().chunks(GROUP).map(group).collect::<Vec<_>>().join("-")
}

/// A key that the vendor brings along. It keeps its form.
pub fn check(field: &str, key: &str) -> Result<String> {
    let visible: String = key.chars().filter(|c| !input::is_invisible(*c)).collect();
    let key = input::line(field, &visible, 255)?;
    if essence(&key).chars().count() < GROUP {
        return Err(Error::invalid(
            field,
            format!("Must have at least {GROUP} letters or digits."),
        ));
    }
    Ok(key)
}

/// Letters and digits alone, in upper case. Mail programs and keyboards change all the rest:
/// hyphens become dashes, quotes and spaces appear, characters turn full-width.
fn essence(key: &str) -> String {
    key.nfkc().filter(|c| c.is_alphanumeric()).flat_map(char::to_uppercase).collect()
}

/// The hashes to look a pasted key up by, best first. Its label may have been copied with it.
pub fn lookup_hashes(secrets: &Secrets, pasted: &str) -> Vec<Vec<u8>> {
    let unlabelled = pasted.rsplit_once([':', '：']).map(|(_, key)| key);
    [Some(pasted), unlabelled].into_iter().flatten().map(|key| hash(secrets, key)).collect()
}

pub fn hash(secrets: &Secrets, key: &str) -> Vec<u8> {
    secrets.mac(Purpose::LicenseKey, &[essence(key).as_bytes()]).to_vec()
}

/// What to look up when `text` may be the end of a key.
pub fn tail_hash(secrets: &Secrets, text: &str) -> i64 {
    let tail: String = essence(text).chars().rev().take(GROUP).collect();
    secrets.short_mac(Purpose::LicenseKeyTail, &[tail.as_bytes()])
}

pub fn ends_with(key: &str, text: &str) -> bool {
    essence(key).ends_with(&essence(text))
}

/// A key as its row holds it: useless without the master key.
#[derive(Insertable, AsChangeset)]
#[diesel(table_name = licenses)]
pub struct StoredKey {
    pub key_hash: Vec<u8>,
    key_tail: i64,
    sealed_key: Vec<u8>,
}

impl StoredKey {
    pub fn new(secrets: &Secrets, key: &str) -> Result<Self> {
        Ok(Self {
            key_hash: hash(secrets, key),
            key_tail: tail_hash(secrets, key),
            sealed_key: secrets.seal(Purpose::LicenseKey, key.as_bytes())?,
        })
    }

    /// The same key for another product of a bundle. A look-up finds the bundle's row, not this.
    pub fn shared(secrets: &Secrets, key: &str) -> Result<Self> {
        Ok(Self { key_hash: random::<32>().to_vec(), ..Self::new(secrets, key)? })
    }
}

pub fn reveal(secrets: &Secrets, sealed_key: &[u8]) -> Result<String> {
    secrets.open_text(Purpose::LicenseKey, sealed_key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_key_is_four_groups_without_look_alikes() {
        let key = generate();
        assert_eq!(key.split('-').map(str::len).collect::<Vec<_>>(), [4; 4]);
        assert!(!key.contains(['0', 'O', '1', 'I']));
        assert_ne!(key, generate());
    }
}
