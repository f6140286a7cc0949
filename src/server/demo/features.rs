//! The example store's features, and some use of them.

use serde_json::{Value, json};

use crate::catalog::plans::Plan;
use crate::entitlements::draws::{self, Draw, Verb};
use crate::entitlements::features::{self, FeatureKind, NewFeature};
use crate::entitlements::grants::{self, GrantKind, NewGrant};
use crate::entitlements::overrides::{self, NewOverride};
use crate::entitlements::units::Units;
use crate::platform::Tx;
use crate::platform::error::Result;

const SCANS: &str = "receipt-scans";
const WORKERS: &str = "export-workers";

/// The plans are the middle, the smallest and the largest. Null is not included.
pub fn offer(tx: &mut Tx, plans: &[Plan; 3]) -> Result<()> {
    let monthly = |amount: i64| json!({ "amount": amount, "period": "P1M" });
    let templates = |most: i64| json!({ "config": { "templates": most } });
    let all = [
        (SCANS, "Receipt scans", FeatureKind::Metered, json!([monthly(500), monthly(50), {}])),
        ("white-label", "White label", FeatureKind::Boolean, json!([null, null, {}])),
        ("limits", "Limits", FeatureKind::Static, json!([25, 3, 500].map(templates))),
        (
            WORKERS,
            "Export workers",
            FeatureKind::Pool,
            json!([{ "amount": 4 }, { "amount": 1 }, {}]),
        ),
    ];
    for (key, name, kind, terms) in all {
        let new = NewFeature { key: key.into(), name: name.into(), kind };
        features::create(tx, plans[0].product_id, new)?;
        let terms: Vec<Value> = serde_json::from_value(terms)?;
        for (plan, terms) in plans.iter().zip(terms).filter(|(_, terms)| !terms.is_null()) {
            features::entitle(tx, plan, key, serde_json::from_value(terms)?)?;
        }
    }
    Ok(())
}

pub fn put_to_use(tx: &mut Tx, license_id: i64) -> Result<()> {
    let pack = NewGrant {
        feature: SCANS.into(),
        amount: Some(Units(1000)),
        kind: Some(GrantKind::Purchased),
        ..NewGrant::default()
    };
    grants::create(tx, license_id, pack)?;
    for (verb, key, amount) in
        [(Verb::Consume, SCANS, 120), (Verb::Consume, SCANS, 35), (Verb::Checkout, WORKERS, 1)]
    {
        let draw = Draw { amount: Some(Units(amount)), idempotency_key: None };
        draws::by_license(tx, license_id, (verb, key), draw)?;
    }
    let favour = NewOverride { feature: "white-label".into(), ..NewOverride::default() };
    overrides::create(tx, license_id, favour).map(drop)
}
