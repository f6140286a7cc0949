//! Paddle Billing. Only its customer events have an e-mail address.

use serde_json::Value;

use super::json::*;
use crate::commerce::payments::facts::*;
use crate::platform::clock::Day;

pub const EVENTS: &str = "customer.created, customer.updated, transaction.completed, \
    transaction.payment_failed, subscription.created, subscription.updated, \
    subscription.canceled, adjustment.created, adjustment.updated";

pub fn read(event: &Value) -> Result<Reading, String> {
    let (data, at) = (&event["data"], moment(&event["occurred_at"]));
    let reading = match word(&event["event_type"]) {
        "customer.created" | "customer.updated" | "customer.imported" => customer(data),
        _ if data["origin"] == "subscription_payment_method_change" => Ok(Reading::default()),
        // `transaction.paid` comes earlier, but may not name its subscription yet.
        "transaction.completed" => transaction(data),
        "transaction.payment_failed" | "transaction.past_due" => Ok(failure(data)),
        "adjustment.created" | "adjustment.updated" => adjustment(data),
        kind if kind.starts_with("subscription.") => subscription(data, at),
        _ => Ok(Reading::default()),
    }?;
    Ok(Reading { at, ..reading })
}

fn customer(data: &Value) -> Result<Reading, String> {
    let email = required(data, "email")?.to_lowercase();
    Ok(Reading {
        links: vec![(required(data, "id")?, email.clone())],
        buyer: Buyer { email: Some(email), ..Buyer::default() },
        ..Reading::default()
    })
}

fn lines(data: &Value, until: Option<Day>) -> Vec<Line> {
    let one = |item: &Value| {
        let price = &item["price"];
        let once = price.get("billing_cycle").is_some_and(Value::is_null);
        let names = [either([price, &item["price_id"]]), &price["product_id"]];
        line(&names, &item["quantity"], until.filter(|_| !once))
    };
    list(&data["items"]).iter().filter_map(one).collect()
}

fn about(purchase: Reference, change: Change, data: &Value) -> Reading {
    Reading {
        purchase: Some(purchase),
        changes: vec![change],
        buyer: Buyer { customer: id(&data["customer_id"]), ..Buyer::default() },
        ..Reading::default()
    }
}

fn transaction(data: &Value) -> Result<Reading, String> {
    let own_id = required(data, "id")?;
    let purchase = id(&data["subscription_id"]).unwrap_or(own_id.clone());
    let payment = Payment {
        id: own_id.clone(),
        lines: lines(data, day(&data["billing_period"]["ends_at"])),
        total: integer(&data["details"]["totals"]["total"]),
    };
    let change = match word(&data["origin"]) {
        "subscription_recurring" => Change::Renewed(payment),
        "subscription_charge" => Change::Charged(payment),
        // Its items may name the plan that was left. The subscription's event has the new one.
        "subscription_update" => Change::Charged(Payment { lines: Vec::new(), ..payment }),
        _ => Change::Paid(payment),
    };
    let links = vec![(own_id, purchase.clone())];
    Ok(Reading { links, ..about(Reference::Own(purchase), change, data) })
}

fn failure(data: &Value) -> Reading {
    let failed = |name| about(Reference::Own(name), Change::PaymentFailed(Vec::new()), data);
    let extra = matches!(word(&data["origin"]), "subscription_charge" | "subscription_update");
    id(&data["subscription_id"]).filter(|_| !extra).map(failed).unwrap_or_default()
}

fn subscription(data: &Value, at: Option<Moment>) -> Result<Reading, String> {
    let lines = lines(data, day(&data["current_billing_period"]["ends_at"]));
    let state = |lines| Subscription {
        id: id(data).unwrap_or_default(),
        lines,
        trial: data["status"] == "trialing",
        paid: false,
        since: moment(&data["started_at"]),
    };
    let stops = matches!(word(&data["scheduled_change"]["action"]), "cancel" | "pause");
    let change = match word(&data["status"]) {
        "active" | "trialing" if !stops => Change::PlanChanged(state(lines)),
        "active" | "trialing" | "paused" => Change::Cancelled(state(lines)),
        "past_due" => Change::PaymentFailed(lines),
        "canceled" => {
            let on = day(&data["canceled_at"]).or(at.map(Moment::day));
            Change::Ended { lines, on: on.ok_or("The event does not say when it ended.")? }
        }
        _ => return Ok(Reading::default()),
    };
    Ok(about(Reference::Own(required(data, "id")?), change, data))
}

fn adjustment(data: &Value) -> Result<Reading, String> {
    let payment = required(data, "transaction_id")?;
    // A warning can be reversed, and a chargeback still follow.
    let dispute = word(&data["action"]).trim_end_matches("_reverse");
    let disputed = |outcome| Change::disputed(&payment, dispute.to_owned(), outcome);
    let change = match (word(&data["action"]), word(&data["status"])) {
        ("refund", "approved") if data["type"] == "full" => {
            Change::refunded(&payment, Share::Whole)
        }
        ("refund", "approved") => {
            let amount = integer(&data["totals"]["total"]).unwrap_or(0);
            Change::refunded(&payment, Share::Part { id: required(data, "id")?, amount })
        }
        ("chargeback" | "chargeback_warning", "approved") => disputed(Outcome::Open),
        ("chargeback" | "chargeback_warning", "reversed")
        | ("chargeback_reverse" | "chargeback_warning_reverse", "approved") => {
            disputed(Outcome::Won)
        }
        _ => return Ok(Reading::default()),
    };
    Ok(about(Reference::Through(payment), change, data))
}
