//! One request of a site, and the signing of its answer.

use std::borrow::Cow;
use std::net::IpAddr;
use std::sync::Arc;

use actix_web::HttpRequest;
use actix_web::http::header::{AUTHORIZATION, CONTENT_TYPE, HeaderName};

use super::ROOT;
use super::answer::Answer;
use super::body::Body;
use crate::apps::tokens::Bearer;
use crate::catalog::listing::Listing;
use crate::licensing::credentials::Identity;
use crate::licensing::gate::{Admitted, Credentials};
use crate::licensing::signature::{self, Signed};
use crate::platform::Tx;
use crate::platform::error::{Code, Result};
use crate::platform::secrets::sha256_hex;
use crate::web::Store;
use crate::web::request::{bad_request, bearer_token, client_address, header};

/// A nonce that starts so ends in a digest of its own request.
const BOUND_NONCE: &str = "rb1-";

#[derive(Clone, Copy)]
pub enum Header {
    Key,
    Token,
    Fingerprint,
    Product,
    Channel,
    Timestamp,
    Nonce,
    Signature,
    KeyId,
    ContentType,
    Authorization,
}

/// In the order of [`Header`].
static NAMES: [HeaderName; 11] = [
    HeaderName::from_static("x-licenzo-license-key"),
    HeaderName::from_static("x-licenzo-activation-token"),
    HeaderName::from_static("x-licenzo-fingerprint"),
    HeaderName::from_static("x-licenzo-product"),
    HeaderName::from_static("x-licenzo-channel"),
    HeaderName::from_static("x-licenzo-timestamp"),
    HeaderName::from_static("x-licenzo-nonce"),
    HeaderName::from_static("x-licenzo-signature"),
    HeaderName::from_static("x-licenzo-key-id"),
    CONTENT_TYPE,
    AUTHORIZATION,
];

pub struct Call<'a> {
    /// As the table writes it.
    pub route: &'static str,
    /// What stands for `{key}` in the route.
    pub feature: String,
    pub address: IpAddr,
    trailing_slash: bool,
    headers: [Option<Cow<'a, str>>; 11],
    body: Vec<u8>,
}

impl<'a> Call<'a> {
    pub fn new(store: &Store, request: &'a HttpRequest, route: &'static str) -> Self {
        Self {
            route,
            feature: request.match_info().get("key").unwrap_or_default().to_owned(),
            address: client_address(request, store),
            trailing_slash: request.path().ends_with('/'),
            headers: NAMES.each_ref().map(|name| header(request, name)),
            body: Vec::new(),
        }
    }

