//! WooCommerce and its Subscriptions. A body is the order or subscription as it stands, not what
//! happened to it, and its topic is in a header that is not signed.

use serde_json::Value;

use super::json::*;
use crate::commerce::payments::facts::*;
use crate::platform::clock::Day;

pub const EVENTS: &str = "One webhook for each topic: Order created, Order updated and, with \
    Subscriptions, Subscription updated";

pub fn kind(body: &Value) -> Option<String> {
    body.get("line_items")?;
    let what = if body.get("billing_period").is_some() { "subscription" } else { "order" };
    Some(format!("{what}.{}", text(&body["status"])?))
}

pub fn read(body: &Value) -> Result<Reading, String> {
    let reading = match (body.get("line_items"), body.get("billing_period")) {
        (None, _) => return Ok(Reading::default()),
        (Some(_), None) => order(body),
        (Some(_), Some(_)) => subscription(body),
    }?;
    let billing = &body["billing"];
    let name: Vec<_> =
        ["first_name", "last_name"].iter().filter_map(|it| text(&billing[it])).collect();
    let buyer =
        Buyer { email: text(&billing["email"]), name: Some(name.join(" ")), customer: None };
    Ok(Reading { buyer, ..reading })
}

fn lines(body: &Value, until: Option<Day>) -> Vec<Line> {
    let one = |it: &Value| line(&[&it["variation_id"], &it["product_id"]], &it["quantity"], until);
    list(&body["line_items"]).iter().filter_map(one).collect()
}

/// The subscription that a key of the metadata names.
fn related(body: &Value, key: &str) -> Option<String> {
    let entry = list(&body["meta_data"]).iter().find(|entry| entry["key"] == key)?;
    Some(format!("subscription {}", id(&entry["value"])?))
}

fn order(order: &Value) -> Result<Reading, String> {
    let number = required(order, "id")?;
    let (own_name, payment_id) = (format!("order {number}"), format!("payment {number}"));
    let payment = Payment { id: payment_id.clone(), lines: lines(order, None), total: None };
    let (renewed, mut links) = (related(order, "_subscription_renewal"), Vec::new());
    let (purchase, sale) = if let Some(subscription) = renewed.clone() {
        (Reference::Through(subscription), Change::Renewed(payment))
    } else if let Some(subscription) = related(order, "_subscription_switch") {
        (Reference::Through(subscription), Change::Charged(payment))
    } else if let Some(ended) = related(order, "_subscription_resubscribe") {
        links.push((own_name, ended.clone()));
        (Reference::Own(ended), Change::Renewed(payment))
    } else if order["created_via"] == "subscription" {
        // A renewal that does not say of what. The subscription's own event extends the license.
        return Ok(Reading::default());
    } else {
        (Reference::Own(own_name), Change::Paid(payment))
    };
    let (paid_at, modified_at) =
        (moment(&order["date_paid_gmt"]), moment(&order["date_modified_gmt"]));
    let mut reading = Reading { purchase: Some(purchase), links, ..Reading::default() };
    match word(&order["status"]) {
        "processing" | "completed" | "refunded" => {
            reading.paid_at = paid_at;
            reading.changes.push(sale);
            reading
                .changes
                .extend(refunded(order).map(|share| Change::refunded(&payment_id, share)));
        }
        "failed" if renewed.is_some() => {
            reading.changes.push(Change::PaymentFailed(lines(order, None)))
        }
        "cancelled" | "failed" if paid_at.is_some() => {
            reading.remark =
                Some("A paid order was cancelled with no refund. The license is unchanged.");
        }
        _ => return Ok(Reading::default()),
    }
    Ok(Reading { at: modified_at, ..reading })
}

fn refunded(order: &Value) -> Option<Share> {
    let refunds = list(&order["refunds"]);
    let sum: f64 =
        refunds.iter().filter_map(|refund| decimal(&refund["total"])).map(f64::abs).sum();
    let total = decimal(&order["total"]).filter(|total| *total > 0.0);
    if order["status"] == "refunded" || total.is_some_and(|total| sum > total - 0.0005) {
        return Some(Share::Whole);
    }
    (sum > 0.0).then(|| Share::Part { id: refunds.len().to_string(), amount: 0 })
}

fn subscription(it: &Value) -> Result<Reading, String> {
    let own_name = format!("subscription {}", required(it, "id")?);
    let parent = id(&it["parent_id"]).map(|order| format!("order {order}"));
    let purchase = related(it, "_subscription_resubscribe").or(parent).unwrap_or(own_name.clone());
    let (at, end) = (moment(&it["date_modified_gmt"]), day(&it["end_date_gmt"]));
    let state = |until: Option<Day>| Subscription {
        id: own_name.clone(),
        lines: lines(it, until),
        trial: until.is_some() && day(&it["trial_end_date_gmt"]) >= until,
        paid: true,
        since: moment(&it["start_date_gmt"]).or(moment(&it["date_created_gmt"])),
    };
    let change = match word(&it["status"]) {
        "active" => Some(Change::PlanChanged(state(day(&it["next_payment_date_gmt"]).or(end)))),
        "pending-cancel" => Some(Change::Cancelled(state(end))),
        // Every healthy renewal passes through this.
        "on-hold" => Some(Change::PaymentDue(lines(it, None))),
        "cancelled" | "expired" => {
            let on = end.or(at.map(Moment::day)).ok_or("The event does not say when it ended.")?;
            Some(Change::Ended { lines: lines(it, None), on })
        }
        _ => None,
    };
    Ok(Reading {
        at,
        purchase: change.is_some().then(|| Reference::Own(purchase.clone())),
        changes: Vec::from_iter(change),
        links: vec![(own_name, purchase)],
        ..Reading::default()
    })
}
