//! Reading a request within its limits.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use actix_web::HttpRequest;
use actix_web::http::header::{AsHeaderName, CONTENT_LENGTH, X_FORWARDED_FOR};
use actix_web::web::Bytes;
use futures_util::{FutureExt, Stream, StreamExt};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::io::AsyncWriteExt;

use super::{Shared, Store, blocking};
use crate::platform::config::Size;
use crate::platform::error::{Code, Error, Result};
use crate::platform::files::Draft;

pub fn bad_request(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidRequest, message)
}

/// A header's text, unless it is blank. A pasted key may bring any bytes along.
pub fn header(request: &HttpRequest, name: impl AsHeaderName) -> Option<Cow<'_, str>> {
    let bytes = request.headers().get(name)?.as_bytes().trim_ascii();
    let text = match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    };
    Some(text).filter(|text| !text.is_empty())
}

/// The token in an `Authorization` header's value.
pub fn bearer_token(authorization: &str) -> Option<&str> {
    let (scheme, token) = authorization.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// The nearest address that is not one of our own proxies. What lies beyond it is hearsay.
pub fn client_address(request: &HttpRequest, store: &Store) -> IpAddr {
    let peer = request.peer_addr().map_or(Ipv4Addr::UNSPECIFIED.into(), |peer| peer.ip());
    let forwarded = request.headers().get_all(X_FORWARDED_FOR).rev();
    let mut hops = forwarded.flat_map(|value| value.to_str().unwrap_or_default().rsplit(','));
    let mut client = peer.to_canonical();
    while store.trusted_proxies.iter().any(|proxy| proxy.contains(&client))
        && let Some(hop) = hops.next().map(str::trim)
        && let Ok(hop) = hop.parse().or_else(|_| hop.parse::<SocketAddr>().map(|hop| hop.ip()))
    {
        client = IpAddr::to_canonical(&hop);
    }
    client
}

/// A body's chunks, for as long as they keep coming and stay within a limit.
pub struct Bounded<S> {
    chunks: S,
    limit: Size,
    received: u64,
    patience: Duration,
}

impl<S: Stream<Item = Result<Bytes, E>> + Unpin, E> Bounded<S> {
    /// Refuses at once a body that announces too much.
    pub fn of(request: &HttpRequest, chunks: S, limit: Size, store: &Store) -> Result<Self> {
        match header(request, CONTENT_LENGTH).and_then(|length| length.parse::<u64>().ok()) {
            Some(announced) if announced > limit.0 => Err(too_large(limit)),
            _ => Ok(Self::part(chunks, limit, store)),
        }
    }

    pub fn part(chunks: S, limit: Size, store: &Store) -> Self {
        Self { chunks, limit, received: 0, patience: store.limits.patience() }
    }

    async fn next(&mut self) -> Result<Option<Bytes>> {
        // A small body has arrived with its headers, and needs no timer.
        let chunk = match self.chunks.next().now_or_never() {
            Some(ready) => ready,
            None => within(self.patience, self.chunks.next()).await?,
        };
        let chunk =
            chunk.transpose().map_err(|_| bad_request("The request's body was cut short."))?;
        self.received += chunk.as_ref().map_or(0, |chunk| chunk.len() as u64);
        if self.received > self.limit.0 { Err(too_large(self.limit)) } else { Ok(chunk) }
    }

    pub async fn bytes(mut self) -> Result<Vec<u8>> {
        let mut body = Vec::new();
        while let Some(chunk) = self.next().await? {
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    /// Streams the body to a temporary file.
    pub async fn draft(mut self, store: &Shared) -> Result<Draft> {
        let scratch = blocking(store, |store| store.platform.files.scratch_file()).await?;
        let mut file = tokio::fs::File::from_std(scratch.reopen()?);
        while let Some(chunk) = self.next().await? {
            file.write_all(&chunk).await?;
        }
        file.flush().await?;
        blocking(store, |_| Draft::finish(scratch)).await
    }
}

pub async fn within<T>(patience: Duration, arrival: impl Future<Output = T>) -> Result<T> {
    tokio::time::timeout(patience, arrival).await.map_err(|_| {
        let message = format!("Nothing arrived within the limit of {} s.", patience.as_secs());
        Error::new(Code::RequestTimeout, message)
    })
}

fn too_large(limit: Size) -> Error {
    Error::new(Code::PayloadTooLarge, format!("The request's body is over the limit of {limit}."))
}

/// A query string or form. A blank value counts as left out, and the last of a name wins.
#[derive(Default, Clone)]
pub struct Fields(Vec<(String, String)>);

impl Fields {
    pub fn parse(encoded: &[u8]) -> Self {
        let pairs = form_urlencoded::parse(encoded);
        pairs.map(|(name, value)| (name.into_owned(), value.into_owned())).collect()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn all(&self, name: &str) -> impl DoubleEndedIterator<Item = &str> {
        let named = self.0.iter().filter(move |(own, _)| own == name);
        named.map(|(_, value)| value.as_str()).filter(|value| !value.trim().is_empty())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next_back()
    }

    /// The value as it was typed, blank or not.
    pub fn typed(&self, name: &str) -> &str {
        self.0.iter().rfind(|(own, _)| own == name).map_or("", |(_, value)| value)
    }

    /// The query string with one value replaced.
    pub fn encode_with(&self, name: &str, value: Option<&str>) -> String {
        let others = self.0.iter().filter(|(own, value)| own != name && !value.is_empty());
        let pairs = others.map(|(name, value)| (name.as_str(), value.as_str()));
        let pairs = pairs.chain(value.map(|value| (name, value)));
        form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
    }

    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        let last: std::collections::BTreeMap<&str, &str> = self
            .0
            .iter()
            .map(|(name, value)| (name.as_str(), value.trim()))
            .filter(|(_, value)| !value.is_empty())
            .collect();
        let encoded = form_urlencoded::Serializer::new(String::new()).extend_pairs(last).finish();
        let pairs = form_urlencoded::parse(encoded.as_bytes());
        serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs))
            .map_err(misread)
    }
}

impl FromIterator<(String, String)> for Fields {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(name, value)| (name, without_nul(&value))).collect())
    }
}

/// PostgreSQL refuses a NUL even in a search, and that must not look like an outage.
pub fn without_nul(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

pub fn json_object<B: DeserializeOwned>(body: &[u8]) -> Result<B> {
    let (text, _, malformed) = encoding_rs::UTF_8.decode(body);
    if malformed {
        return Err(bad_request("The body is not UTF-8."));
    }
    let value: Value = match text.trim() {
        // PHP encodes an empty map as `[]`.
        "" | "[]" | "null" => json!({}),
        text => serde_json::from_str(text)
            .map_err(|error| bad_request(format!("The body is not JSON: {error}.")))?,
    };
    let fields = value.as_object().ok_or_else(|| bad_request("The body must be a JSON object."))?;
    let has_nul = |value: &Value| value.as_str().is_some_and(|text| text.contains('\0'));
    if let Some((field, _)) = fields.iter().find(|(_, value)| has_nul(value)) {
        return Err(Error::invalid(field, "Must not hold a NUL character."));
    }
    serde_path_to_error::deserialize(value).map_err(misread)
}

/// Serde's complaint, as an error that names the field.
pub fn misread<E: std::fmt::Display>(error: serde_path_to_error::Error<E>) -> Error {
    let cause = error.inner().to_string();
    match cause.strip_prefix("missing field `") {
        Some(field) => Error::invalid(field.trim_end_matches('`'), "This field is required."),
        None => Error::invalid(&error.path().to_string(), cause),
    }
}
