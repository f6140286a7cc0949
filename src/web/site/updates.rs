//! `/updates/check` and `/updates/info`.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::answer::Answer;
use super::body::Body;
use super::call::{Call, Header};
use super::downloads::{images, package_url};
use super::license::wire_status;
use crate::catalog::plans::Plan;
use crate::licensing::gate::Admitted;
use crate::licensing::standing::Status;
use crate::platform::clock::Day;
use crate::platform::error::Result;
use crate::releases::messages::Notice;
use crate::releases::offers::{Audience, Manifest, Offer};
use crate::releases::records::ReleaseStatus;
use crate::releases::rollback::Instruction;
use crate::web::Store;

/// With nothing to offer it has `message`; otherwise `latest_version`, `release`, `sdk` and
/// `manifest`.
#[derive(Serialize, ToSchema)]
#[schema(as = UpdateData)]
pub struct Data<'a> {
    license: UpdateLicense,
    product: UpdateProduct<'a>,
    channel: &'a str,
    current_version: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    latest_version: Option<&'a str>,
    update_available: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    release: Option<UpdateRelease<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sdk: Option<Sdk<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Manifest>)]
    manifest: Option<&'a RawValue>,
    /// On a lapsed license, where the product has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    renew_url: Option<&'a str>,
    /// The signed instruction to leave the installed version for this one, which may be lower.
    #[serde(skip_serializing_if = "Option::is_none")]
    rollback: Option<Instruction<'a>>,
    /// From the vendor, newest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    messages: Vec<Notice>,
}

#[derive(Serialize, ToSchema)]
struct UpdateLicense {
    id: i64,
    status: Status,
    expire_date: Option<Day>,
    support_till: Option<Day>,
}

#[derive(Serialize, ToSchema)]
struct UpdateProduct<'a> {
    id: i64,
    uuid: &'a str,
    name: &'a str,
    variation: Variation<'a>,
}

#[derive(Serialize, ToSchema)]
struct Variation<'a> {
    id: i64,
    uuid: &'a str,
    name: &'a str,
}

impl<'a> From<&'a Plan> for Variation<'a> {
    fn from(plan: &'a Plan) -> Self {
        Self { id: plan.id, uuid: &plan.uuid, name: &plan.terms.name }
    }
}

/// A documented map for which we have no entries.
#[derive(Serialize, ToSchema)]
struct Empty {}

#[derive(Serialize, ToSchema)]
struct UpdateRelease<'a> {
    uuid: &'a str,
    title: &'a str,
    version: &'a str,
    status: ReleaseStatus,
    channel: &'a str,
    is_available: bool,
    release_date: Day,
    #[schema(value_type = String)]
    changelog: &'a RawValue,
    sdk_meta: Empty,
    variation_package: VariationPackage<'a>,
    updated_at: &'a str,
}

#[derive(Serialize, ToSchema)]
struct VariationPackage<'a> {
    variation_id: i64,
    variation_uuid: &'a str,
    variation_name: &'a str,
    media: Empty,
    woo_asset: Empty,
}

/// What WordPress's updater and its "View details" need.
#[derive(Serialize, ToSchema)]
struct Sdk<'a> {
    slug: &'a str,
    name: &'a str,
    author: &'a str,
    plugin: &'a str,
    version: &'a str,
    /// Empty on a lapsed license.
    package: String,
    sha256: &'a str,
    tested: &'a str,
    requires: &'a str,
    requires_php: &'a str,
    last_updated: &'a str,
    homepage: &'a str,
    url: &'a str,
    upgrade_notice: &'a str,
    #[schema(value_type = BTreeMap<String, String>)]
    sections: &'a RawValue,
    banners: BTreeMap<&'static str, String>,
    icons: BTreeMap<&'static str, String>,
    compatibility: Empty,
    extra: Empty,
    variation: Variation<'a>,
}

pub fn check(store: &Store, call: &Call) -> Result<Answer> {
    answer(store, call, false)
}

pub fn info(store: &Store, call: &Call) -> Result<Answer> {
    answer(store, call, true)
}

