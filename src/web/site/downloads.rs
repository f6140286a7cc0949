//! The gated download, the signed link that it leads to, and product images.
//!
//! All are under the protocol's root, so that one proxy rule serves a whole store.

use std::collections::BTreeMap;
use std::time::Duration;

use actix_web::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, HeaderValue, LOCATION};
use actix_web::http::{Method, StatusCode};
use actix_web::web::{self, Path};
use actix_web::{HttpRequest, HttpResponse, Route, Scope, guard};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::ROOT;
use super::answer::refuse;
use crate::catalog::artwork::{self, Artwork};
use crate::catalog::listing::Listing;
use crate::licensing::gate::Admitted;
use crate::platform::Platform;
use crate::platform::error::Result;
use crate::releases::downloads;
use crate::releases::records::{Package, Release};
use crate::web::openapi::Operation;
use crate::web::request::{Fields, bad_request, client_address, without_nul};
use crate::web::{Shared, Store, blocking, files};

const DOWNLOAD: &str = "/updates/download/{token}";

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Wanted {
    /// The release's uuid.
    release: String,
    /// The license's id.
    lid: i64,
    /// The plan's id.
    vid: i64,
}

#[derive(Serialize, ToSchema)]
struct Redirect {
    success: bool,
    message: &'static str,
    release_uuid: String,
    version: String,
}

pub fn operation() -> Operation {
    Operation::new(Method::GET, DOWNLOAD, "Download a package, by way of a signed link")
        .query::<Wanted>()
        .answers::<Redirect>(StatusCode::FOUND)
}

/// GET or HEAD.
pub fn fetch() -> Route {
    web::route().guard(guard::Any(guard::Get()).or(guard::Head()))
}

pub fn routes(scope: Scope, slash: &str) -> Scope {
    let no_token = async || refuse(bad_request("The download link has no token."));
    scope
        .route(
            &format!("{DOWNLOAD}{slash}"),
            fetch().to(async |store, request, token| {
                redirect(store, request, token).await.unwrap_or_else(refuse)
            }),
        )
        .route(&format!("/updates/download{slash}"), fetch().to(no_token))
        .route(
            &format!("/files/{{link}}/{{name}}{slash}"),
            fetch().to(async |store, request, path| {
                package(store, request, path).await.unwrap_or_else(refuse)
            }),
        )
        .route(
            &format!("/artwork/{{name}}{slash}"),
            fetch().to(async |store, request, name| {
                image(store, request, name).await.unwrap_or_else(refuse)
            }),
        )
}

pub fn package_url(store: &Store, site: &Admitted, release: &Release) -> String {
    let token = site.identity.download_token(&store.platform.secrets);
    let (base, seat) = (&store.public_url, &site.seat);
    let (uuid, lid, vid) = (&release.uuid, seat.license_id, seat.standing.plan_id);
    format!("{base}{ROOT}/updates/download/{token}?release={uuid}&lid={lid}&vid={vid}")
}

pub fn artwork_url(store: &Store, image: &Artwork) -> String {
    format!("{}{ROOT}/artwork/{}", store.public_url, image.file_name())
}

/// The images of one kind, `icon-` or `banner-`, by the size that WordPress knows them as.
pub fn images(store: &Store, listing: &Listing, kind: &str) -> BTreeMap<&'static str, String> {
    let sized = |image: &Artwork| {
        Some((image.slot.as_str().strip_prefix(kind)?, artwork_url(store, image)))
    };
    listing.artwork.iter().filter_map(sized).collect()
}

async fn redirect(
    store: Shared,
    request: HttpRequest,
    token: Path<String>,
) -> Result<HttpResponse> {
    let wanted = Fields::parse(request.query_string().as_bytes()).read::<Wanted>();
    let wanted = wanted.map_err(|error| bad_request(error.to_string()))?;
    let (address, is_get) = (client_address(&request, &store), request.method() == Method::GET);
    let (release, location) = blocking(&store, move |store| {
        let (release, package, name) = store.platform.read(|tx| {
            let site = store.gate.admit_download(tx, address, &token, wanted.lid)?;
            let license = (site.identity.product_id, &site.seat.standing, Some(&*site.seat.site));
            let (release, package) = downloads::authorise(tx, license, &wanted.release, wanted.vid)
                .inspect_err(|error| {
                    store.gate.refuse(&site, "/updates/download", error, tx.now)
                })?;
            if is_get {
                store.downloads.note(&release, &package, tx.today());
            }
            Ok((release, package, downloads::file_name(&site.listing.product.slug)))
        })?;
        Ok((release, file_url(store, &package, &name, is_get)?))
    })
    .await?;
    Ok(HttpResponse::Found()
        .insert_header((LOCATION, location))
        .insert_header((CACHE_CONTROL, "no-store, no-cache, must-revalidate, max-age=0"))
        .json(Redirect {
            success: true,
            message: "Redirecting to release package.",
            release_uuid: release.uuid,
            version: release.version,
        }))
}

/// A bucket's link is signed for GET alone, so HEAD is always answered here.
pub fn file_url(store: &Store, package: &Package, name: &str, is_get: bool) -> Result<String> {
    let Platform { files, secrets, clock, .. } = &store.platform;
    let lifetime = Duration::from_secs(downloads::LINK_LIFETIME.unsigned_abs());
    if is_get && let Some(url) = files.direct_link(&package.sha256, name, lifetime)? {
        return Ok(url);
    }
    let link = downloads::link(secrets, package.id, clock.now());
    Ok(format!("{}{ROOT}/files/{link}/{name}", store.public_url))
}

async fn package(
    store: Shared,
    request: HttpRequest,
    path: Path<(String, String)>,
) -> Result<HttpResponse> {
    let follow = move |store: &Store| store.platform.read(|tx| downloads::follow(tx, &path.0));
    let sha256 = blocking(&store, follow).await?;
    // No Content-Disposition: WordPress would name its temporary file by it, with nothing random.
    files::serve(&store, &request, sha256, "application/zip", None).await
}

async fn image(store: Shared, request: HttpRequest, name: Path<String>) -> Result<HttpResponse> {
    let find =
        move |store: &Store| store.platform.read(|tx| artwork::find(tx, &without_nul(&name)));
    let Artwork { sha256, format, .. } = blocking(&store, find).await?;
    let mut response = files::serve(&store, &request, sha256, format.media_type(), None).await?;
    let headers = response.headers_mut();
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("public, max-age=31536000, immutable"));
    // An SVG opened on its own must not run scripts on the admin's origin.
    let policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox";
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(policy));
    Ok(response)
}