    /// A copy that can go to another thread.
    pub fn into_owned(self) -> Call<'static> {
        let Self { route, feature, address, trailing_slash, headers, body } = self;
        let headers = headers.map(|value| value.map(|value| value.into_owned().into()));
        Call { route, feature, address, trailing_slash, headers, body }
    }

    pub fn header(&self, name: Header) -> Option<&str> {
        self.headers[name as usize].as_deref()
    }

    /// `spelled` is the header's name as the documentation writes it.
    pub fn required(&self, name: Header, spelled: &str) -> Result<&str> {
        self.header(name).ok_or_else(|| bad_request(format!("The {spelled} header is missing.")))
    }

    /// `None` beside a site's own credentials: a request has one, and its nonce is bound to that.
    pub fn customer_token(&self) -> Option<&str> {
        let from_site = self.route == "/activate" || self.header(Header::Token).is_some();
        bearer_token(self.header(Header::Authorization).filter(|_| !from_site)?)
    }

    pub fn fingerprint(&self) -> Result<&str> {
        let fingerprint = self.required(Header::Fingerprint, "X-Licenzo-Fingerprint")?;
        if fingerprint.len() > 128 || !fingerprint.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(bad_request("X-Licenzo-Fingerprint must be at most 128 ASCII characters."));
        }
        Ok(fingerprint)
    }

    pub fn body(&self) -> Result<Body<'_>> {
        Body::parse(&self.body, self.header(Header::ContentType))
    }

    pub fn bytes(&self) -> &[u8] {
        self.body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&self.body).trim_ascii()
    }

    /// The route as the site called and signed it.
    fn path(&self) -> Cow<'static, str> {
        match self.feature.is_empty() {
            true => self.route.into(),
            false => self.route.replace("{key}", &self.feature).into(),
        }
    }

    /// Checks the token, the fingerprint and the signature.
    pub fn admit(&self, store: &Store, tx: &mut Tx) -> Result<Admitted> {
        let route = &*self.path();
        let paths = || {
            let prefix = store.public_url.prefix();
            let slashes = if self.trailing_slash { &["", "/"][..] } else { &[""] };
            let forms = |slash| {
                [
                    [ROOT, route, slash].concat(),
                    [route, slash].concat(),
                    [prefix, ROOT, route, slash].concat(),
                ]
            };
            slashes.iter().copied().flat_map(forms).collect::<Vec<_>>()
        };
        let paths = self.header(Header::Signature).map(|_| paths()).unwrap_or_default();
        let credentials = Credentials {
            route: self.route,
            address: self.address,
            token: self.required(Header::Token, "X-Licenzo-Activation-Token")?,
            fingerprint: self.fingerprint()?,
            signed: self.header(Header::Signature).map(|signature| Signed {
                signature,
                timestamp: self.header(Header::Timestamp),
                nonce: self.header(Header::Nonce),
                method: "POST",
                paths: &paths,
                body: &self.body,
            }),
        };
        store.gate.admit(tx, &credentials)
    }

    /// Runs the handler. If the answer has a rest, [`Self::finish`] must follow.
    pub fn answer(
        &mut self,
        store: &Store,
        body: Result<Vec<u8>>,
        handle: fn(&Store, &Call) -> Result<Answer>,
    ) -> Answer {
        let received = body.map(|body| self.body = body);
        if let Err(foreign) = self.ensure_own_nonce() {
            return Answer::refusal(received.err().unwrap_or(foreign), store.platform.clock.now());
        }
        let on_time = |nonce| signature::ensure_nonce_on_time(nonce, store.platform.clock.now());
        let admitted = received.and_then(|()| self.nonce().map_or(Ok(()), on_time));
        match admitted.and_then(|()| handle(store, self)) {
            Ok(begun) if begun.rest.is_some() => begun,
            outcome => self.signed(store, outcome),
        }
    }

    pub fn finish(&self, store: &Store, mut begun: Answer) -> Answer {
        begun.rest.take().map_or(begun, |rest| self.signed(store, rest(store, self)))
    }

    pub fn ensure_own_nonce(&self) -> Result<()> {
        match self.nonce().is_none_or(|nonce| self.owns(nonce)) {
            true => Ok(()),
            false => Err(bad_request("X-Licenzo-Nonce was made for another request.")),
        }
    }

    pub fn nonce(&self) -> Option<&str> {
        self.header(Header::Nonce).filter(|nonce| signature::is_nonce(nonce))
    }

    /// Signs what came of the request, if it has a nonce.
    fn signed(&self, store: &Store, outcome: Result<Answer>) -> Answer {
        let refused = |error| Answer::refusal(error, store.platform.clock.now());
        let mut answer = outcome.unwrap_or_else(refused);
        if let Some(nonce) = self.nonce() {
            if answer.listing.is_none() && answer.code() != Some(Code::Unavailable) {
                match store.platform.read(|tx| self.named_product(store, tx)) {
                    Ok(listing) => answer.listing = listing,
                    Err(fault) => return refused(fault),
                }
            }
            answer.sign(nonce, self.header(Header::KeyId).unwrap_or_default());
        }
        answer
    }

    /// An answer's signature covers the nonce but not the request. Whoever sits between a site
    /// and us could ask something else under the site's nonce and pass our answer on, unless the
    /// nonce names its request.
    fn owns(&self, nonce: &str) -> bool {
        let Some((_, digest)) = nonce.strip_prefix(BOUND_NONCE).and_then(|n| n.split_once('-'))
        else {
            return true;
        };
        let credential = match self.route {
            "/activate" => self.header(Header::Key),
            _ => self.header(Header::Token).or(self.customer_token()),
        };
        let [credential, fingerprint, channel] =
            [credential, self.header(Header::Fingerprint), self.header(Header::Channel)]
                .map(Option::unwrap_or_default);
        let request = [&*self.path(), credential, fingerprint, channel, &sha256_hex(&self.body)];
        sha256_hex(request.join("\n").as_bytes())[..32] == *digest
    }

    /// The product that the token names, even an ended one, or else the header.
    fn named_product(&self, store: &Store, tx: &mut Tx) -> Result<Option<Arc<Listing>>> {
        let token = self.header(Header::Token).filter(|_| self.route != "/activate");
        let site = token.and_then(|token| Identity::from_token(tx.secrets, token));
        let page = self.customer_token().and_then(|token| Bearer::of(tx.secrets, token));
        match site.map(|site| site.product_id).or(page.map(|page| page.product_id)) {
            Some(product_id) => store.gate.listings.by_id(tx, product_id),
            None => {
                store.gate.listings.by_uuid(tx, self.header(Header::Product).unwrap_or_default())
            }
        }
    }
}
