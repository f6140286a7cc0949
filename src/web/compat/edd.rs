//! EDD Software Licensing: activating, deactivating and checking. A refusal is a 200 too.

use std::sync::Arc;

use serde_json::{Value, json};

use super::visitor::Visitor;
use crate::catalog::clients;
use crate::catalog::listing::Listing;
use crate::licensing::keyed::{self, Keyholder, Verdict};
use crate::licensing::standing::Status;
use crate::licensing::{customers, leases};
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::sha256_hex;
use crate::web::Store;

pub const CLIENT: &str = "EDD";

pub struct Request<'a> {
    store: &'a Store,
    visitor: &'a Visitor,
    /// The product that it names, if that serves EDD's clients.
    pub listing: Option<Arc<Listing>>,
}

impl<'a> Request<'a> {
    pub fn new(store: &'a Store, visitor: &'a Visitor) -> Result<Self> {
        let listing = store.platform.read(|tx| {
            let name = visitor.decoded("item_name").or_else(|| visitor.decoded("name"));
            let found = match (visitor.get("item_id"), name) {
                (Some(id), _) => clients::by_edd_item(tx, id.parse().unwrap_or_default())?,
                (None, Some(name)) => clients::by_edd_name(tx, &name)?,
                (None, None) => None,
            };
            found.map_or(Ok(None), |id| store.gate.listings.by_id(tx, id))
        })?;
        Ok(Self { store, visitor, listing })
    }

    /// No key is looked up for a product that is unknown or has this protocol off.
    pub fn verdict(&self) -> Result<Verdict> {
        let Some(listing) = &self.listing else { return Ok(Verdict::OtherProduct) };
        let Some(key) = self.visitor.decoded("license") else { return Ok(Verdict::Unknown) };
        let (caller, site) = ((self.visitor.address, key.as_str()), self.visitor.site());
        self.store.platform.read(|tx| self.store.gate.admit_key(tx, caller, listing, site.as_ref()))
    }

    fn mismatch(&self) -> &'static str {
        if self.visitor.get("item_id").is_some() { "invalid_item_id" } else { "item_name_mismatch" }
    }

    /// What every answer has, and then `more`.
    fn answer(&self, success: bool, license: &str, more: impl IntoIterator<Item = Value>) -> Value {
        let settings = self.listing.as_ref().map(|listing| &listing.product.settings);
        let asked = self.visitor.fields.encode_with("", None);
        let answer = json!({
            "success": success,
            "license": license,
            "item_id": or_false(settings.and_then(|it| it.clients.edd_item_id)),
            "item_name": settings.map_or("", |it| &it.name),
            "checksum": &sha256_hex(asked.as_bytes())[..32],
        });
        more.into_iter().fold(answer, merged)
    }

    /// The license's end and its owner, and its seats.
    fn details(&self, Keyholder { license, listing, .. }: &Keyholder) -> Result<[Value; 2]> {
        let plan = listing.plan(license.standing.plan_id)?;
        let (customer, used) = self.store.platform.read(|tx| {
            let leased =
                plan.terms.lease_seconds.map(|_| leases::held(tx, license.id)).transpose()?;
            Ok((customers::get(tx, license.customer_id)?, leased.unwrap_or(license.seats_used)))
        })?;
        let price_id = listing.product.settings.clients.edd_price_ids.get(&plan.uuid);
        let (last_day, limit) =
            (license.standing.expires_on, license.standing.seat_limit(&plan.terms));
        Ok([
            json!({
                "expires": last_day.map_or("lifetime".to_owned(), |day| format!("{day} 23:59:59")),
                "payment_id": 0,
                "customer_name": customer.name.unwrap_or_default(),
                "customer_email": customer.email,
                "price_id": or_false(price_id.map(i32::to_string)),
            }),
            json!({
                "license_limit": limit.unwrap_or(0),
                "site_count": used,
                "activations_left": limit.map_or(json!("unlimited"), |limit| json!((limit - used).max(0))),
            }),
        ])
    }

    /// Keeps a refusal for support to see. A fault of ours must not pass for a verdict.
    fn refused(&self, holder: &Keyholder, route: &'static str, error: Error) -> Result<Code> {
        if error.is_ours() {
            return Err(error);
        }
        let Store { gate, platform, .. } = self.store;
        gate.refuse_keyholder(platform, (holder, self.visitor.site().as_ref()), route, &error);
        Ok(error.code)
    }
}

