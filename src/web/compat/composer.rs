//! A private Composer repository. The http-basic password is a license key, and takes no seat.

use std::net::IpAddr;

use actix_web::http::Method;
use actix_web::http::header::AUTHORIZATION;
use actix_web::web::{Path, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse};
use base64::prelude::*;
use serde_json::{Map, Value, json};

use super::downloads::{locate, redirect};
use super::refuse;
use crate::catalog::products::{Product, ProductKind};
use crate::licensing::keyed::Keyholder;
use crate::licensing::{bundles, licenses};
use crate::platform::config::BaseUrl;
use crate::platform::error::{Code, Error, Result};
use crate::releases::composer;
use crate::releases::offers::Offer;
use crate::web::request::{client_address, header, without_nul};
use crate::web::site::fetch;
use crate::web::{Shared, Store, blocking};

const ROOT: &str = "/composer";
const MAX_KEYS: usize = 20;

pub fn routes(config: &mut ServiceConfig) {
    let index = async |store, request| index(store, request).await.unwrap_or_else(refuse);
    let dist = async |store, request, path| dist(store, request, path).await.unwrap_or_else(refuse);
    config
        .route(&format!("{ROOT}/packages.json"), fetch().to(index))
        .route(&format!("{ROOT}/dist/{{slug}}/{{release}}.zip"), fetch().to(dist));
}

/// What a customer pastes into a shell to install the product, if it is served to Composer.
pub fn composer_lines(public_url: &BaseUrl, product: &Product, key: &str) -> Option<String> {
    let name = product.settings.clients.composer_name.as_ref()?;
    let (scheme, rest) = public_url.as_str().split_once("://")?;
    let (origin, vendor) = (rest.split('/').next()?, name.split('/').next()?);
    let (address, origin, key) =
        (quoted(&format!("{public_url}{ROOT}")), quoted(origin), quoted(key));
    let lines = [
        Some(format!("composer config repositories.{vendor} composer {address}")),
        Some(format!("composer config -- http-basic.{origin} license {key}")),
        (scheme == "http").then(|| "composer config secure-http false".to_owned()),
        (product.kind != ProductKind::App)
            .then(|| "composer config allow-plugins.composer/installers true".to_owned()),
        Some(format!("composer require {name}")),
    ];
    Some(lines.into_iter().flatten().collect::<Vec<_>>().join("\n"))
}

