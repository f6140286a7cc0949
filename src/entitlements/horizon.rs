//! When will a license's access next change by itself, with nothing written anywhere?

use super::features::{Feature, FeatureKind};
use super::holdings::Holding;
use super::ledger::Account;
use super::overrides;
use super::pools::Pool;
use crate::licensing::licenses::License;
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;

/// `features` are its product's. The answer may be early, and is never late.
pub fn next_change(
    tx: &mut Tx,
    license: &License,
    features: &[Feature],
) -> Result<Option<Timestamp>> {
    if license.standing.ensure_usable(tx.today()).is_err() {
        return Ok(None);
    }
    let mut moments = vec![license.standing.ends_at()];
    if license.overrides_until.is_some() {
        let own = overrides::of_license(tx, license.id)?;
        moments.extend(own.iter().flat_map(|each| [Some(each.starts_at), each.ends_at]));
    }
    for feature in features.iter().filter(|feature| feature.kind != FeatureKind::Static) {
        let holding = Holding::of(tx, license.clone(), feature.clone())?;
        moments.push(match feature.kind {
            FeatureKind::Pool => Pool::open(tx, &holding)?.next_lapse(tx.now),
            _ => Account::open(tx, &holding)?.meter.next_change(),
        });
    }
    Ok(moments.into_iter().flatten().filter(|moment| *moment > tx.now).min())
}