fn answer(store: &Store, call: &Call, even_if_installed: bool) -> Result<Answer> {
    let body = call.body()?;
    let (site, shelf, now) = store.platform.read(|tx| {
        let site = call.admit(store, tx)?;
        let shelf = store.shelves.of(tx, &site.listing)?;
        Ok((site, shelf, tx.now))
    })?;
    let channel = shelf.channel(call.header(Header::Channel).or(body.channel.as_deref()));
    let installed = body.installed_version();
    store.gate.note_contact(&site, installed, now, || body.report(Some(channel)));
    store.watch.note_version(&site, installed);

    let (product, standing, today) = (&site.listing.product, &site.seat.standing, now.day());
    let plan = site.listing.plan(standing.plan_id)?;
    let best = shelf.best(&Audience {
        site: Some(&site.seat.site),
        plan_id: plan.id,
        channel,
        wp_version: body.wp_version.as_deref(),
        php_version: body.php_version.as_deref(),
    });
    let rollback = call.nonce().filter(|_| body.verifies_rollbacks()).and_then(|nonce| {
        Some(Instruction::new(&site.listing, shelf.recalled(installed?)?, best?, nonce))
    });
    let update_available =
        rollback.is_some() || best.is_some_and(|offer| offer.is_newer_than(installed));
    let offer = best.filter(|_| update_available || even_if_installed);
    let usable = standing.ensure_usable(today).is_ok();
    let data = Data {
        license: UpdateLicense {
            id: site.seat.license_id,
            status: wire_status(standing, today),
            expire_date: standing.expires_on,
            support_till: standing.support_ends_on,
        },
        product: UpdateProduct {
            id: product.id,
            uuid: &product.uuid,
            name: &product.settings.name,
            variation: plan.into(),
        },
        channel,
        current_version: installed.unwrap_or_default(),
        latest_version: offer.map(|offer| offer.release.version.as_str()),
        update_available,
        message: offer.is_none().then_some("No published release available for this variation."),
        release: offer.map(|offer| release(offer, plan)),
        sdk: offer.map(|offer| sdk(store, &site, &body, (offer, plan), usable)),
        manifest: offer.map(|offer| &*offer.shown.manifest),
        renew_url: product.settings.renew_url.as_deref().filter(|_| !usable),
        rollback,
        messages: shelf.notices(plan.id, Some(channel), installed, today),
    };
    Answer::data(&site.listing, None, data)
}

fn release<'a>(offer: &'a Offer, plan: &'a Plan) -> UpdateRelease<'a> {
    let Offer { release, shown, .. } = offer;
    UpdateRelease {
        uuid: &release.uuid,
        title: &release.title,
        version: &release.version,
        status: release.status,
        channel: &release.channel,
        is_available: true,
        release_date: release.released_at().day(),
        changelog: &shown.changelog,
        sdk_meta: Empty {},
        variation_package: VariationPackage {
            variation_id: plan.id,
            variation_uuid: &plan.uuid,
            variation_name: &plan.terms.name,
            media: Empty {},
            woo_asset: Empty {},
        },
        updated_at: &shown.updated_at,
    }
}

fn sdk<'a>(
    store: &Store,
    site: &'a Admitted,
    body: &'a Body,
    (offer, plan): (&'a Offer, &'a Plan),
    usable: bool,
) -> Sdk<'a> {
    let Offer { release, package, shown } = offer;
    let product = &site.listing.product;
    let text = |value: &'a Option<String>| value.as_deref().unwrap_or_default();
    let homepage = product.settings.homepage_url.as_deref().unwrap_or(text(&release.homepage));
    Sdk {
        slug: &product.slug,
        name: &product.settings.name,
        author: text(&release.author),
        // WordPress files an update under the name that the plugin has on that site.
        plugin: body.plugin.as_deref().unwrap_or(&shown.basename),
        version: &release.version,
        package: if usable { package_url(store, site, release) } else { String::new() },
        sha256: &package.sha256,
        tested: text(&release.tested),
        requires: text(&package.requires),
        requires_php: text(&package.requires_php),
        last_updated: &shown.released_at,
        homepage,
        url: homepage,
        upgrade_notice: &release.upgrade_notice,
        sections: &shown.sections,
        banners: images(store, &site.listing, "banner-"),
        icons: images(store, &site.listing, "icon-"),
        compatibility: Empty {},
        extra: Empty {},
        variation: plan.into(),
    }
}
