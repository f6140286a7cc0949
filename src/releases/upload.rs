//! Turning an uploaded zip into a release.

use serde::Deserialize;
use serde_json::json;
use utoipa::IntoParams;
use uuid::Uuid;

use super::inspect::{self, Inspected};
use super::records::{self, Package, Release, ReleaseStatus, WithPackages};
use super::{channels, downloads, manifests, queries, version};
use crate::accounts::audit::{self, Subject};
use crate::catalog::products::{self, Product};
use crate::catalog::{plans, signing};
use crate::platform::config::Limits;
use crate::platform::db::Json;
use crate::platform::error::{Error, Result};
use crate::platform::files::{self, Draft, FileStore};
use crate::platform::{Platform, Tx, input};

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct UploadOptions {
    /// `stable` by default.
    pub channel: Option<String>,
    /// `published`, the default, or `draft`.
    #[param(inline)]
    pub status: Option<ReleaseStatus>,
    /// A plan's uuid, for a package that only that plan gets.
    pub plan: Option<String>,
    /// Required for an app. For a plugin or theme it must agree with the header.
    pub version: Option<String>,
}

/// A package that has passed inspection, and is not stored yet.
pub struct Prepared {
    product_id: i64,
    options: UploadOptions,
    inspected: Inspected,
}

/// The slow half of an upload, which holds no lock. Without `product`, the zip's names tell it.
pub fn prepare(
    platform: &Platform,
    limits: &Limits,
    product: Option<&str>,
    options: UploadOptions,
    zip: Draft,
) -> Result<Prepared> {
    if options.status == Some(ReleaseStatus::Withdrawn) {
        return Err(Error::invalid("status", "An upload is published, or a draft."));
    }
    let channel = input::optional(options.channel, channels::check)?;
    let product = match product {
        Some(name) => platform.read(|tx| {
            let id = products::id_of(tx, name)?;
            products::get(tx, id)
        })?,
        None => inspect::recognise(&zip, limits, platform.read(products::all)?)?,
    };
    let stated = options.version.as_deref().map(str::trim);
    let mut inspected = inspect::inspect(&platform.files, limits, &product, stated, zip)?;
    platform.files.send_ahead(&mut inspected.zip, &downloads::file_name(&product.slug))?;
    Ok(Prepared {
        product_id: product.id,
        options: UploadOptions { channel, ..options },
        inspected,
    })
}

/// Stores the package, as a new release or as one more plan's package of an existing one.
pub fn store(tx: &mut Tx, files: &FileStore, prepared: Prepared) -> Result<WithPackages> {
    let Prepared { product_id, options, inspected } = prepared;
    let product = products::edit(tx, product_id)?;
    let plan = input::optional(options.plan.as_ref(), |uuid| plans::find_in(tx, product_id, uuid))?;
    let plan_id = plan.as_ref().map(|plan| plan.id);
    let known = records::of_product(tx, product_id)?;
    let twin = known
        .iter()
        .find(|known| version::compare(&known.release.version, &inspected.version).is_eq());
    let release = match twin {
        Some(twin) => joinable(twin, &inspected, plan_id, &options)?.clone(),
        None => create_release(tx, &product, &inspected, &options)?,
    };

    let mut warnings = inspected.warnings;
    warnings.extend(compare_with_earlier(&known, &release, plan_id, &inspected.main_file));
    let mut package = Package {
        id: 0,
        release_id: release.id,
        plan_id,
        sha256: inspected.zip.sha256.clone(),
        size: i64::try_from(inspected.zip.size).map_err(Error::internal)?,
        main_file: inspected.main_file,
        requires: inspected.requires,
        requires_php: inspected.requires_php,
        warnings: Json::new(warnings)?,
        manifest: Vec::new(),
        downloads: 0,
        created_at: tx.now,
    };
    package.manifest = manifests::payload(&product, &release.version, &package);
    package.id = queries::insert_package(tx.conn, &package)?;
    for signer in signing::signers(tx, product_id)? {
        manifests::sign(tx, &package, &signer)?;
    }
    let details = json!({
        "version": release.version,
        "channel": release.channel,
        "status": release.status,
        "plan": plan.map(|plan| plan.terms.name),
        "sha256": package.sha256,
    });
    audit::record(tx, "release.uploaded", (Subject::Release, release.id), details)?;
    files::lock(tx.conn, &package.sha256)?;
    files.keep(inspected.zip)?;
    records::find(tx, &release.uuid)
}

