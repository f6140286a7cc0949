//! What happens to one purchase, as each provider would tell it.

use jiff::ToSpan;
use jiff::tz::Offset;
use serde_json::{Value, json};

use crate::support::{DAY, merged};
use Dialect::*;

pub const MONTHLY: u32 = 11;
pub const YEARLY: u32 = 12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Dialect {
    Stripe,
    StripeBeforeBasil,
    WooCommerce,
    Paddle,
    LemonSqueezy,
}

impl Dialect {
    pub const ALL: [Self; 5] = [Stripe, StripeBeforeBasil, WooCommerce, Paddle, LemonSqueezy];

    pub fn provider(self) -> &'static str {
        match self {
            Stripe | StripeBeforeBasil => "stripe",
            WooCommerce => "woocommerce",
            Paddle => "paddle",
            LemonSqueezy => "lemonsqueezy",
        }
    }

    pub fn price(self, number: u32) -> Value {
        match self {
            Stripe | StripeBeforeBasil => json!(format!("price_{number}")),
            Paddle => json!(format!("pri_{number}")),
            WooCommerce | LemonSqueezy => json!(number),
        }
    }

    /// The same news as another delivery of it would be.
    pub fn again(self, event: &Value, copy: usize) -> Value {
        let mut event = event.clone();
        match self {
            Stripe | StripeBeforeBasil => event["id"] = json!(format!("{}_{copy}", event["id"])),
            Paddle => event["event_id"] = json!(format!("{}_{copy}", event["event_id"])),
            WooCommerce => event["customer_note"] = json!(copy),
            LemonSqueezy => event["meta"]["webhook_id"] = json!(copy),
        }
        event
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Bill {
    First,
    Renewal,
    Upgrade,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Trial,
    Active,
    Cancelled,
    Overdue,
    Ended,
}

pub struct Story {
    pub email: String,
    pub events: Vec<Value>,
    pub now: i64,
    pub quantity: u32,
    /// Added to a Stripe session and to its subscription.
    pub metadata: Value,
    dialect: Dialect,
    number: u32,
    began: i64,
    price: u32,
    recurs: bool,
    trial_end: Option<i64>,
    period: (i64, i64),
    /// Each with its time.
    bills: Vec<(Bill, i64)>,
    sent: u32,
}

fn rfc_3339(seconds: i64) -> String {
    jiff::Timestamp::from_second(seconds).unwrap().to_string()
}

/// As WooCommerce writes a time.
fn gmt(seconds: Option<i64>) -> String {
    seconds.map(rfc_3339).unwrap_or_default().replace('Z', "")
}

impl Story {
    pub fn new(dialect: Dialect, number: u32, now: i64) -> Self {
        Self {
            email: format!("buyer{number}@shop.example"),
            events: Vec::new(),
            now,
            quantity: 1,
            metadata: json!({}),
            dialect,
            number: number * 100,
            began: now,
            price: 0,
            recurs: true,
            trial_end: None,
            period: (now, now),
            bills: Vec::new(),
            sent: 0,
        }
    }

    pub fn buy_once(&mut self, price: u32) -> &mut Self {
        (self.price, self.recurs) = (price, false);
        self.bill(Bill::First)
    }

    pub fn subscribe(&mut self, price: u32) -> &mut Self {
        self.price = price;
        self.begin_period().bill(Bill::First).stand(State::Active)
    }

    pub fn try_out(&mut self, price: u32) -> &mut Self {
        (self.price, self.trial_end) = (price, Some(self.now + 14 * DAY));
        self.period.1 = self.now + 14 * DAY;
        self.bill(Bill::First).stand(State::Trial)
    }

    pub fn wait(&mut self, days: i64) -> &mut Self {
        self.now += days * DAY;
        self
    }

    /// Stripe and Paddle open the next period before they charge for it.
    fn fall_due(&mut self) -> &mut Self {
        self.now = self.now.max(self.period.1);
        self.begin_period();
        match self.dialect {
            WooCommerce => self.stand(State::Overdue),
            LemonSqueezy => self,
            _ => self.stand(State::Active),
        }
    }

    pub fn renew(&mut self) -> &mut Self {
        self.fall_due().pay_up()
    }

    pub fn pay_up(&mut self) -> &mut Self {
        self.bill(Bill::Renewal).stand(State::Active)
    }

    pub fn fail_to_renew(&mut self) -> &mut Self {
        self.fall_due().fail_again()
    }

    pub fn fail_again(&mut self) -> &mut Self {
        self.bills.push((Bill::Renewal, self.now));
        let next = self.bills.len() - 1;
        match self.dialect {
            Stripe | StripeBeforeBasil => self.tell("invoice.payment_failed", self.invoice(next)),
            WooCommerce => {
                self.tell("", self.order(next, json!({"status": "failed", "date_paid_gmt": null})))
            }
            Paddle => self.tell("transaction.payment_failed", self.transaction(next)),
            LemonSqueezy => self.tell(
                "subscription_payment_failed",
                self.receipt(next, json!({"status": "pending"})),
            ),
        };
        self.bills.pop();
        self.stand(State::Overdue)
    }

    pub fn switch(&mut self, price: u32) -> &mut Self {
        (self.price, self.period.1) = (price, self.now);
        self.begin_period().stand(State::Active).bill(Bill::Upgrade)
    }

    pub fn cancel(&mut self) -> &mut Self {
        self.stand(State::Cancelled)
    }

    pub fn resume(&mut self) -> &mut Self {
        self.stand(State::Active)
    }

    pub fn end(&mut self) -> &mut Self {
        self.stand(State::Ended)
    }

    /// Of the bill with this index; each is for 10,000.
    pub fn refund(&mut self, bill: usize, amount: u32) -> &mut Self {
        let (id, whole) = (self.id(bill), amount == 10_000);
        match self.dialect {
            Stripe | StripeBeforeBasil => {
                let mut charge = json!({
                    "id": format!("ch_{id}"), "payment_intent": format!("pi_{id}"),
                    "amount": 10_000, "amount_refunded": amount, "refunded": whole,
                });
                if self.dialect == StripeBeforeBasil && self.recurs {
                    charge["invoice"] = json!(format!("in_{id}"));
                }
                self.tell("charge.refunded", charge)
            }
            WooCommerce => {
                let refunds = json!([{"id": 1, "total": format!("-{}.00", amount / 100)}]);
                let status = if whole { "refunded" } else { "completed" };
                self.tell("", self.order(bill, json!({"status": status, "refunds": refunds})))
            }
            Paddle => {
                let adjustment = json!({
                    "id": format!("adj_{id}_{}", self.sent), "transaction_id": format!("txn_{id}"), "action": "refund",
                    "type": if whole { "full" } else { "partial" }, "totals": {"total": amount.to_string()},
                });
                self.tell(
                    "adjustment.created",
                    merged(adjustment.clone(), json!({"status": "pending_approval"})),
                )
                .tell("adjustment.updated", merged(adjustment, json!({"status": "approved"})))
            }
            LemonSqueezy => {
                let status = if whole { "refunded" } else { "partial_refund" };
                let kind =
                    if bill == 0 { "order_refunded" } else { "subscription_payment_refunded" };
                self.tell(
                    kind,
                    self.receipt(bill, json!({"status": status, "refunded_amount": amount})),
                )
            }
        }
    }

    /// `outcome` is Stripe's word. WooCommerce and Lemon Squeezy tell of no disputes.
    pub fn dispute(&mut self, bill: usize, outcome: &str) -> &mut Self {
        let id = self.id(bill);
        match self.dialect {
            Paddle => {
                let action = if outcome == "won" { "chargeback_reverse" } else { "chargeback" };
                let it = json!({"id": "adj_0", "transaction_id": format!("txn_{id}"), "action": action, "status": "approved"});
                self.tell("adjustment.created", it)
            }
            _ => {
                let it = json!({"charge": format!("ch_{id}"), "payment_intent": format!("pi_{id}"), "status": outcome});
                self.tell(
                    if outcome == "needs_response" {
                        "charge.dispute.created"
                    } else {
                        "charge.dispute.closed"
                    },
                    it,
                )
            }
        }
    }

    fn id(&self, bill: usize) -> u32 {
        self.number + bill as u32
    }

    fn subscription_id(&self) -> u32 {
        self.number + 99
    }

    fn begin_period(&mut self) -> &mut Self {
        let start = Offset::UTC.to_datetime(jiff::Timestamp::from_second(self.period.1).unwrap());
        let length = if self.price == MONTHLY { 1.month() } else { 1.year() };
        self.period =
            (self.period.1, Offset::UTC.to_timestamp(start + length).unwrap().as_second());
        self
    }

    pub fn tell(&mut self, kind: &str, object: Value) -> &mut Self {
        (self.sent, self.now) = (self.sent + 1, self.now + 1);
        let (id, at) = (format!("evt_{}_{}", self.number, self.sent), rfc_3339(self.now));
        self.events.push(match self.dialect {
            Stripe | StripeBeforeBasil => {
                json!({"id": id, "type": kind, "created": self.now, "data": {"object": object}})
            }
            WooCommerce => {
                let billing = json!({"email": self.email, "first_name": "A", "last_name": "Buyer"});
                merged(
                    object,
                    json!({"date_modified_gmt": gmt(Some(self.now)), "billing": billing}),
                )
            }
            Paddle => {
                json!({"event_id": id, "event_type": kind, "occurred_at": at, "data": object})
            }
            LemonSqueezy => {
                let id = object["id"].to_string();
                let attributes =
                    merged(object, json!({"updated_at": at, "user_email": self.email}));
                json!({"meta": {"event_name": kind}, "data": {"id": id, "attributes": attributes}})
            }
        });
        self
    }

    fn bill(&mut self, kind: Bill) -> &mut Self {
        self.bills.push((kind, self.now));
        let (bill, first) = (self.bills.len() - 1, kind == Bill::First);
        let id = self.id(bill);
        match self.dialect {
            Stripe | StripeBeforeBasil => {
                if first {
                    self.tell("checkout.session.completed", self.session());
                }
                if self.recurs {
                    self.tell("invoice.paid", self.invoice(bill));
                }
                if self.recurs && self.dialect == Stripe {
                    let payment =
                        json!({"type": "payment_intent", "payment_intent": format!("pi_{id}")});
                    self.tell(
                        "invoice_payment.paid",
                        json!({"invoice": format!("in_{id}"), "payment": payment}),
                    );
                }
                self
            }
            WooCommerce => {
                self.tell(
                    "",
                    self.order(bill, json!({"status": "pending", "date_paid_gmt": null})),
                );
                self.tell("", self.order(bill, json!({"status": "processing"})));
                self.tell("", self.order(bill, json!({"status": "completed"})))
            }
            Paddle => {
                if first {
                    self.tell(
                        "customer.created",
                        json!({"id": format!("ctm_{id}"), "email": self.email}),
                    );
                }
                self.tell("transaction.completed", self.transaction(bill))
            }
            LemonSqueezy => {
                if first {
                    self.tell("order_created", self.receipt(bill, json!({})));
                }
                if self.recurs {
                    self.tell("subscription_payment_success", self.receipt(bill, json!({})));
                }
                self
            }
        }
    }

    /// A session has no line items unless they were asked for; a subscription's invoice has them.
    pub fn session(&self) -> Value {
        let id = self.number;
        let session = json!({
            "id": format!("cs_{id}"), "payment_status": "paid", "metadata": self.metadata,
            "customer_details": {"email": self.email, "name": "A Buyer"},
        });
        let item =
            json!({"price": {"id": self.dialect.price(self.price)}, "quantity": self.quantity});
        merged(
            session,
            match self.recurs {
                true => {
                    json!({"mode": "subscription", "subscription": format!("sub_{id}"), "invoice": format!("in_{id}")})
                }
                false => {
                    json!({"mode": "payment", "payment_intent": format!("pi_{id}"), "line_items": {"data": [item]}})
                }
            },
        )
    }

    fn invoice(&self, bill: usize) -> Value {
        let (id, kind, subscription) =
            (self.id(bill), self.bills[bill].0, format!("sub_{}", self.number));
        let line = |price: u32, proration: bool| {
            let period = json!({"start": self.period.0, "end": self.period.1});
            let line = json!({"amount": if proration { -300 } else { 10_000 }, "quantity": self.quantity, "period": period});
            let price = self.dialect.price(price);
            merged(
                line,
                match self.dialect {
                    Stripe => json!({
                        "pricing": {"price_details": {"price": price, "product": "prod_1"}},
                        "parent": {"subscription_item_details": {"proration": proration}},
                    }),
                    _ => {
                        json!({"price": {"id": price, "product": "prod_1"}, "proration": proration})
                    }
                },
            )
        };
        let unused = (kind == Bill::Upgrade)
            .then(|| line(if self.price == MONTHLY { YEARLY } else { MONTHLY }, true));
        let reason =
            ["subscription_create", "subscription_cycle", "subscription_update"][kind as usize];
        let invoice = json!({
            "id": format!("in_{id}"), "billing_reason": reason, "customer_email": self.email,
            "lines": {"data": unused.into_iter().chain([line(self.price, false)]).collect::<Vec<_>>()},
        });
        merged(
            invoice,
            match self.dialect {
                Stripe => {
                    json!({"parent": {"subscription_details": {"subscription": subscription, "metadata": self.metadata}}})
                }
                _ => json!({
                    "subscription": subscription, "payment_intent": format!("pi_{id}"), "charge": format!("ch_{id}"),
                    "subscription_details": {"metadata": self.metadata},
                }),
            },
        )
    }

    fn line_items(&self) -> Value {
        json!([{"id": 1, "product_id": 7, "variation_id": self.price, "quantity": self.quantity}])
    }

    fn order(&self, bill: usize, fields: Value) -> Value {
        let (kind, paid_at) = self.bills[bill];
        let key = ["_other", "_subscription_renewal", "_subscription_switch"][kind as usize];
        let order = json!({
            "id": self.id(bill), "total": "100.00", "date_paid_gmt": gmt(Some(paid_at)), "refunds": [],
            "created_via": if kind == Bill::Renewal { "subscription" } else { "checkout" },
            "meta_data": [{"key": key, "value": self.subscription_id().to_string()}], "line_items": self.line_items(),
        });
        merged(order, fields)
    }

    fn paddle_items(&self) -> Value {
        let cycle = self.recurs.then(|| json!({"frequency": 1}));
        json!([{"price": {"id": self.dialect.price(self.price), "billing_cycle": cycle}, "quantity": self.quantity}])
    }

    fn transaction(&self, bill: usize) -> Value {
        let origin =
            ["web", "subscription_recurring", "subscription_update"][self.bills[bill].0 as usize];
        json!({
            "id": format!("txn_{}", self.id(bill)), "customer_id": format!("ctm_{}", self.number), "origin": origin,
            "subscription_id": self.recurs.then(|| format!("sub_{}", self.number)),
            "billing_period": self.recurs.then(|| json!({"ends_at": rfc_3339(self.period.1)})),
            "items": self.paddle_items(), "details": {"totals": {"total": "10000"}},
        })
    }

    /// Lemon Squeezy's order, and its invoice.
    fn receipt(&self, bill: usize, fields: Value) -> Value {
        let (kind, at) = self.bills[bill];
        let reason = ["initial", "renewal", "updated"][kind as usize];
        let receipt = json!({
            "id": self.id(bill), "status": "paid", "total": 10_000, "refunded_amount": 0, "created_at": rfc_3339(at),
            "subscription_id": self.subscription_id(), "billing_reason": reason,
            "first_order_item": {"product_id": 7, "variant_id": self.price, "quantity": self.quantity},
        });
        merged(receipt, fields)
    }

    fn stand(&mut self, state: State) -> &mut Self {
        let word = |words: [&'static str; 5]| words[state as usize];
        let (end, cancelled, ended) =
            (self.period.1, state == State::Cancelled, state == State::Ended);
        let last = cancelled.then_some(end).or(ended.then_some(self.now));
        match self.dialect {
            Stripe | StripeBeforeBasil => {
                let mut it = json!({
                    "id": format!("sub_{}", self.number), "cancel_at_period_end": cancelled, "start_date": self.began,
                    "status": word(["trialing", "active", "active", "past_due", "canceled"]),
                    "ended_at": ended.then_some(self.now), "metadata": self.metadata,
                    "items": {"data": [{"price": {"id": self.dialect.price(self.price)}, "quantity": self.quantity}]},
                });
                let holder = if self.dialect == Stripe { &mut it["items"]["data"][0] } else { &mut it };
                holder["current_period_end"] = json!(end);
                self.tell(if ended { "customer.subscription.deleted" } else { "customer.subscription.updated" }, it)
            }
            WooCommerce => self.tell("", json!({
                "id": self.subscription_id(), "parent_id": self.number, "billing_period": "month",
                "status": word(["active", "active", "pending-cancel", "on-hold", "cancelled"]),
                "next_payment_date_gmt": gmt(Some(end).filter(|_| last.is_none())), "end_date_gmt": gmt(last),
                "trial_end_date_gmt": gmt(self.trial_end), "start_date_gmt": gmt(Some(self.began)),
                "line_items": self.line_items(),
            })),
            Paddle => self.tell("subscription.updated", json!({
                "id": format!("sub_{}", self.number), "customer_id": format!("ctm_{}", self.number),
                "status": word(["trialing", "active", "active", "past_due", "canceled"]),
                "current_billing_period": (!ended).then(|| json!({"ends_at": rfc_3339(end)})),
                "scheduled_change": cancelled.then(|| json!({"action": "cancel"})),
                "canceled_at": ended.then(|| rfc_3339(self.now)), "started_at": rfc_3339(self.began),
                "items": self.paddle_items(),
            })),
            LemonSqueezy => self.tell("subscription_updated", json!({
                "id": self.subscription_id(), "order_id": self.number, "product_id": 7, "variant_id": self.price,
                "status": word(["on_trial", "active", "cancelled", "past_due", "expired"]),
                "renews_at": rfc_3339(if state == State::Overdue { self.now + 60 * DAY } else { end }),
                "ends_at": last.map(rfc_3339), "trial_ends_at": self.trial_end.map(rfc_3339),
                "created_at": rfc_3339(self.began), "first_subscription_item": {"quantity": self.quantity},
            })),
        }
    }
}
