//! An example store, made through the same use cases as a real one.

mod features;
mod insights;
mod moving_in;
mod payments;

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::accounts::origins::{self, AllowedOrigins};
use crate::catalog::plans::{self, BillingCycle, NewPlan, Plan};
use crate::catalog::products::{self, NewProduct, Product, ProductKind};
use crate::commerce::portal;
use crate::insights::census;
use crate::licensing::activations::{self, Applicant, Report};
use crate::licensing::licenses::{self, NewLicense};
use crate::licensing::lifecycle;
use crate::licensing::search::{self, LicenseFilter};
use crate::licensing::sites::Site;
use crate::platform::clock::DAY;
use crate::platform::error::{Error, Result};
use crate::platform::paging::Paging;
use crate::platform::{Actor, Tx};
use crate::releases::records;
use crate::releases::upload::{self, UploadOptions};
use crate::web::{SITE_ROOT, Store};

const SLUG: &str = "invoice-builder-pro";
const EMAIL: &str = "demo@example.com";
const CUSTOMERS: usize = 60;
/// Version, channel, and what changed.
const RELEASES: [(&str, &str, &str); 3] = [
    ("2.0.0", "stable", "Recurring invoices."),
    ("2.1.0", "stable", "PDF export is twice as fast."),
    ("2.2.0-beta1", "beta", "Tax reports."),
];

/// Fills an empty store, and returns the lines that tell how to try it.
pub fn fill(store: &Store) -> Result<String> {
    let platform = &store.platform;
    if platform.read(products::all)?.is_empty() {
        platform.write(&Actor::System, sell)?;
        moving_in::prepare(store)?;
        for count in 1..=RELEASES.len() {
            publish(store, &RELEASES[..count])?;
        }
        count_downloads(store)?;
        platform.write(&Actor::System, insights::report)?;
        payments::take(store)?;
    }
    let filter = LicenseFilter { email: Some(EMAIL.into()), ..LicenseFilter::default() };
    let found = platform.read(|tx| search::list(tx, &filter, &Paging::default()))?;
    let Some(license) = found.data.into_iter().find(|license| license.product.slug == SLUG) else {
        return Ok("This store is not empty, so no demo data was added.".to_owned());
    };
    let (key, product, url) = (license.key, license.product.uuid, &store.public_url);
    let customer = (Some(license.customer.id), EMAIL);
    let portal = platform.write(&Actor::System, |tx| portal::link(tx, url, customer))?;
    Ok(format!(
        "The demo customer's portal, at a one-time link:\n\n  {portal}\n\n\
         Demo license key: {key}\nActivate it:\n\n  curl {url}{SITE_ROOT}/activate \
         -H 'X-Licenzo-License-Key: {key}' -H 'X-Licenzo-Product: {product}' \
         -H 'X-Licenzo-Fingerprint: 0123456789abcdef0123456789abcdef' \
         -d home_url=https://my-site.example"
    ))
}

fn sell(tx: &mut Tx) -> Result<()> {
    let today = tx.now;
    origins::replace(tx, AllowedOrigins { origins: vec!["https://app.invoices.example".into()] })?;
    tx.now = today.plus(-90 * DAY);
    let product = products::create(
        tx,
        NewProduct {
            name: "Invoice Builder Pro".into(),
            slug: SLUG.into(),
            kind: ProductKind::Plugin,
            uuid: None,
            homepage_url: Some("https://invoices.example".into()),
            renew_url: Some("https://invoices.example/renew".into()),
            request_signing: None,
        },
    )?;
    let mut plan = |name: &str, billing_cycle, activation_limit, packages: &[&str]| {
        plans::create(
            tx,
            product.id,
            NewPlan {
                name: name.into(),
                billing_cycle,
                activation_limit,
                trial_days: Some(14),
                support_months: Some(12),
                packages: Some(packages.iter().map(|key| (*key).into()).collect()),
                lease_seconds: None,
                offline_grace_seconds: None,
                offline_days: Some(90),
                free: None,
            },
        )
    };
    let plans = [
        plan("Professional Yearly", BillingCycle::Yearly, Some(5), &["addon-pdf"])?,
        plan("Starter Monthly", BillingCycle::Monthly, Some(1), &[])?,
        plan("Agency Lifetime", BillingCycle::Lifetime, None, &["addon-pdf", "addon-recurring"])?,
    ];
    features::offer(tx, &plans)?;
    for number in 0..CUSTOMERS {
        // Sales that grow: the days between them shrink.
        let days_ago = (CUSTOMERS - number).pow(2) / 125;
        tx.now = today.plus(-(days_ago as i64) * DAY);
        serve_customer(tx, &product, &plans[number % 4 % 3], number)?;
        let counted = census::take(tx)?;
        census::record(tx, &counted)?;
    }
    tx.now = today;
    let plan = plans[0].uuid.clone();
    let new = NewLicense { plan, email: EMAIL.into(), ..NewLicense::default() };
    let id = licenses::issue(tx, new)?.license.id;
    features::put_to_use(tx, id)
}

