//! Stripe. A payload has the shape of the account's API version, so fields that moved in
//! `2025-03-31.basil` are read from both places.

use serde_json::Value;

use super::json::*;
use crate::commerce::payments::facts::*;
use crate::commerce::payments::prices::BY_PLAN;
use crate::platform::clock::Day;

pub const EVENTS: &str = "checkout.session.completed, checkout.session.async_payment_succeeded, \
    checkout.session.async_payment_failed, checkout.session.expired, invoice.paid, \
    invoice.payment_failed, invoice_payment.paid, customer.subscription.created, \
    customer.subscription.updated, customer.subscription.deleted, charge.refunded, \
    charge.dispute.created, charge.dispute.closed";

/// Our keys in a session's metadata. Unlike `client_reference_id`, a buyer cannot set them.
pub const CHECKOUT_KEY: &str = "licenzo_checkout";
pub const PLAN_KEY: &str = "licenzo_plan";

pub fn read(event: &Value) -> Result<Reading, String> {
    let object = &event["data"]["object"];
    let abandoned = |why| {
        let checkout = text(&object["metadata"][CHECKOUT_KEY]);
        Ok(Reading { checkout, abandoned: Some(why), buyer: visitor(object), ..Reading::default() })
    };
    let kind = word(&event["type"]);
    let reading = match kind {
        _ if event["object"] == "v2.core.event" => {
            Err("This is a thin event. Set the endpoint to send snapshot events.".to_owned())
        }
        "checkout.session.completed" | "checkout.session.async_payment_succeeded" => {
            session(object)
        }
        "checkout.session.async_payment_failed" => abandoned("The payment failed."),
        "checkout.session.expired" => abandoned("The checkout expired before it was paid."),
        "invoice.paid" | "invoice.payment_succeeded" => paid_invoice(object),
        "invoice.payment_failed" => Ok(failed_invoice(object)),
        "invoice_payment.paid" => {
            Ok(Reading { links: payment_links(object), ..Reading::default() })
        }
        "charge.refunded" => refund(object),
        _ if kind.starts_with("customer.subscription.") => subscription(event),
        _ if kind.starts_with("charge.dispute.") => dispute(object),
        _ => Ok(Reading::default()),
    }?;
    Ok(Reading { at: moment(&event["created"]), ..reading })
}

/// Line items of a session, or items of a subscription.
pub fn items(items: &Value, until: impl Fn(&Value) -> Option<Day>) -> Vec<Line> {
    let one = |item: &Value| {
        let price = either([&item["price"], &item["plan"]]);
        line(&[price, &price["product"]], &item["quantity"], until(item))
    };
    list(&items["data"]).iter().filter_map(one).collect()
}

fn session(session: &Value) -> Result<Reading, String> {
    // A delayed method completes unpaid, and another event follows when the money is in.
    let paid = matches!(word(&session["payment_status"]), "paid" | "no_payment_required");
    if !paid || session["mode"] == "setup" {
        return Ok(Reading::default());
    }
    let intent = id(&session["payment_intent"]);
    let payment =
        id(&session["invoice"]).or(intent.clone()).map_or_else(|| required(session, "id"), Ok)?;
    let purchase = id(&session["subscription"]).unwrap_or(payment.clone());
    let mut lines = items(&session["line_items"], |_| None);
    if let Some(plan) = text(&session["metadata"][PLAN_KEY]).filter(|_| lines.is_empty()) {
        lines.push(Line {
            until: None,
            names: vec![format!("{BY_PLAN}{plan}")],
            quantity: 1,
            prorated: false,
        });
    }
    let mut links = vec![(payment.clone(), purchase.clone())];
    links.extend(intent.map(|intent| (intent, payment.clone())));
    Ok(Reading {
        purchase: Some(Reference::Own(purchase)),
        changes: vec![Change::Paid(Payment { id: payment, lines, total: None })],
        links,
        buyer: visitor(session),
        checkout: text(&session["metadata"][CHECKOUT_KEY]),
        ..Reading::default()
    })
}

fn visitor(session: &Value) -> Buyer {
    let details = &session["customer_details"];
    Buyer {
        email: text(either([&details["email"], &session["customer_email"]])),
        name: text(&details["name"]),
        customer: id(&session["customer"]),
    }
}

fn billed(invoice: &Value) -> Buyer {
    Buyer {
        email: text(&invoice["customer_email"]),
        name: text(&invoice["customer_name"]),
        customer: id(&invoice["customer"]),
    }
}

fn subscription_of(invoice: &Value) -> Option<String> {
    id(either([
        &invoice["parent"]["subscription_details"]["subscription"],
        &invoice["subscription"],
    ]))
}

fn paid_invoice(invoice: &Value) -> Result<Reading, String> {
    let (own_id, subscription) = (required(invoice, "id")?, subscription_of(invoice));
    let lines = invoice_lines(list(&invoice["lines"]["data"]), subscription.is_some());
    let payment = Payment { id: own_id.clone(), lines, total: None };
    let change = match word(&invoice["billing_reason"]) {
        _ if subscription.is_none() => Change::Paid(payment),
        "subscription_create" => Change::Paid(payment),
        "subscription_cycle" => Change::Renewed(payment),
        _ => Change::Charged(payment),
    };
    let purchase = subscription.unwrap_or(own_id.clone());
    let mut links = vec![(own_id.clone(), purchase.clone())];
    let expanded =
        list(&invoice["payments"]["data"]).iter().map(|it| &it["payment"]["payment_intent"]);
    let paid_by = expanded.chain([&invoice["payment_intent"], &invoice["charge"]]).filter_map(id);
    links.extend(paid_by.map(|name| (name, own_id.clone())));
    let details =
        either([&invoice["parent"]["subscription_details"], &invoice["subscription_details"]]);
    Ok(Reading {
        purchase: Some(Reference::Own(purchase)),
        changes: vec![change],
        links,
        buyer: billed(invoice),
        checkout: text(&details["metadata"][CHECKOUT_KEY]),
        ..Reading::default()
    })
}

