//! Releases and their packages.

use actix_web::http::Method;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::endpoint::{Call, Endpoint, Work, route};
use super::products::product_id;
use crate::accounts::scope::Scope::{ReleasesRead, ReleasesWrite};
use crate::catalog::{plans, products};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Error, Result};
use crate::platform::files::Draft;
use crate::platform::paging::Page;
use crate::releases::lifecycle;
use crate::releases::records::{self, Package, ReleaseStatus, Sections, WithPackages};
use crate::releases::upload::{self, UploadOptions};

/// Its `sha256`, `size`, `warnings` and requirements are those of the package uploaded last.
#[derive(Serialize, ToSchema)]
#[schema(as = Release)]
struct ReleaseView {
    id: i64,
    uuid: String,
    /// The product's uuid.
    product: String,
    version: String,
    channel: String,
    status: ReleaseStatus,
    title: String,
    changelog: String,
    upgrade_notice: String,
    #[schema(value_type = std::collections::BTreeMap<String, String>)]
    sections: Sections,
    tested: Option<String>,
    /// The share of sites that it is offered to.
    rollout_percent: i32,
    rollout_steps: Vec<i32>,
    rollout_step_hours: i32,
    /// When it takes the next step.
    rollout_widens_at: Option<Timestamp>,
    /// Whether the sites that run it are offered the last good release.
    rollback: bool,
    #[serde(flatten)]
    last_package: PackageView,
    packages: Vec<PackageView>,
    created_at: Timestamp,
    published_at: Option<Timestamp>,
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Package)]
struct PackageView {
    /// The uuid of the plan that gets it; null for every plan.
    plan: Option<String>,
    sha256: String,
    size: i64,
    main_file: Option<String>,
    requires: Option<String>,
    requires_php: Option<String>,
    /// The public half of the vendor's key that signed it.
    release_key: Option<String>,
    warnings: Vec<String>,
    downloads: i64,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct WhichPackage {
    /// A plan's uuid, where the release has a package per plan.
    plan: Option<String>,
}

pub fn endpoints() -> Vec<Endpoint> {
    const OF_PRODUCT: &str = "/products/{product}/releases";
    const ONE: &str = "/releases/{uuid}";
    let upload_route = |path, summary| {
        let route = route(Method::POST, path, ReleasesWrite, summary);
        route.created().query::<UploadOptions>().with_zip::<ReleaseView>(upload)
    };
    vec![
        route(Method::GET, OF_PRODUCT, ReleasesRead, "List releases, highest first").listing(
            |tx, call| {
                let id = product_id(tx, call)?;
                let all = records::of_product(tx, id)?.into_iter().map(|found| view(tx, found));
                Ok(Page::whole(all.collect::<Result<Vec<_>>>()?))
            },
        ),
        upload_route(OF_PRODUCT, "Upload a release"),
        upload_route("/releases", "Upload a release to the product whose slug the zip bears"),
        route(Method::GET, "/releases/targets", ReleasesRead, "List the products to release for")
            .listing(|tx, _| upload::targets(tx).map(Page::whole)),
        route(Method::GET, ONE, ReleasesRead, "Get a release")
            .to(|tx, call| act(tx, call, records::find)),
        route(Method::PATCH, ONE, ReleasesWrite, "Change its channel, rollout or notes").with_json(
            |tx, call, changes| act(tx, call, |tx, uuid| lifecycle::update(tx, uuid, changes)),
        ),
        route(Method::DELETE, ONE, ReleasesWrite, "Delete a draft")
            .no_content()
            .to(|tx, call| lifecycle::delete_draft(tx, call.path("uuid")).map(drop)),
        route(Method::POST, "/releases/{uuid}/publish", ReleasesWrite, "Publish a release")
            .to(|tx, call| act(tx, call, lifecycle::publish)),
        route(Method::POST, "/releases/{uuid}/withdraw", ReleasesWrite, "Withdraw a release")
            .with_json(|tx, call, how| {
                act(tx, call, |tx, uuid| lifecycle::withdraw(tx, uuid, how))
            }),
        route(Method::POST, "/releases/{uuid}/resume", ReleasesWrite, "Resume a halted release")
            .to(|tx, call| act(tx, call, lifecycle::resume)),
        route(Method::GET, "/releases/{uuid}/package", ReleasesRead, "Download the zip as stored")
            .query::<WhichPackage>()
            .sending_zip(package),
    ]
}

fn act(
    tx: &mut Tx,
    call: &Call,
    use_case: impl FnOnce(&mut Tx, &str) -> Result<WithPackages>,
) -> Result<ReleaseView> {
    use_case(tx, call.path("uuid")).and_then(|found| view(tx, found))
}

fn upload(call: &Call, zip: Draft) -> Result<Work<'_>> {
    let (platform, limits) = (&call.store.platform, &call.store.limits);
    let product = Some(call.path("product")).filter(|name| !name.is_empty());
    let prepared = upload::prepare(platform, limits, product, call.query.read()?, zip)?;
    Ok(Box::new(|tx| {
        let stored = upload::store(tx, &platform.files, prepared)?;
        Ok(serde_json::to_vec(&view(tx, stored)?)?)
    }))
}

fn package(tx: &mut Tx, call: &Call) -> Result<(String, String)> {
    let WithPackages { release, packages } = records::find(tx, call.path("uuid"))?;
    let WhichPackage { plan } = call.query.read()?;
    let plan = plan.map(|uuid| plans::find_in(tx, release.product_id, &uuid)).transpose()?;
    let wanted = |package: &Package| plan.as_ref().is_none_or(|plan| package.serves(plan.id));
    let package = packages.into_iter().rfind(wanted).ok_or_else(|| Error::not_found("package"))?;
    let slug = products::get(tx, release.product_id)?.slug;
    Ok((package.sha256, format!("{slug}-{}.zip", release.version)))
}

fn view(tx: &mut Tx, found: WithPackages) -> Result<ReleaseView> {
    let WithPackages { release, packages } = found;
    let packages = packages.into_iter().map(|package| {
        Ok(PackageView {
            plan: package.plan_id.map(|id| plans::get(tx, id)).transpose()?.map(|plan| plan.uuid),
            sha256: package.sha256,
            size: package.size,
            main_file: package.main_file,
            requires: package.requires,
            requires_php: package.requires_php,
            release_key: package.release_key,
            warnings: package.warnings.into_inner(),
            downloads: package.downloads,
        })
    });
    let packages = packages.collect::<Result<Vec<_>>>()?;
    Ok(ReleaseView {
        changelog: release.changelog().to_owned(),
        id: release.id,
        uuid: release.uuid,
        product: products::get(tx, release.product_id)?.uuid,
        version: release.version,
        channel: release.channel,
        status: release.status,
        title: release.title,
        upgrade_notice: release.upgrade_notice,
        sections: release.sections.into_inner(),
        tested: release.tested,
        rollout_percent: release.rollout.percent,
        rollout_steps: release.rollout.steps.into_inner(),
        rollout_step_hours: release.rollout.step_hours,
        rollout_widens_at: release.rollout.widens_at,
        rollback: release.rolls_back,
        last_package: packages.last().cloned().ok_or_else(|| Error::not_found("release"))?,
        packages,
        created_at: release.created_at,
        published_at: release.published_at,
    })
}