fn serve_customer(tx: &mut Tx, product: &Product, plan: &Plan, number: usize) -> Result<()> {
    let trade =
        ["bakery", "studio", "clinic", "garage", "florist", "gallery", "hostel"][number % 7];
    let host = format!("{trade}-{}.example", number / 7 + 1);
    let new = NewLicense {
        plan: plan.uuid.clone(),
        email: format!("billing@{host}"),
        trial: Some(number % 11 == 10),
        ..NewLicense::default()
    };
    let id = licenses::issue(tx, new)?.license.id;
    let pick = |choices: &[&str]| Some(choices[number % choices.len()].to_owned());
    let subdomains = if number.is_multiple_of(4) { &["", "staging."][..] } else { &[""] };
    for subdomain in subdomains {
        let site = Site::at(&format!("https://{subdomain}{host}"));
        activations::activate(
            tx,
            product,
            id,
            &Applicant {
                site: site.ok_or_else(|| Error::internal("the demo's address is wrong"))?,
                fingerprint: format!("{number:032x}"),
                environment: None,
                count_activation: None,
                signs_requests: true,
                report: Report {
                    version: pick(&[
                        "2.1.0",
                        "2.1.0",
                        "2.0.0",
                        "2.1.0",
                        "2.1.0",
                        "2.2.0-beta1",
                        "2.0.0",
                    ]),
                    wp_version: pick(&["6.8.3", "6.7.2", "6.8.3", "6.8.2", "6.5.5"]),
                    php_version: pick(&["8.3.14", "8.2.26", "8.3.12", "8.1.31", "8.4.1", "8.2.20"]),
                    ..Report::default()
                },
            },
        )?;
    }
    if number % 4 < 2 {
        features::put_to_use(tx, id)?;
    }
    match number % 25 {
        17 => lifecycle::suspend(tx, id).map(drop),
        23 => lifecycle::revoke(tx, id).map(drop),
        _ => Ok(()),
    }
}

/// A month of downloads, shared among the releases.
fn count_downloads(store: &Store) -> Result<()> {
    let platform = &store.platform;
    let releases = platform.read(|tx| {
        let id = products::id_of(tx, SLUG)?;
        records::of_product(tx, id)
    })?;
    for (number, found) in (0..90).zip(releases.iter().cycle()) {
        let day = platform.clock.now().day().plus_days(-(number * number / 7 % 30));
        found
            .packages
            .iter()
            .for_each(|package| store.downloads.note(&found.release, package, day));
    }
    store.downloads.flush(platform)
}

/// Publishes the last of `history`, with all of it as the changelog.
fn publish(store: &Store, history: &[(&str, &str, &str)]) -> Result<()> {
    let Some((version, channel, _)) = history.last() else { return Ok(()) };
    let entry =
        |(version, _, change): &(&str, &str, &str)| format!("= {version} =\n* {change}\n\n");
    let changelog: String = history.iter().rev().map(entry).collect();
    let header = format!(
        "<?php\n/**\n * Plugin Name: Invoice Builder Pro\n * Version: {version}\n \
         * Requires at least: 6.0\n * Requires PHP: 8.0\n * Update URI: https://invoices.example\n */\n"
    );
    let readme = format!(
        "=== Invoice Builder Pro ===\nTested up to: 6.8\n\nAn example plugin.\n\n== Changelog ==\n{changelog}"
    );
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [(format!("{SLUG}.php"), header), ("readme.txt".into(), readme)] {
        zip.start_file(format!("{SLUG}/{name}"), SimpleFileOptions::DEFAULT)
            .map_err(Error::internal)?;
        zip.write_all(text.as_bytes())?;
    }
    let platform = &store.platform;
    let zip = platform.files.draft(zip.finish().map_err(Error::internal)?.get_ref())?;
    let options = UploadOptions { channel: Some((*channel).into()), ..UploadOptions::default() };
    let prepared = upload::prepare(platform, &store.limits, Some(SLUG), options, zip)?;
    platform.write(&Actor::System, |tx| upload::store(tx, &platform.files, prepared).map(drop))
}
