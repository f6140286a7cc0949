//! Which plan the rows of a file go to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::options::{Options, SKIP};
use super::sheet::cells::{fold, quoted};
use crate::catalog::plans::{self, Plan};
use crate::catalog::products::{self, Product};
use crate::licensing::bundles;
use crate::platform::Tx;
use crate::platform::error::{Error, Result};

/// Every product and plan, read once.
pub struct Catalog {
    pub products: Vec<Product>,
    pub plans: Vec<Plan>,
    /// The other products that a plan includes, by its id.
    bundled: BTreeMap<i64, Vec<i64>>,
}

/// The rows that name the same product and plan.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ImportGroup)]
pub struct Group {
    /// As the file has it.
    pub product: String,
    /// As the file has it.
    pub variant: String,
    pub rows: i64,
    pub first_line: u32,
    /// The uuid of the plan that they go to, `skip`, or null if that is not settled.
    pub plan: Option<String>,
}

impl Group {
    /// What the `map` option calls it.
    pub fn name(&self) -> String {
        match (&*self.product, &*self.variant) {
            (one, "") | ("", one) => one.to_owned(),
            (product, variant) => format!("{product}/{variant}"),
        }
    }
}

impl Catalog {
    pub fn load(tx: &mut Tx) -> Result<Self> {
        let (products, mut plans, mut bundled) = (products::all(tx)?, Vec::new(), BTreeMap::new());
        for product in &products {
            plans.extend(plans::of_product(tx, product.id)?);
        }
        for plan in &plans {
            let included = bundles::included(tx, plan.id)?;
            bundled.insert(plan.id, included.iter().map(|plan| plan.product_id).collect());
        }
        Ok(Self { products, plans, bundled })
    }

    pub fn product(&self, id: i64) -> Result<&Product> {
        self.products.iter().find(|it| it.id == id).ok_or_else(|| Error::not_found("product"))
    }

    pub fn plan(&self, uuid: &str) -> Result<&Plan> {
        let found = self.plans.iter().find(|plan| plan.uuid.eq_ignore_ascii_case(uuid.trim()));
        found.ok_or_else(|| Error::not_found("plan"))
    }

    /// The product of this slug, if the plan's bundle includes it.
    pub fn bundled(&self, plan: &Plan, slug: &str) -> Option<&Product> {
        let included = self.bundled.get(&plan.id)?;
        self.products.iter().find(|it| it.slug == slug && included.contains(&it.id))
    }

    /// Gives each group its plan, where the options or the names leave no doubt.
    pub fn place(&self, groups: &mut [Group], options: &Options) -> Result<()> {
        let named = |uuid: &str, option| self.plan(uuid).map_err(|error| error.named_by(option));
        let default = options.plan.as_deref().map(|uuid| named(uuid, "plan")).transpose()?;
        for (name, plan) in &options.plans {
            if !groups.iter().any(|group| group.name() == *name || group.product == *name) {
                let message = format!("No row of the file names {}.", quoted(name));
                return Err(Error::invalid("map", message));
            }
            (plan != SKIP).then(|| named(plan, "map")).transpose()?;
        }
        let stated = |group: &Group| {
            options.plans.get(&group.name()).or_else(|| options.plans.get(&group.product))
        };
        let mut open = groups.iter().filter(|group| stated(group).is_none());
        let first = open.next();
        let one_product = open.all(|group| first.is_some_and(|it| it.product == group.product));
        for group in groups {
            group.plan = match stated(group) {
                Some(plan) => Some(plan.to_ascii_lowercase()),
                None => self.by_name(group, default, one_product).map(|plan| plan.uuid.clone()),
            };
        }
        Ok(())
    }

    /// The default plan takes in neither another product that is here nor several that are not:
    /// their keys would unlock the wrong one.
    fn by_name<'a>(
        &'a self,
        group: &Group,
        default: Option<&'a Plan>,
        one_product: bool,
    ) -> Option<&'a Plan> {
        let (all, name) =
            (self.products.iter().filter(|_| !group.product.is_empty()), &group.product);
        let exact = all.clone().find(|it| it.slug == *name || it.uuid == *name);
        let named = exact.or_else(|| only(all.filter(|it| fold(&it.settings.name) == fold(name))));
        let of_default = default.filter(|_| one_product).map(|plan| plan.product_id);
        let product_id = named.map(|product| product.id).or(of_default)?;
        let (plans, name) = (self.plans.iter(), &group.variant);
        let plans = plans.filter(|plan| plan.product_id == product_id);
        let prices = &self.product(product_id).ok()?.settings.clients.edd_price_ids;
        let has_price =
            |plan: &&Plan| prices.get(&plan.uuid).is_some_and(|id| id.to_string() == *name);
        only(plans.clone().filter(|plan| plan.uuid == *name || plan.terms.name == *name))
            .or_else(|| only(plans.clone().filter(has_price)))
            .or_else(|| only(plans.clone().filter(|plan| fold(&plan.terms.name) == fold(name))))
            .or(default.filter(|plan| plan.product_id == product_id))
            .or_else(|| only(plans))
    }
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}