/// An imported key may hold anything.
fn quoted(word: &str) -> String {
    match word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:".contains(c)) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

struct Login {
    address: IpAddr,
    password: String,
}

impl Login {
    fn of(store: &Store, request: &HttpRequest) -> Result<Self> {
        let read = || {
            let authorization = header(request, AUTHORIZATION)?;
            let (_, encoded) =
                authorization.split_once(' ').filter(|it| it.0.eq_ignore_ascii_case("basic"))?;
            let pair = String::from_utf8(BASE64_STANDARD.decode(encoded.trim()).ok()?).ok()?;
            Some(without_nul(pair.split_once(':')?.1)).filter(|password| !password.is_empty())
        };
        let ask = "Give your license key as the http-basic password, with any user name.";
        let password = read().ok_or_else(|| Error::new(Code::InvalidToken, ask))?;
        Ok(Self { address: client_address(request, store), password })
    }

    /// One for each product that the keys cover and that is served to Composer. Composer keeps
    /// one password for a host, so a customer with several keys puts commas between them.
    fn holders(&self, store: &Store) -> Result<Vec<Keyholder>> {
        let gate = &store.gate;
        store.platform.read(|tx| {
            gate.guesses.check(self.address, tx.now)?;
            let mut keyed = Vec::from_iter(licenses::by_key(tx, &self.password)?);
            if keyed.is_empty() {
                for key in self.password.split(',').take(MAX_KEYS) {
                    match licenses::by_key(tx, key)? {
                        Some(license) => keyed.push(license),
                        None => gate.guesses.count(self.address, tx.now)?,
                    }
                }
            }
            let mut holders = Vec::new();
            for license in keyed {
                let members = bundles::members(tx, license.id)?;
                for license in [license].into_iter().chain(members) {
                    holders.push(gate.admit_license(tx, license, None)?);
                }
            }
            holders.retain(|it| it.listing.product.settings.clients.composer_name.is_some());
            // Of two keys for one product, the one that works.
            holders.sort_by_key(|it| {
                (it.license.product_id, it.license.standing.ensure_usable(tx.today()).is_err())
            });
            holders.dedup_by_key(|it| it.license.product_id);
            match holders.is_empty() {
                true => Err(Error::new(
                    Code::InvalidToken,
                    "This license key is not valid for any Composer package.",
                )),
                false => Ok(holders),
            }
        })
    }
}

async fn index(store: Shared, request: HttpRequest) -> Result<HttpResponse> {
    let login = Login::of(&store, &request)?;
    let index = blocking(&store, move |store| {
        let (mut packages, mut lapse) = (Map::new(), None);
        for holder in login.holders(store)? {
            match holder.license.standing.ensure_usable(store.platform.clock.now().day()) {
                Ok(()) => packages.extend(versions(store, &holder)?),
                Err(error) => {
                    store.gate.refuse_keyholder(
                        &store.platform,
                        (&holder, None),
                        "Composer",
                        &error,
                    );
                    let message =
                        format!("{}: {}", holder.listing.product.settings.name, error.message);
                    lapse = Some(Error { message, ..error });
                }
            }
        }
        match lapse {
            Some(lapse) if packages.is_empty() => Err(lapse),
            Some(lapse) => Ok(json!({ "packages": packages, "warning": lapse.message })),
            None => Ok(json!({ "packages": packages })),
        }
    });
    Ok(HttpResponse::Ok().json(index.await?))
}

/// The package's name, and its entries by version.
fn versions(store: &Store, holder: &Keyholder) -> Result<Option<(String, Value)>> {
    let product = &holder.listing.product;
    let Some(name) = &product.settings.clients.composer_name else { return Ok(None) };
    let shelf = store.platform.read(|tx| store.shelves.of(tx, &holder.listing))?;
    let offers = composer::installable(&shelf, holder.license.standing.plan_id);
    let checksums = composer::checksums(&store.platform, &product.slug, &offers)?;
    let entry = |Offer { release, package, .. }: &Offer| {
        let kind = match product.kind {
            ProductKind::Plugin => "wordpress-plugin",
            ProductKind::Theme => "wordpress-theme",
            ProductKind::App => "library",
        };
        let is_plain = |version: &&String| {
            version.split('.').count() <= 4
                && version.split('.').all(|it| it.parse::<u16>().is_ok())
        };
        let php =
            package.requires_php.as_ref().filter(is_plain).map(|it| ("php", format!(">={it}")));
        let installers =
            (kind != "library").then(|| ("composer/installers", "^1.0 || ^2.0".to_owned()));
        let entry = json!({
            "name": name,
            "version": release.version,
            "type": kind,
            "description": product.settings.name,
            "time": release.released_at(),
            "require": php.into_iter().chain(installers).collect::<Value>(),
            // The folder must be the slug, whatever the package is called.
            "extra": { "installer-name": product.slug },
            "dist": {
                "type": "zip",
                // It goes into composer.lock, so it holds no secret and never changes.
                "url": format!("{}{ROOT}/dist/{}/{}.zip", store.public_url, product.slug, release.uuid),
                "shasum": checksums.get(&package.sha256),
            },
        });
        (release.version.clone(), entry)
    };
    Ok(Some((name.clone(), offers.into_iter().map(entry).collect())))
}

async fn dist(
    store: Shared,
    request: HttpRequest,
    path: Path<(String, String)>,
) -> Result<HttpResponse> {
    let (login, is_get) = (Login::of(&store, &request)?, request.method() == Method::GET);
    let location = blocking(&store, move |store| {
        let (slug, release) = path.into_inner();
        let holder = login.holders(store)?.into_iter().find(|it| it.listing.product.slug == slug);
        let uncovered =
            || Error::new(Code::NotEntitled, "This license key is for another product.");
        let holder = holder.ok_or_else(uncovered)?;
        locate(store, &holder, &without_nul(&release), is_get).inspect_err(|it| {
            store.gate.refuse_keyholder(&store.platform, (&holder, None), "Composer", it)
        })
    });
    Ok(redirect(location.await?))
}