/// Prorations name the plan that was left as well, so they count only if there is nothing else.
pub fn invoice_lines(all: &[Value], recurring: bool) -> Vec<Line> {
    let prorates = |item: &&Value| {
        let parent = &item["parent"];
        let details =
            either([&parent["subscription_item_details"], &parent["invoice_item_details"]]);
        item["proration"] == true || details["proration"] == true
    };
    let (prorations, whole): (Vec<&Value>, Vec<_>) = all.iter().partition(prorates);
    let charged = |item: &&Value| integer(&item["amount"]).is_none_or(|amount| amount > 0);
    let prorated = whole.is_empty();
    let chosen = if prorated { prorations.into_iter().filter(charged).collect() } else { whole };
    let one = |item: &Value| {
        let (details, period) = (&item["pricing"]["price_details"], &item["period"]);
        let old = either([&item["price"], &item["plan"]]);
        // What is bought once has a period that ends as it starts.
        let until = day(&period["end"]).filter(|_| recurring && period["end"] != period["start"]);
        let names =
            [either([&details["price"], old]), either([&details["product"], &old["product"]])];
        line(&names, either([&item["quantity"], &item["quantity_decimal"]]), until)
            .map(|line| Line { prorated, ..line })
    };
    chosen.into_iter().filter_map(one).collect()
}

fn failed_invoice(invoice: &Value) -> Reading {
    match subscription_of(invoice).filter(|_| invoice["billing_reason"] != "subscription_create") {
        None => Reading::default(),
        Some(subscription) => Reading {
            purchase: Some(Reference::Own(subscription)),
            changes: vec![Change::PaymentFailed(Vec::new())],
            buyer: billed(invoice),
            ..Reading::default()
        },
    }
}

/// From an InvoicePayment: since basil, the only thing that ties a charge to its invoice.
pub fn payment_links(payment: &Value) -> Vec<(String, String)> {
    let paid_by =
        id(either([&payment["payment"]["payment_intent"], &payment["payment"]["charge"]]));
    paid_by.zip(id(&payment["invoice"])).into_iter().collect()
}

fn subscription(event: &Value) -> Result<Reading, String> {
    let it = &event["data"]["object"];
    let planned_end = day(&it["cancel_at"]);
    let lines = items(&it["items"], |item| {
        let end = day(either([&item["current_period_end"], &it["current_period_end"]]))?;
        Some(planned_end.map_or(end, |planned| planned.min(end)))
    });
    // `active` is no proof of payment: a bank debit takes days, and may fail.
    let state = |lines| Subscription {
        id: id(it).unwrap_or_default(),
        lines,
        trial: it["status"] == "trialing",
        paid: false,
        since: moment(&it["start_date"]),
    };
    let deleted = event["type"] == "customer.subscription.deleted";
    let change = match word(&it["status"]) {
        "incomplete" | "incomplete_expired" => return Ok(Reading::default()),
        status if deleted || status == "canceled" => {
            let on = day(either([&it["ended_at"], &event["created"]]));
            Change::Ended { lines, on: on.ok_or("The event does not say when it ended.")? }
        }
        "past_due" | "unpaid" => Change::PaymentFailed(lines),
        "paused" => Change::Cancelled(state(Vec::new())),
        "active" | "trialing" if planned_end.is_some() || it["cancel_at_period_end"] == true => {
            Change::Cancelled(state(lines))
        }
        "active" | "trialing" => Change::PlanChanged(state(lines)),
        _ => return Ok(Reading::default()),
    };
    Ok(Reading {
        purchase: Some(Reference::Own(required(it, "id")?)),
        changes: vec![change],
        buyer: Buyer { customer: id(&it["customer"]), ..Buyer::default() },
        checkout: text(&it["metadata"][CHECKOUT_KEY]),
        ..Reading::default()
    })
}

fn about(payment: String, change: Change) -> Result<Reading, String> {
    let purchase = Some(Reference::Through(payment));
    Ok(Reading { purchase, changes: vec![change], ..Reading::default() })
}

fn refund(charge: &Value) -> Result<Reading, String> {
    let known = id(either([&charge["invoice"], &charge["payment_intent"]]));
    let payment = known.map_or_else(|| required(charge, "id"), Ok)?;
    let (amount, refunded) = (integer(&charge["amount"]), integer(&charge["amount_refunded"]));
    let share = match charge["refunded"] == true || amount.is_some() && refunded >= amount {
        true => Share::Whole,
        false => Share::Part { id: payment.clone(), amount: refunded.unwrap_or(0) },
    };
    let change = Change::refunded(&payment, share);
    let email = text(&charge["billing_details"]["email"]);
    Ok(Reading { buyer: Buyer { email, ..Buyer::default() }, ..about(payment, change)? })
}

fn dispute(dispute: &Value) -> Result<Reading, String> {
    let payment = id(&dispute["payment_intent"]).map_or_else(|| required(dispute, "charge"), Ok)?;
    let outcome = match word(&dispute["status"]) {
        "won" => Outcome::Won,
        // A prevented dispute was settled by giving the money back.
        "lost" | "prevented" | "charge_refunded" => Outcome::Lost,
        status if status.starts_with("warning_") => Outcome::Inquiry,
        _ => Outcome::Open,
    };
    let change = Change::disputed(&payment, id(dispute).unwrap_or_default(), outcome);
    about(payment, change)
}
