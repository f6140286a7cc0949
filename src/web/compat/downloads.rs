//! The package links that EDD's clients and Plugin Update Checker are given.
//!
//! A link names a license, a site and a release, and holds no key. It has no expiry, since all
//! three are checked when it is used, and it dies when the key is replaced.

use actix_web::http::Method;
use actix_web::http::header::LOCATION;
use actix_web::web::{Path, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::refuse;
use crate::licensing::keyed::{self, Keyholder};
use crate::licensing::licenses::{self, License};
use crate::licensing::sites::Site;
use crate::platform::db::text_enum;
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{Purpose, same};
use crate::releases::downloads;
use crate::releases::records::Release;
use crate::web::request::{Fields, client_address};
use crate::web::site::{fetch, file_url};
use crate::web::{Shared, Store, blocking};

/// Beside the protocol's routes, so that the proxy rule for those covers it.
const ROOT: &str = "/wp-json/licenzo/packages";

text_enum! {
    pub enum Client {
        Edd = "edd",
        Puc = "puc",
    }
}

pub fn routes(config: &mut ServiceConfig) {
    let handler =
        async |store, request, path| download(store, request, path).await.unwrap_or_else(refuse);
    config.route(&format!("{ROOT}/{{client}}/{{token}}"), fetch().to(handler));
}

pub fn link(
    store: &Store,
    client: Client,
    (license, site): (&License, Option<&Site>),
    release: &Release,
) -> String {
    let site = site.map_or("", |site| &site.name);
    let token = token(store, client, license, site, &release.uuid);
    let mut query = form_urlencoded::Serializer::new(String::new());
    query.extend_pairs([
        ("release", &*release.uuid),
        ("lid", &license.id.to_string()),
        ("site", site),
    ]);
    format!("{}{ROOT}/{client}/{token}?{}", store.public_url, query.finish())
}

fn token(store: &Store, client: Client, license: &License, site: &str, release: &str) -> String {
    let release = Uuid::parse_str(release).unwrap_or_default();
    let key = Sha256::digest(&license.sealed_key);
    let parts = [client.as_str().as_bytes(), &key[..], release.as_bytes(), site.as_bytes()];
    hex::encode(&store.platform.secrets.mac(Purpose::KeyedDownload, &parts)[..24])
}

async fn download(
    store: Shared,
    request: HttpRequest,
    path: Path<(Client, String)>,
) -> Result<HttpResponse> {
    let query = Fields::parse(request.query_string().as_bytes());
    let (address, is_get) = (client_address(&request, &store), request.method() == Method::GET);
    let location = blocking(&store, move |store| {
        let (client, given) = path.into_inner();
        let (name, release) = (query.typed("site"), query.typed("release"));
        let site = Some(Site { name: name.to_owned(), address: None }).filter(|_| !name.is_empty());
        let holder = store.platform.read(|tx| {
            let is_ours = |it: &License| {
                same(token(store, client, it, name, release).as_bytes(), given.as_bytes())
            };
            match licenses::get(tx, query.typed("lid").parse().unwrap_or_default()) {
                Ok(license) if is_ours(&license) => {
                    store.gate.admit_license(tx, license, site.as_ref())
                }
                Err(fault) if fault.is_ours() => Err(fault),
                _ => {
                    let message =
                        "This download link is no longer valid. Please check for updates again.";
                    Err(store.gate.guesses.failed(
                        address,
                        tx.now,
                        Error::new(Code::Forbidden, message),
                    ))
                }
            }
        })?;
        let clients = &holder.listing.product.settings.clients;
        let (is_on, is_in_use) = match client {
            Client::Edd => (clients.edd_item_id.is_some(), holder.license.seats_used > 0),
            Client::Puc => (clients.puc_enabled, true),
        };
        if !is_on {
            return Err(Error::not_found("product"));
        }
        let is_active = holder.activation.is_some() || site.is_none() && is_in_use;
        let usable = holder.license.standing.ensure_usable(store.platform.clock.now().day());
        usable
            .and_then(|()| {
                if is_active {
                    holder.keep_lease(&store.platform)
                } else {
                    Err(keyed::not_active())
                }
            })
            .and_then(|()| locate(store, &holder, release, is_get))
            .inspect_err(|it| {
                store.gate.refuse_keyholder(
                    &store.platform,
                    (&holder, site.as_ref()),
                    "download",
                    it,
                )
            })
    });
    Ok(redirect(location.await?))
}

/// Where the keyholder may fetch its package of the release for the next few minutes.
pub fn locate(store: &Store, holder: &Keyholder, release: &str, is_get: bool) -> Result<String> {
    let License { product_id, standing, .. } = &holder.license;
    let caller = (*product_id, standing, holder.activation.as_ref().map(|it| &*it.site));
    let (release, package) =
        store.platform.read(|tx| downloads::authorise(tx, caller, release, standing.plan_id))?;
    if is_get {
        store.downloads.note(&release, &package, store.platform.clock.now().day());
    }
    file_url(store, &package, &downloads::file_name(&holder.listing.product.slug), is_get)
}

pub fn redirect(location: String) -> HttpResponse {
    HttpResponse::Found().insert_header((LOCATION, location)).finish()
}
