//! Activation for a site that cannot reach us. A person carries its request here, and a signed
//! license file back.

use base64::prelude::*;
use serde::Deserialize;
use serde_json::json;

use super::activations::{self, Activation, Applicant, Report};
use super::credentials::Identity;
use super::licenses::{self, License};
use super::queries::activations as queries;
use super::sites::Site;
use super::{bundles, leases, signature};
use crate::accounts::audit::{self, Subject};
use crate::catalog::plans;
use crate::catalog::products::{self, Product};
use crate::platform::clock::{DAY, Timestamp};
use crate::platform::db::text_enum;
use crate::platform::error::{Code, Error, Result};
use crate::platform::{Tx, input};

const TYPE: &str = "licenzo.request.v1";

text_enum! {
    #[schema(as = OfflineAction)]
    pub enum Action {
        Activate = "activate",
        Refresh = "refresh",
        Deactivate = "deactivate",
    }
}

/// What a request token holds.
#[derive(Deserialize)]
pub struct Request {
    r#type: String,
    pub action: Action,
    product: String,
    pub fingerprint: String,
    /// The file repeats it, so that the site takes no file but the one it asked for.
    pub nonce: String,
    license_key: Option<String>,
    activation_token: Option<String>,
    home_url: Option<String>,
    instance_identifier: Option<String>,
    version: Option<String>,
}

pub struct Exchanged {
    pub identity: Identity,
    pub license: License,
    pub site: String,
    /// When the file stops working. `None` after a deactivation, which has no file.
    pub until: Option<Timestamp>,
}

fn unusable(message: &str) -> Error {
    Error::invalid("token", message)
}

impl Request {
    /// Mail programs wrap long lines, so white space is passed over.
    pub fn parse(token: &str) -> Result<Self> {
        let mut token = token.to_owned();
        token.retain(|c| !c.is_whitespace() && !input::is_invisible(c) && c != '=');
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).ok();
        let request = bytes.and_then(|bytes| serde_json::from_slice::<Self>(&bytes).ok());
        let well_formed = |request: &Self| {
            request.r#type == TYPE
                && signature::is_nonce(&request.nonce)
                && uuid::Uuid::parse_str(&request.product).is_ok()
                && (1..=128).contains(&request.fingerprint.len())
                && request.fingerprint.bytes().all(|byte| byte.is_ascii_graphic())
        };
        request.filter(well_formed).ok_or_else(|| {
            unusable("This is not a whole request token. Copy all of it from the site again.")
        })
    }

    /// The license that it is about, if its key or token names one.
    pub fn license_id(&self, tx: &mut Tx) -> Result<Option<i64>> {
        if self.action == Action::Activate {
            let key = self.license_key.as_deref().unwrap_or_default();
            return Ok(licenses::by_key(tx, key)?.map(|license| license.id));
        }
        let token = self.activation_token.as_deref().unwrap_or_default();
        let Some(identity) = Identity::from_token(tx.secrets, token) else { return Ok(None) };
        Ok(queries::by_id(tx.conn, identity.activation_id)?.map(|site| site.license_id))
    }

    fn applicant(&self) -> Result<Applicant> {
        let site = match (&self.home_url, &self.instance_identifier) {
            (Some(address), _) => Site::at(address),
            (None, name) => Site::identified_as(name.as_ref().unwrap_or(&self.fingerprint)),
        };
        let version = self.version.as_ref().and_then(|it| input::line("version", it, 64).ok());
        Ok(Applicant {
            site: site.ok_or_else(|| unusable("It does not hold the address of a site."))?,
            fingerprint: self.fingerprint.clone(),
            environment: None,
            count_activation: None,
            // The file holds no secret, so its token, which passes through many hands, opens
            // nothing online.
            signs_requests: true,
            report: Report { version, ..Report::default() },
        })
    }
}

pub fn exchange(tx: &mut Tx, request: &Request) -> Result<Exchanged> {
    let id = products::id_of(tx, &request.product).map_err(|error| error.named_by("token"))?;
    let product = products::get(tx, id)?;
    let (license, site) = match request.action {
        Action::Activate => activate(tx, &product, request)?,
        Action::Refresh | Action::Deactivate => recognise(tx, &product, request)?,
    };
    let identity = Identity { activation_id: site.id, product_id: product.id, salt: site.salt };
    let until = match request.action {
        Action::Deactivate => activations::deactivate(tx, &identity).map(|()| None)?,
        Action::Activate | Action::Refresh => Some(extend(tx, &license, &site, request)?),
    };
    Ok(Exchanged { identity, license: licenses::get(tx, license.id)?, site: site.site, until })
}

fn activate(tx: &mut Tx, product: &Product, request: &Request) -> Result<(License, Activation)> {
    let not_found = || Error::new(Code::LicenseNotFound, "Its key is not valid for this product.");
    let keyed = licenses::by_key(tx, request.license_key.as_deref().unwrap_or_default())?;
    let found = bundles::covering(tx, keyed.ok_or_else(not_found)?, product.id)?;
    let found = found.ok_or_else(not_found)?;
    let license = licenses::lock(tx, found.id)?;
    if license.sealed_key != found.sealed_key {
        return Err(not_found());
    }
    let applicant = request.applicant()?;
    // The same request again, for a file that was mislaid, must not end the first file's token.
    let repeated = queries::of_site(tx.conn, license.id, &applicant.site.name)?.filter(|site| {
        site.ended_at.is_none()
            && site.offline_nonce.as_ref() == Some(&request.nonce)
            && site.fingerprint == request.fingerprint
    });
    if let Some(site) = repeated {
        return Ok((license, site));
    }
    let (identity, license) = activations::activate(tx, product, license.id, &applicant)?;
    Ok((license, activations::get(tx, identity.activation_id)?))
}

fn recognise(tx: &mut Tx, product: &Product, request: &Request) -> Result<(License, Activation)> {
    let token = request.activation_token.as_deref().unwrap_or_default();
    let identity = Identity::from_token(tx.secrets, token).filter(|it| it.product_id == product.id);
    let identity = identity.ok_or_else(|| unusable("It names no activation of this store."))?;
    let (license, site) = activations::lock_current(tx, &identity).map_err(|error| {
        if error.is_ours() { error } else { unusable("Its activation has already ended.") }
    })?;
    if site.offline_until.is_none() || !site.fingerprint.eq_ignore_ascii_case(&request.fingerprint)
    {
        return Err(unusable("It was not made by the site that was activated offline."));
    }
    Ok((license, site))
}

fn extend(
    tx: &mut Tx,
    license: &License,
    site: &Activation,
    request: &Request,
) -> Result<Timestamp> {
    license.standing.ensure_usable(tx.today())?;
    let plan = plans::get(tx, license.standing.plan_id)?.terms;
    let Some(days) = plan.offline_days else {
        let message = "This license's plan does not allow offline activation.";
        return Err(Error::new(Code::NotEntitled, message));
    };
    let until = tx.now.plus(i64::from(days) * DAY);
    let until = license.standing.ends_at().map_or(until, |end| end.min(until));
    if plan.lease_seconds.is_some() {
        leases::hold(tx, license, site.id, until)?;
    }
    let nonce = site.offline_nonce.as_ref().unwrap_or(&request.nonce);
    queries::set_offline(tx.conn, site.id, (until, nonce), tx.now)?;
    let details = json!({ "site": site.site, "until": until });
    audit::record(tx, "site.license_file_issued", (Subject::License, license.id), details)?;
    Ok(until)
}
