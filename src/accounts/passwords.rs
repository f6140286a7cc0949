//! Passwords, hashed with argon2id. Hashing is slow on purpose: do it outside any transaction.

use argon2::Argon2;
use argon2::password_hash::{PasswordHasher, PasswordVerifier, phc};
use unicode_normalization::UnicodeNormalization;

use crate::platform::error::{Error, Result};

pub const MIN_CHARS: usize = 10;
const MAX_CHARS: usize = 500;

/// A new password that passed the rules, as its PHC string.
pub struct Hashed(pub(super) String);

pub fn hash(password: &str) -> Result<Hashed> {
    if !(MIN_CHARS..=MAX_CHARS).contains(&password.chars().count()) {
        let message = format!("Use {MIN_CHARS} to {MAX_CHARS} characters.");
        return Err(Error::invalid("password", message));
    }
    let hash = Argon2::default().hash_password(&bytes(password)).map_err(Error::internal)?;
    Ok(Hashed(hash.to_string()))
}

/// Takes as long without a hash as with one, so that time does not tell who has an account.
pub fn verify(password: &str, hash: Option<&str>) -> bool {
    match hash.and_then(|hash| phc::PasswordHash::new(hash).ok()) {
        Some(hash) => Argon2::default().verify_password(&bytes(password), &hash).is_ok(),
        None => {
            drop(std::hint::black_box(Argon2::default().hash_password(&bytes(password))));
            false
        }
    }
}

/// Keyboards differ in how they compose an accented letter.
fn bytes(password: &str) -> Vec<u8> {
    password.nfkc().collect::<String>().into_bytes()
}
