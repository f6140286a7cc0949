//! The protocol's envelope, and the signature over it.

use std::sync::Arc;

use actix_web::HttpResponse;
use actix_web::http::StatusCode;
use actix_web::http::header::{CONTENT_TYPE, HeaderName, HeaderValue};
use serde::Serialize;
use utoipa::ToSchema;

use super::call::Call;
use super::license;
use crate::catalog::listing::Listing;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::sha256_hex;
use crate::web::observe::Routine;
use crate::web::{Store, failure};

#[derive(Serialize, ToSchema)]
pub struct Envelope<T> {
    success: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'static str>,
    data: T,
}

impl<T> Envelope<T> {
    pub fn of(data: T) -> Self {
        Self { success: true, message: None, data }
    }
}

#[derive(Serialize, ToSchema)]
pub struct Done {
    success: bool,
    message: &'static str,
}

#[derive(Serialize, ToSchema)]
pub struct Failure<'a> {
    success: bool,
    /// What the site's owner can do about it.
    message: String,
    status: u16,
    code: Code,
    /// Unix seconds, with `timestamp_out_of_range`.
    #[serde(skip_serializing_if = "Option::is_none")]
    server_time: Option<i64>,
    /// From `/validate`, on a license that has lapsed.
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<license::Data<'a>>,
}

impl<'a> Failure<'a> {
    fn new(error: &Error, data: Option<license::Data<'a>>) -> Self {
        Self {
            success: false,
            message: failure::message(error),
            status: failure::status(error.code).as_u16(),
            code: error.code,
            server_time: None,
            data,
        }
    }
}

/// The part of a poll that has to write, and so must not run on a thread that serves others.
type Rest = Box<dyn FnOnce(&Store, &Call) -> Result<Answer> + Send>;

/// The exact bytes of an answer.
pub struct Answer {
    body: Vec<u8>,
    refusal: Option<Error>,
    /// The product whose key is to sign it, once that is known.
    pub listing: Option<Arc<Listing>>,
    /// The key's id and the header's value.
    signature: Option<(String, String)>,
    /// Set when this only stands in for the answer that the rest will give.
    pub rest: Option<Rest>,
}

impl Answer {
    fn of(listing: &Arc<Listing>, body: &impl Serialize, refusal: Option<Error>) -> Result<Self> {
        let mut bytes = Vec::with_capacity(8 * 1024);
        serde_json::to_writer(&mut bytes, body)?;
        Ok(Self {
            body: bytes,
            refusal,
            listing: Some(Arc::clone(listing)),
            signature: None,
            rest: None,
        })
    }

    pub fn data(
        listing: &Arc<Listing>,
        message: Option<&'static str>,
        data: impl Serialize,
    ) -> Result<Self> {
        Self::of(listing, &Envelope { success: true, message, data }, None)
    }

    pub fn done(listing: &Arc<Listing>, message: &'static str) -> Result<Self> {
        Self::of(listing, &Done { success: true, message }, None)
    }

    pub fn lapsed(listing: &Arc<Listing>, error: Error, data: license::Data) -> Result<Self> {
        Self::of(listing, &Failure::new(&error, Some(data)), Some(error))
    }

    pub fn refusal(error: Error, now: Timestamp) -> Self {
        let server_time = (error.code == Code::TimestampOutOfRange).then_some(now.0);
        let failure = Failure { server_time, ..Failure::new(&error, None) };
        let body = serde_json::to_vec(&failure).unwrap_or_default();
        Self { body, refusal: Some(error), listing: None, signature: None, rest: None }
    }

    pub fn after(rest: impl FnOnce(&Store, &Call) -> Result<Self> + Send + 'static) -> Self {
        let rest: Option<Rest> = Some(Box::new(rest));
        Self { body: Vec::new(), refusal: None, listing: None, signature: None, rest }
    }

    pub fn code(&self) -> Option<Code> {
        self.refusal.as_ref().map(|error| error.code)
    }

    pub fn sign(&mut self, nonce: &str, trusted_key_ids: &str) {
        let status = self.code().map_or(StatusCode::OK, failure::status);
        let signer = self.listing.as_ref().and_then(|listing| listing.signer_for(trusted_key_ids));
        self.signature = signer.map(|signer| {
            let signed = ["licenzo.response.v1", nonce, status.as_str(), &sha256_hex(&self.body)];
            (signer.key_id.clone(), format!("v1={}", signer.sign(signed.join("\n").as_bytes())))
        });
    }

    /// As a server-sent event. `EventSource` passes over the field that holds the signature.
    pub fn into_event(self, name: &str) -> Vec<u8> {
        let signature = self.signature.map(|(_, signature)| format!("signature: {signature}\n"));
        let head = format!("event: {name}\n{}data: ", signature.unwrap_or_default());
        [head.as_bytes(), &self.body, b"\n\n"].concat()
    }

    pub fn into_response(self, poll: bool) -> HttpResponse {
        let mut response = self.refusal.as_ref().map_or_else(HttpResponse::Ok, failure::response);
        if poll && self.refusal.is_none() {
            response.extensions_mut().insert(Routine);
        }
        if let Some((key_id, signature)) = self.signature {
            response.insert_header((HeaderName::from_static("x-licenzo-key-id"), key_id));
            response.insert_header((
                HeaderName::from_static("x-licenzo-response-signature"),
                signature,
            ));
        }
        response.insert_header((CONTENT_TYPE, HeaderValue::from_static("application/json")));
        response.body(self.body)
    }
}

/// A refusal that no nonce asks us to sign.
pub fn refuse(error: Error) -> HttpResponse {
    failure::response(&error).json(Failure::new(&error, None))
}
