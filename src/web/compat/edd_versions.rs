//! EDD Software Licensing: `get_version`.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::downloads::{self, Client};
use super::edd::{CLIENT, Request, merged, or_false};
use super::visitor::{Visitor, homepage};
use crate::licensing::keyed::Verdict;
use crate::platform::error::Result;
use crate::web::Store;
use crate::web::request::bad_request;
use crate::web::site::images;

const MAX_PRODUCTS: usize = 50;
/// The plugin updaters copy each section over the answer's field of that name.
const SECTIONS: [&str; 6] =
    ["description", "installation", "faq", "screenshots", "changelog", "other_notes"];

/// One product, or several as `products[name][parameter]`.
pub fn answer(store: &Store, visitor: &Visitor) -> Result<Value> {
    let mut batch: BTreeMap<&str, Vec<(String, String)>> = BTreeMap::new();
    for (field, value) in visitor.fields.pairs() {
        let inner = field.strip_prefix("products[").and_then(|rest| rest.strip_suffix(']'));
        if let Some((name, parameter)) = inner.and_then(|inner| inner.rsplit_once("][")) {
            batch.entry(name).or_default().push((parameter.to_owned(), value.to_owned()));
        }
    }
    if batch.is_empty() {
        return one(store, visitor);
    }
    if batch.len() > MAX_PRODUCTS {
        return Err(bad_request(format!("Ask for at most {MAX_PRODUCTS} products at once.")));
    }
    let each = batch.into_iter().map(|(name, fields)| {
        Ok((name.to_owned(), one(store, &visitor.asking(fields.into_iter().collect()))?))
    });
    each.collect::<Result<Map<_, _>>>().map(Value::Object)
}

fn one(store: &Store, visitor: &Visitor) -> Result<Value> {
    let request = Request::new(store, visitor)?;
    let Some(named) = &request.listing else { return Ok(stub("This product is not known here.")) };
    let holder = match request.verdict()? {
        Verdict::Covers(holder) => Some(holder),
        _ if visitor.get("license").is_none() => None,
        _ => return Ok(stub("This license key is not valid for this product.")),
    };
    let holder = holder.as_deref();
    let listing = holder.map_or(named, |holder| &holder.listing);
    let shelf = store.platform.read(|tx| store.shelves.of(tx, listing))?;
    let channel = visitor.get("beta").filter(|beta| *beta != "false").map(|_| "beta");
    let [offer, stable] = [channel, None].map(|it| visitor.best((listing, &shelf), holder, it));
    if let Some(holder) = holder {
        store.gate.note_keyholder(&store.platform, holder, visitor.report(CLIENT));
    }

    let site = visitor.site();
    // Even for a lapsed license or an inactive site: clients keep this answer for hours, and the
    // link must work as soon as that is put right.
    let package = holder.zip(offer).map_or_else(String::new, |(holder, offer)| {
        downloads::link(store, Client::Edd, (&holder.license, site.as_ref()), &offer.release)
    });
    let [version, stable_version] = [offer, stable].map(|it| {
        or_false(it.map(|it| it.release.version.as_str()).or(visitor.installed_version()))
    });
    let sections = SECTIONS.iter().filter_map(|name| {
        let text = offer.and_then(|offer| offer.release.sections.get(*name)).map(String::as_str);
        Some((*name, text.or(["description", "changelog"].contains(name).then_some(""))?))
    });
    let home = homepage(listing, offer).unwrap_or_default();
    let mut answer = json!({
        "new_version": version,
        "stable_version": stable_version,
        "name": listing.product.settings.name,
        "slug": visitor.get("slug").unwrap_or(&listing.product.slug),
        "url": home,
        "homepage": home,
        "last_updated": offer.map_or("", |offer| &offer.shown.released_at),
        "package": package,
        "download_link": package,
        "sections": serialised(sections),
        "banners": serialised(images(store, listing, "banner-")),
        "icons": serialised(images(store, listing, "icon-")),
    });
    if let Some(offer) = offer {
        let optional = [
            ("tested", offer.release.tested.as_ref()),
            ("requires", offer.package.requires.as_ref()),
            ("requires_php", offer.package.requires_php.as_ref()),
            ("upgrade_notice", Some(&offer.release.upgrade_notice).filter(|it| !it.is_empty())),
        ];
        let known = optional.into_iter().filter_map(|(name, value)| Some((name, value?.as_str())));
        answer = merged(answer, known.collect());
    }
    let today = store.platform.clock.now().day();
    match holder.map(|holder| holder.license.standing.ensure_usable(today)) {
        None => answer["msg"] = json!("Enter a license key to get updates."),
        Some(Err(lapse)) => answer["msg"] = json!(lapse.message),
        Some(Ok(())) => {}
    }
    Ok(answer)
}

/// Has every field that a client reads without looking whether it is there.
fn stub(message: &str) -> Value {
    json!({
        "new_version": "", "stable_version": "", "sections": "", "license_check": "",
        "homepage": "", "url": "", "package": "", "icons": [], "banners": [], "msg": message,
    })
}

/// As PHP's `serialize` writes a map of strings. The classic theme updater dies on JSON here.
fn serialised<'a>(map: impl IntoIterator<Item = (&'a str, impl AsRef<str>)>) -> String {
    let text = |text: &str| format!("s:{}:\"{text}\";", text.len());
    let pairs: Vec<_> =
        map.into_iter().map(|(key, value)| text(key) + &text(value.as_ref())).collect();
    format!("a:{}:{{{}}}", pairs.len(), pairs.concat())
}
