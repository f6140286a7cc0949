//! Plugin Update Checker's metadata, at wp-update-server's address.

use serde_json::{Value, json};

use super::downloads::{self, Client};
use super::missing;
use super::visitor::{Visitor, homepage};
use crate::catalog::products;
use crate::licensing::keyed::{Keyholder, Verdict};
use crate::platform::error::{Error, Result};
use crate::web::Store;
use crate::web::site::images;

const CLIENT: &str = "PUC";
/// The library has no name of its own for the key, and these are what vendors choose.
const KEY_NAMES: [&str; 4] = ["license_key", "license", "licence_key", "key"];

/// Whatever is wrong with the license, the answer is a 200 that names the release: on any other
/// status the client forgets that there is one.
pub fn metadata(store: &Store, visitor: &Visitor) -> Result<Value> {
    let Store { platform, gate, .. } = store;
    let slug = visitor.get("slug").ok_or_else(|| missing("slug"))?;
    let (key, site) = (KEY_NAMES.iter().find_map(|name| visitor.get(name)), visitor.site());
    let (named, verdict) = platform.read(|tx| {
        let id = products::id_of(tx, slug)?;
        let listing =
            gate.listings.by_id(tx, id)?.filter(|it| it.product.settings.clients.puc_enabled);
        let listing = listing.ok_or_else(|| Error::not_found("product"))?;
        let admit = |key| gate.admit_key(tx, (visitor.address, key), &listing, site.as_ref());
        let verdict = key.map(admit).transpose()?;
        Ok((listing, verdict))
    })?;
    let (holder, obstacle) = match verdict {
        Some(Verdict::Covers(mut holder)) => {
            let obstacle = seat(store, visitor, &mut holder)?;
            (Some(*holder), obstacle)
        }
        Some(_) => (None, Some("This license key is not valid for this product.".to_owned())),
        None => (None, Some("Enter a license key to get updates.".to_owned())),
    };
    let listing = holder.as_ref().map_or(&named, |holder| &holder.listing);
    let shelf = platform.read(|tx| store.shelves.of(tx, listing))?;
    let offer = visitor.best((listing, &shelf), holder.as_ref(), visitor.get("channel"));

    let (product, home) = (&listing.product, homepage(listing, offer));
    let release = offer.map(|offer| &*offer.release);
    let link =
        holder.as_ref().filter(|_| obstacle.is_none()).zip(release).map(|(holder, release)| {
            downloads::link(store, Client::Puc, (&holder.license, site.as_ref()), release)
        });
    let own_notice = release.map(|it| it.upgrade_notice.clone()).filter(|it| !it.is_empty());
    let notices: Vec<_> = obstacle.into_iter().chain(own_notice).collect();
    let mut answer = json!({
        "name": product.settings.name,
        "slug": product.slug,
        // The client takes an empty version, or "0", for a broken answer.
        "version": release.map(|it| &*it.version).or(visitor.installed_version()).unwrap_or("0.0"),
        "download_url": link,
        "homepage": home,
        // A theme's update is dropped without one.
        "details_url": home.unwrap_or("about:blank"),
        "author": release.and_then(|it| it.author.as_ref()),
        "requires": offer.and_then(|it| it.package.requires.as_ref()),
        "requires_php": offer.and_then(|it| it.package.requires_php.as_ref()),
        "tested": release.and_then(|it| it.tested.as_ref()),
        "last_updated": offer.map(|it| &it.shown.released_at),
        "upgrade_notice": (!notices.is_empty()).then(|| notices.join(" ")),
        "sections": release.map(|it| &it.sections),
        "banners": images(store, listing, "banner-"),
        "icons": images(store, listing, "icon-"),
    });
    if let Some(fields) = answer.as_object_mut() {
        fields.retain(|_, value| !value.is_null() && *value != json!({}));
    }
    Ok(answer)
}

/// The protocol has no activation, so a site takes its seat when it first asks. Returns why it
/// gets no package, if it gets none.
fn seat(store: &Store, visitor: &Visitor, holder: &mut Keyholder) -> Result<Option<String>> {
    let Store { platform, gate, .. } = store;
    let outcome = match visitor.applicant(CLIENT, &holder.listing) {
        Some(applicant) => gate.seat(platform, holder, &applicant),
        None => holder.license.standing.ensure_usable(platform.clock.now().day()),
    };
    gate.note_keyholder(platform, holder, visitor.report(CLIENT));
    match outcome {
        Ok(()) => Ok(None),
        Err(fault) if fault.is_ours() => Err(fault),
        Err(refusal) => {
            gate.refuse_keyholder(
                platform,
                (holder, visitor.site().as_ref()),
                "PUC get_metadata",
                &refusal,
            );
            Ok(Some(refusal.message))
        }
    }
}