fn create_release(
    tx: &mut Tx,
    product: &Product,
    inspected: &Inspected,
    options: &UploadOptions,
) -> Result<Release> {
    let status = options.status.unwrap_or(ReleaseStatus::Published);
    let mut release = Release {
        id: 0,
        uuid: Uuid::new_v4().to_string(),
        product_id: product.id,
        version: inspected.version.clone(),
        channel: options.channel.clone().unwrap_or_else(|| channels::STABLE.to_owned()),
        status,
        title: format!("Version {}", inspected.version),
        upgrade_notice: inspected.upgrade_notice.clone(),
        sections: Json::new(inspected.sections.clone())?,
        tested: inspected.tested.clone(),
        homepage: inspected.homepage.clone(),
        author: inspected.author.clone(),
        created_at: tx.now,
        updated_at: tx.now,
        published_at: (status == ReleaseStatus::Published).then_some(tx.now),
    };
    release.id = queries::insert_release(tx.conn, &release)?;
    Ok(release)
}

/// The release, if this package may join it: no plan's bytes may change under one version.
fn joinable<'a>(
    twin: &'a WithPackages,
    inspected: &Inspected,
    plan_id: Option<i64>,
    options: &UploadOptions,
) -> Result<&'a Release> {
    let Release { version, status, channel, .. } = &twin.release;
    let unserved = |plan_id| !twin.packages.iter().any(|package| package.serves(plan_id));
    if *version != inspected.version || !plan_id.is_some_and(unserved) {
        let remedy = match status {
            ReleaseStatus::Draft => "Delete that draft, or raise the version.",
            _ => "A package never changes once published: raise the version.",
        };
        return Err(Error::taken("version", format!("Version {version} already exists. {remedy}")));
    }
    if options.status.is_some_and(|wanted| wanted != *status)
        || options.channel.as_ref().is_some_and(|wanted| wanted != channel)
    {
        return Err(Error::invalid_state(format!(
            "Version {version} is {status} on {channel}, and all its packages share that."
        )));
    }
    Ok(&twin.release)
}

/// Warnings that the zip alone cannot give.
fn compare_with_earlier(
    known: &[WithPackages],
    release: &Release,
    plan_id: Option<i64>,
    main_file: &Option<String>,
) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut shipped = known
        .iter()
        .filter(|known| known.release.published_at.is_some() && known.release.id != release.id)
        .flat_map(|known| known.packages.iter().map(|package| (&known.release, package)))
        .filter(|(_, package)| plan_id.is_none_or(|plan_id| package.serves(plan_id)));
    if let Some((last, package)) = shipped.clone().next()
        && let (Some(old), Some(new)) = (&package.main_file, main_file)
        && old != new
    {
        warnings.push(format!(
            "The main file was {old} in {} and is now {new}. WordPress will switch the plugin off \
             on sites that update.",
            last.version
        ));
    }
    if let Some((higher, _)) = shipped.find(|(other, _)| {
        other.status == ReleaseStatus::Published
            && channels::hears(&release.channel, &other.channel)
            && version::compare(&other.version, &release.version).is_gt()
    }) {
        warnings.push(format!(
            "Version {} is higher, so only sites that cannot run it will be offered this one.",
            higher.version
        ));
    }
    if release.channel == channels::STABLE && version::is_prerelease(&release.version) {
        warnings.push("The version looks like a pre-release, but its channel is stable.".into());
    }
    warnings
}
