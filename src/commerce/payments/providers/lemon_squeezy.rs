//! Lemon Squeezy. A subscription is known by its first order, as both are announced.

use serde_json::Value;

use super::json::*;
use crate::commerce::payments::facts::*;
use crate::platform::clock::Day;

pub const EVENTS: &str = "order_created, order_refunded, subscription_created, \
    subscription_updated, subscription_expired, subscription_payment_success, \
    subscription_payment_failed, subscription_payment_refunded";

pub fn read(event: &Value) -> Result<Reading, String> {
    let (data, kind) = (&event["data"], word(&event["meta"]["event_name"]));
    let it = &data["attributes"];
    let reading = match kind {
        "order_created" | "order_refunded" => order(&required(data, "id")?, it, kind),
        _ if kind.starts_with("subscription_payment_") => {
            invoice(&required(data, "id")?, it, kind)?
        }
        _ if kind.starts_with("subscription_") => subscription(&required(data, "id")?, it)?,
        _ => return Ok(Reading::default()),
    };
    let buyer =
        Buyer { email: text(&it["user_email"]), name: text(&it["user_name"]), customer: None };
    Ok(Reading { at: moment(either([&it["updated_at"], &it["created_at"]])), buyer, ..reading })
}

/// The payment, and how much of it went back. Nothing if it was never made.
fn sale(it: &Value, kind: &str, payment: Payment, as_a: fn(Payment) -> Change) -> Vec<Change> {
    let (total, refunded) = (integer(&it["total"]), integer(&it["refunded_amount"]).unwrap_or(0));
    let part = Share::Part { id: payment.id.clone(), amount: refunded };
    let share = match word(&it["status"]) {
        "pending" | "failed" | "void" => return Vec::new(),
        "fraudulent" => Some(Share::Whole),
        _ if refunded > 0 && total.is_some() => {
            Some(if Some(refunded) >= total { Share::Whole } else { part })
        }
        "partial_refund" => Some(part),
        status if status == "refunded" || it["refunded"] == true => Some(Share::Whole),
        _ => kind.ends_with("_refunded").then_some(part),
    };
    let refund = share.map(|share| Change::refunded(&payment.id, share));
    [as_a(payment)].into_iter().chain(refund).collect()
}

fn order(number: &str, it: &Value, kind: &str) -> Reading {
    let item = &it["first_order_item"];
    let lines = line(&[&item["variant_id"], &item["product_id"]], &item["quantity"], None);
    let payment =
        Payment { id: format!("payment {number}"), lines: Vec::from_iter(lines), total: None };
    let changes = sale(it, kind, payment, Change::Paid);
    Reading {
        purchase: (!changes.is_empty()).then(|| Reference::Own(format!("order {number}"))),
        paid_at: moment(&it["created_at"]),
        changes,
        ..Reading::default()
    }
}

/// It names neither a variant nor a period: the subscription's events do.
fn invoice(number: &str, it: &Value, kind: &str) -> Result<Reading, String> {
    let payment = Payment { id: format!("invoice {number}"), lines: Vec::new(), total: None };
    let changes = match word(&it["billing_reason"]) {
        _ if kind == "subscription_payment_failed" => vec![Change::PaymentFailed(Vec::new())],
        "initial" => sale(it, kind, payment, Change::Paid),
        "renewal" => sale(it, kind, payment, Change::Renewed),
        _ => sale(it, kind, payment, Change::Charged),
    };
    let subscription = format!("subscription {}", required(it, "subscription_id")?);
    Ok(Reading {
        purchase: (!changes.is_empty()).then_some(Reference::Through(subscription)),
        // A refund moves `updated_at`; so does the retry that at last went through.
        paid_at: moment(&it["created_at"]).filter(|_| kind.ends_with("_refunded")),
        changes,
        ..Reading::default()
    })
}

fn subscription(number: &str, it: &Value) -> Result<Reading, String> {
    let lines = |until: Option<Day>| {
        let quantity = &it["first_subscription_item"]["quantity"];
        Vec::from_iter(line(&[&it["variant_id"], &it["product_id"]], quantity, until))
    };
    let trial_end = day(&it["trial_ends_at"]);
    let state = |until: Option<Day>| Subscription {
        id: number.to_owned(),
        lines: lines(until),
        trial: until.is_some() && it["status"] != "active" && trial_end >= until,
        paid: true,
        since: moment(&it["created_at"]),
    };
    let change = match word(&it["status"]) {
        "on_trial" => Change::PlanChanged(state(trial_end.or(day(&it["renews_at"])))),
        "active" => Change::PlanChanged(state(day(&it["renews_at"]))),
        "cancelled" => Change::Cancelled(state(day(&it["ends_at"]))),
        "paused" => Change::Cancelled(state(None)),
        // `renews_at` is now the next retry, and no date that was paid for.
        "past_due" | "unpaid" => Change::PaymentFailed(lines(None)),
        "expired" => {
            let on = day(either([&it["ends_at"], &it["updated_at"]]));
            Change::Ended {
                lines: lines(None),
                on: on.ok_or("The event does not say when it ended.")?,
            }
        }
        _ => return Ok(Reading::default()),
    };
    let purchase = format!("order {}", required(it, "order_id")?);
    Ok(Reading {
        links: vec![(format!("subscription {number}"), purchase.clone())],
        purchase: Some(Reference::Own(purchase)),
        changes: vec![change],
        ..Reading::default()
    })
}
