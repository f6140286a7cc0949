//! Turning an uploaded zip into a release.

use serde::Deserialize;
use serde_json::json;
use utoipa::IntoParams;
use uuid::Uuid;

use super::inspect::{self, Inspected};
use super::manifests::Target;
use super::records::{self, Package, Release, ReleaseStatus, WithPackages};
use super::rollout::{Rollout, RolloutChanges};
use super::{channels, downloads, manifests, queries, release_key, version};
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
    /// The share of sites that it is offered to; 100 by default.
    #[param(minimum = 0, maximum = 100)]
    pub rollout_percent: Option<i32>,
    /// The percentages to widen to, such as `25,50,100`.
    pub rollout_steps: Option<String>,
    /// The hours from one step to the next; 24 by default.
    pub rollout_step_hours: Option<i32>,
    /// The public half of the vendor's release key, in base64.
    pub release_key: Option<String>,
    /// That key's signature of the manifest, in base64.
    pub release_signature: Option<String>,
}

impl UploadOptions {
    /// What `rollout` becomes with these options.
    fn applied_to(&self, mut rollout: Rollout) -> Result<Rollout> {
        rollout.apply(RolloutChanges {
            percent: self.rollout_percent,
            steps: self.rollout_steps.as_deref().map(super::rollout::parse_steps).transpose()?,
            step_hours: self.rollout_step_hours,
        })?;
        Ok(rollout)
    }
}

/// A package that has passed inspection, and is not stored yet.
pub struct Prepared {
    product: String,
    options: UploadOptions,
    inspected: Inspected,
    manifest: Vec<u8>,
}

/// The slow half of an upload, which holds no lock. Without `product`, the zip's names tell it.
pub fn prepare(
    platform: &Platform,
    limits: &Limits,
    product: Option<&str>,
    options: UploadOptions,
    zip: Draft,
) -> Result<Prepared> {
    if matches!(options.status, Some(ReleaseStatus::Halted | ReleaseStatus::Withdrawn)) {
        return Err(Error::invalid("status", "An upload is published, or a draft."));
    }
    let channel = input::optional(options.channel, channels::check)?;
    let product = match product {
        Some(name) => platform.read(|tx| {
            let id = products::id_of(tx, name)?;
            products::get(tx, id).map(Target::from)
        })?,
        None => inspect::recognise(&zip, limits, platform.read(targets)?)?,
    };
    let stated = options.version.as_deref().map(str::trim);
    let mut inspected = inspect::inspect(&platform.files, limits, &product, stated, zip)?;
    let manifest = manifests::payload(&product, &inspected);
    let signed = (options.release_key.as_deref(), options.release_signature.as_deref());
    let release_key = release_key::check_manifest(signed, &manifest)?;
    platform.files.send_ahead(&mut inspected.zip, &downloads::file_name(&product.slug))?;
    Ok(Prepared {
        product: product.uuid,
        options: UploadOptions { channel, release_key, ..options },
        inspected,
        manifest,
    })
}

/// The products that a zip may be for.
pub fn targets(tx: &mut Tx) -> Result<Vec<Target>> {
    Ok(products::all(tx)?.into_iter().map(Target::from).collect())
}

/// Stores the package, as a new release or as one more plan's package of an existing one.
pub fn store(tx: &mut Tx, files: &FileStore, prepared: Prepared) -> Result<WithPackages> {
    let Prepared { product, options, inspected, manifest } = prepared;
    let product_id = products::id_of(tx, &product)?;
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
    warnings.extend(change_of_key(&known, options.release_key.as_deref()));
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
        manifest,
        release_key: options.release_key,
        release_signature: options.release_signature,
        downloads: 0,
        created_at: tx.now,
    };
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
        "rollout_percent": release.rollout.percent,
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
        rollout: options.applied_to(Rollout::everyone()?)?,
        resumed_at: None,
        rolls_back: false,
        rollback_order: None,
    };
    release.rollout.restart(status, tx.now);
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
    if !options.applied_to(twin.release.rollout.clone())?.is_like(&twin.release.rollout) {
        return Err(Error::invalid_state(format!(
            "Version {version} has another rollout, and all its packages share that."
        )));
    }
    Ok(&twin.release)
}

/// A warning if the key that signed the latest signed package has not signed this one.
fn change_of_key(known: &[WithPackages], key: Option<&str>) -> Option<String> {
    let packages = known.iter().flat_map(|known| &known.packages);
    let signed = packages.filter(|package| package.release_key.is_some());
    let earlier = signed.max_by_key(|package| package.id)?.release_key.as_deref()?;
    (key != Some(earlier)).then(|| {
        format!(
            "The release key {earlier} has not signed this package. Sites that pin only that key \
             will refuse it."
        )
    })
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