pub fn or_false(value: Option<impl Into<Value>>) -> Value {
    value.map_or(Value::Bool(false), Into::into)
}

pub fn merged(mut fields: Value, more: Value) -> Value {
    if let (Some(fields), Value::Object(more)) = (fields.as_object_mut(), more) {
        fields.extend(more);
    }
    fields
}

pub fn activate(store: &Store, visitor: &Visitor) -> Result<Value> {
    let request = Request::new(store, visitor)?;
    let invalid = |error: &str| request.answer(false, "invalid", [json!({ "error": error })]);
    let mut holder = match request.verdict()? {
        Verdict::Covers(holder) => holder,
        Verdict::Unknown => return Ok(invalid("missing")),
        Verdict::OtherProduct => return Ok(invalid(request.mismatch())),
    };
    let Some(applicant) = visitor.applicant(CLIENT, &holder.listing) else {
        return Ok(invalid("missing_url"));
    };
    let seated = store.gate.seat(&store.platform, &mut holder, &applicant);
    let [owner, seats] = request.details(&holder)?;
    let Err(refusal) = seated else {
        store.gate.note_keyholder(&store.platform, &holder, applicant.report);
        let local = holder.activation.filter(|it| it.free).map(|_| json!({ "is_local": true }));
        return Ok(request.answer(true, "valid", [owner, seats].into_iter().chain(local)));
    };
    let refusal = match request.refused(&holder, "EDD activate_license", refusal)? {
        Code::ActivationLimitReached => {
            merged(invalid("no_activations_left"), json!({ "max_sites": seats["license_limit"] }))
        }
        Code::LicenseExpired => invalid("expired"),
        Code::LicenseSuspended | Code::LicenseRevoked => invalid("disabled"),
        _ => return Ok(invalid("missing")),
    };
    Ok([owner, seats].into_iter().fold(refusal, merged))
}

pub fn deactivate(store: &Store, visitor: &Visitor) -> Result<Value> {
    let request = Request::new(store, visitor)?;
    let Verdict::Covers(holder) = request.verdict()? else {
        return Ok(request.answer(false, "failed", []));
    };
    let left = holder.leave(&store.platform);
    let refusal =
        left.err().map(|it| request.refused(&holder, "EDD deactivate_license", it)).transpose()?;
    let [owner, _] = request.details(&holder)?;
    // Here alone, EDD gives Unix time.
    let end = holder.license.standing.ends_at().map(|end| json!({ "expires": end.0 - 1 }));
    let word = if refusal.is_none() { "deactivated" } else { "failed" };
    Ok(request.answer(refusal.is_none(), word, [owner].into_iter().chain(end)))
}

pub fn check(store: &Store, visitor: &Visitor) -> Result<Value> {
    let request = Request::new(store, visitor)?;
    let holder = match request.verdict()? {
        Verdict::Covers(holder) => holder,
        Verdict::Unknown => return Ok(request.answer(false, "invalid", [])),
        Verdict::OtherProduct => {
            // edd-sl-sdk keeps any successful answer, and reads this without looking.
            let no_end = json!({ "expires": "" });
            return Ok(request.answer(request.listing.is_some(), request.mismatch(), [no_end]));
        }
    };
    let (platform, standing) = (&store.platform, &holder.license.standing);
    store.gate.note_keyholder(platform, &holder, visitor.report(CLIENT));
    let today = platform.clock.now().day();
    let unused = holder.activation.is_none() && holder.license.seats_used == 0;
    let elsewhere = holder.activation.is_none() && visitor.site().is_some();
    let verdict = standing.ensure_usable(today).and_then(|()| match unused || elsewhere {
        true => Err(keyed::not_active()),
        false => holder.keep_lease(platform),
    });
    let refusal =
        verdict.err().map(|it| request.refused(&holder, "EDD check_license", it)).transpose()?;
    let word = match standing.status(today) {
        Status::Expired => "expired",
        Status::Suspended | Status::Revoked => "disabled",
        _ if unused => "inactive",
        _ if refusal.is_some() => "site_inactive",
        Status::Active | Status::Trial => "valid",
    };
    Ok(request.answer(true, word, request.details(&holder)?))
}
