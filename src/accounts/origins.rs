//! The web origins that the vendor trusts: their pages may call the store, and be returned to.

use serde::{Deserialize, Serialize};
use url::Url;
use utoipa::ToSchema;

use super::audit::{self, Subject};
use crate::platform::db::lock_name;
use crate::platform::error::{Error, Result};
use crate::platform::{Tx, input, settings};

const SETTING: &str = "allowed_origins";
const MAX_ORIGINS: usize = 1000;
const MAX_BYTES: usize = 300;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct AllowedOrigins {
    /// Such as `https://app.example.com`: a scheme, a host and perhaps a port.
    pub origins: Vec<String>,
}

pub fn get(tx: &mut Tx) -> Result<AllowedOrigins> {
    Ok(AllowedOrigins { origins: stored(tx)?.lines().map(str::to_owned).collect() })
}

pub fn replace(tx: &mut Tx, wanted: AllowedOrigins) -> Result<AllowedOrigins> {
    if wanted.origins.len() > MAX_ORIGINS {
        return Err(Error::invalid("origins", format!("Must be at most {MAX_ORIGINS} origins.")));
    }
    let mut origins: Vec<_> = wanted.origins.iter().map(|it| checked(it)).collect::<Result<_>>()?;
    origins.sort();
    origins.dedup();
    lock_name(tx.conn, SETTING)?;
    let (before, after) = (get(tx)?, AllowedOrigins { origins });
    settings::set(tx.conn, SETTING, &after.origins.join("\n"))?;
    audit::record_changes(tx, "origins.set", (Subject::Store, 0), (&before, &after))?;
    Ok(after)
}

/// `address` is an origin, or any URL on it.
pub fn is_listed(tx: &mut Tx, address: &str) -> Result<bool> {
    let Some(origin) = Url::parse(address).ok().as_ref().and_then(origin_of) else {
        return Ok(false);
    };
    Ok(stored(tx)?.lines().any(|listed| listed == origin))
}

fn stored(tx: &mut Tx) -> Result<String> {
    Ok(settings::get(tx.conn, SETTING)?.unwrap_or_default())
}

/// As a browser writes it. Not `Url::origin`, which has none for a desktop shell's own scheme.
fn origin_of(url: &Url) -> Option<String> {
    let host = url.host_str().filter(|_| url.scheme() != "file")?.to_ascii_lowercase();
    let port = url.port().map(|port| format!(":{port}")).unwrap_or_default();
    Some(format!("{}://{host}{port}", url.scheme()))
}

/// A path is refused rather than dropped: it would look as if it narrowed what is trusted.
fn checked(typed: &str) -> Result<String> {
    let text: String = typed.trim().chars().filter(|c| !input::is_invisible(*c)).collect();
    let refuse = |why: &str| Error::invalid("origins", format!("“{text:.100}” {why}."));
    let url = Url::parse(&text).ok();
    let origin = url.as_ref().and_then(origin_of).filter(|origin| origin.len() <= MAX_BYTES);
    match url.zip(origin) {
        _ if text.contains('*') => Err(refuse("has a wildcard. List each origin")),
        None => Err(refuse("is not an origin such as https://app.example.com")),
        Some((url, origin))
            if !["", "/"].contains(&url.path()) || text.contains(['?', '#', '@']) =>
        {
            Err(refuse(&format!("is more than an origin. Write {origin}")))
        }
        Some((_, origin)) => Ok(origin),
    }
}
