//! `/features/{key}/…`: what a site uses, checks out and has left.

use serde_json::{Map, Value};

use super::answer::Answer;
use super::call::Call;
use crate::entitlements::balances::Balance;
use crate::entitlements::draws::{self, Draw, Verb};
use crate::entitlements::holdings::Holding;
use crate::entitlements::pools::Party;
use crate::platform::error::{Code, Error, Result};
use crate::platform::input;
use crate::web::Store;
use crate::web::request::{bad_request, misread};

pub fn consume(store: &Store, call: &Call) -> Result<Answer> {
    draw(store, call, Verb::Consume)
}

pub fn checkout(store: &Store, call: &Call) -> Result<Answer> {
    draw(store, call, Verb::Checkout)
}

pub fn give_back(store: &Store, call: &Call) -> Result<Answer> {
    draw(store, call, Verb::Return)
}

pub fn balance(store: &Store, call: &Call) -> Result<Answer> {
    let key = key(call)?;
    call.body()?;
    store.platform.read(|tx| {
        let site = call.admit(store, tx)?;
        site.seat.standing.ensure_usable(tx.today())?;
        let holding = Holding::find(tx, site.seat.license_id, key)?;
        let balance = Balance::read(tx, &holding, Party::Site(site.identity.activation_id))?;
        Answer::data(&site.listing, None, balance)
    })
}

fn draw(store: &Store, call: &Call, verb: Verb) -> Result<Answer> {
    let Store { platform, gate, .. } = store;
    let key = key(call)?;
    let draw = asked(call).map_err(in_protocol)?;
    let site = platform.read(|tx| call.admit(store, tx))?;
    let drawn = gate.change(platform, &site, call.route, |tx, license, activation| {
        draws::by_site(tx, (license, activation), (verb, key), draw).map_err(in_protocol)
    })?;
    Answer::data(&site.listing, None, drawn)
}

/// Before the signature is checked: other text has lost the spelling in which it was signed.
pub fn key<'a>(call: &'a Call) -> Result<&'a str> {
    let is_key = input::slug("key", &call.feature).is_ok_and(|key| key == call.feature);
    if is_key { Ok(&call.feature) } else { Err(Error::not_found("feature")) }
}

/// Stricter than the other bodies: an amount that cannot be read must not count as the default.
pub fn asked(call: &Call) -> Result<Draw> {
    call.body()?;
    let bytes = call.bytes();
    let mut fields: Map<String, Value> = match bytes.first() {
        Some(b'{') => serde_json::from_slice(bytes)
            .map_err(|error| bad_request(format!("The request's body cannot be read: {error}.")))?,
        Some(b'[') => Map::new(),
        _ => form_urlencoded::parse(bytes)
            .map(|(name, value)| match name.split_once('[') {
                Some((list, _)) => (list.to_owned(), Value::Array(Vec::new())),
                None => (name.into_owned(), value.into()),
            })
            .collect(),
    };
    fields.retain(|name, _| ["amount", "idempotency_key"].contains(&&**name));
    // An order's number is a natural key.
    if let Some(key) = fields.get_mut("idempotency_key").filter(|key| key.is_u64()) {
        *key = key.to_string().into();
    }
    serde_path_to_error::deserialize(Value::Object(fields)).map_err(misread)
}

/// The protocol has one code for a bad header and a bad field.
pub fn in_protocol(error: Error) -> Error {
    match error.code {
        Code::InvalidField => Error { code: Code::InvalidRequest, ..error },
        _ => error,
    }
}
