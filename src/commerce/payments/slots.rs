//! Which licenses a purchase comes to.

use std::collections::{BTreeMap, BTreeSet};

use super::facts::Line;
use super::history::History;
use super::prices::PriceList;
use crate::catalog::plans::Plan;
use crate::platform::clock::Day;

/// The place of one license in a purchase. Another plan of its product is a change of plan,
/// unless both were bought together.
pub struct Slot<'a> {
    pub product_id: i64,
    pub nth: usize,
    /// The product's plans that were bought together.
    together: Vec<i64>,
    pub first_plan: &'a Plan,
}

pub fn all<'a>(history: &History, prices: &'a PriceList) -> Vec<Slot<'a>> {
    let mut widest: BTreeMap<i64, BTreeMap<i64, &Plan>> = BTreeMap::new();
    for lines in history.orders() {
        let plans: Vec<&Plan> = lines.iter().filter_map(|line| prices.plan(line)).collect();
        for product_id in plans.iter().map(|plan| plan.product_id).collect::<BTreeSet<_>>() {
            let of_product = plans.iter().filter(|plan| plan.product_id == product_id);
            let together: BTreeMap<_, _> = of_product.map(|plan| (plan.id, *plan)).collect();
            let known = widest.entry(product_id).or_default();
            if together.len() > known.len() {
                *known = together;
            }
        }
    }
    let mut slots = Vec::new();
    for (product_id, plans) in widest {
        let together: Vec<i64> = plans.keys().copied().collect();
        for (nth, first_plan) in plans.into_values().enumerate() {
            slots.push(Slot { product_id, nth, together: together.clone(), first_plan });
        }
    }
    slots
}

/// What one event's lines say of a slot.
pub struct Item<'a> {
    pub plan: &'a Plan,
    pub quantity: i64,
    pub until: Option<Day>,
}

impl Slot<'_> {
    pub fn item<'a>(&self, lines: &[Line], prices: &'a PriceList) -> Option<Item<'a>> {
        let ours = |plan: &&Plan| {
            let nth = self.together.iter().position(|id| *id == plan.id).unwrap_or(0);
            plan.product_id == self.product_id && nth == self.nth
        };
        let own = lines.iter().filter_map(|line| Some((prices.plan(line).filter(ours)?, line)));
        let (plan, latest) = own.clone().max_by_key(|(plan, line)| (line.until, plan.id))?;
        let quantity =
            own.filter(|(other, _)| other.id == plan.id).map(|(_, it)| it.quantity).sum();
        Some(Item { plan, quantity, until: latest.until })
    }
}
