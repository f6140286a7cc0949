//! On what terms does this license have this feature now?

use super::features::{self, Feature};
use super::overrides;
use super::queries;
use super::terms::Terms;
use crate::licensing::licenses::{self, License};
use crate::platform::Tx;
use crate::platform::clock::Timestamp;
use crate::platform::db::text_enum;
use crate::platform::error::Result;

text_enum! {
    /// What decides whether a license has a feature.
    #[schema(as = EntitlementSource)]
    pub enum Source {
        Plan = "plan",
        Override = "override",
        /// The plan lacks the feature, but credits were granted.
        Grant = "grant",
    }
}

pub struct Holding {
    pub license: License,
    pub feature: Feature,
    /// `None` when the plan lacks the feature or an override withholds it.
    pub terms: Option<Terms>,
    pub source: Source,
    /// When these terms took hold.
    pub since: Timestamp,
    /// The end of the override.
    pub until: Option<Timestamp>,
}

impl Holding {
    pub fn of(tx: &mut Tx, license: License, feature: Feature) -> Result<Self> {
        let mut own = match license.overrides_until {
            Some(_) => overrides::of_license(tx, license.id)?,
            None => Vec::new(),
        };
        own.retain(|each| each.feature_id == feature.id && each.starts_at <= tx.now);
        let last = own.pop();
        if let Some(running) = last.as_ref().filter(|last| last.span().holds(tx.now)) {
            let (since, until) = (running.starts_at, running.ends_at);
            let terms = running.terms.as_deref().cloned();
            return Ok(Self { license, feature, terms, source: Source::Override, since, until });
        }
        let plan_id = license.standing.plan_id;
        let included = queries::features::inclusion(tx.conn, plan_id, feature.id)?;
        let changes = [
            Some(included.as_ref().map_or(tx.now, |included| included.changed_at)),
            license.plan_changed_at,
            last.and_then(|last| last.ends_at),
        ];
        let since = changes.into_iter().flatten().fold(license.created_at, Timestamp::max);
        let terms = included.map(|included| included.terms.into_inner());
        Ok(Self { license, feature, terms, source: Source::Plan, since, until: None })
    }

    /// To read.
    pub fn find(tx: &mut Tx, license_id: i64, key: &str) -> Result<Self> {
        let license = licenses::get(tx, license_id)?;
        let feature = features::find(tx, license.product_id, key)?;
        Self::of(tx, license, feature)
    }

    /// To change: the license's lock is also the lock of its meters and pools.
    pub fn lock(tx: &mut Tx, license_id: i64, key: &str) -> Result<Self> {
        let license = licenses::lock(tx, license_id)?;
        let feature = features::find(tx, license.product_id, key)?;
        Self::of(tx, license, feature)
    }

    pub fn ids(&self) -> (i64, i64) {
        (self.license.id, self.feature.id)
    }
}
