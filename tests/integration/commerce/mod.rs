//! Payments, checkout, e-mail, the portal and outgoing webhooks.

mod checkout;
mod corners;
mod inbox;
mod mail;
mod old_buyers;
mod payments;
mod personal_data;
mod portal;
mod servers;
mod shuffles;
mod stories;
mod webhooks;

use base64::prelude::*;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::Sha256;

use crate::support::*;
use stories::{Dialect, MONTHLY, Story, YEARLY};

const SECRET: &str = "whsec_shared";

fn hmac(key: &[u8], message: &str) -> Vec<u8> {
    let mac = Hmac::<Sha256>::new_from_slice(key).unwrap().chain_update(message);
    mac.finalize().into_bytes().to_vec()
}

/// A shop with a payment source, whose monthly and yearly prices are mapped.
struct Till {
    shop: Shop,
    monthly: Plan,
    dialect: Dialect,
    path: String,
    webhook_url: String,
}

impl std::ops::Deref for Till {
    type Target = Shop;

    fn deref(&self) -> &Shop {
        &self.shop
    }
}

impl Till {
    fn open(dialect: Dialect) -> Self {
        Self::within(Shop::open(), dialect, json!({}))
    }

    fn within(shop: Shop, dialect: Dialect, fields: Value) -> Self {
        let defaults = json!({"provider": dialect.provider(), "secret": SECRET});
        let source = shop.api.post("/payment-sources", merged(defaults, fields)).expect(201);
        let till = Self {
            monthly: shop
                .api
                .plan(&shop.product, json!({"name": "Monthly", "billing_cycle": "monthly"})),
            path: format!("/payment-sources/{}", source.string("/uuid")),
            webhook_url: source.string("/webhook_url"),
            dialect,
            shop,
        };
        till.map(MONTHLY, json!({"plan": till.monthly.uuid}));
        till.map(YEARLY, json!({"plan": till.plan.uuid}));
        till
    }

    fn map(&self, price: u32, to: Value) {
        let price = merged(
            json!({"external_id": self.dialect.price(price).to_string().trim_matches('"')}),
            to,
        );
        self.api.post(&format!("{}/prices", self.path), price).expect(201);
    }

    fn story(&self, number: u32) -> Story {
        Story::new(self.dialect, number, self.clock.now())
    }

    fn post(&self, body: &str, secret: &str, at: i64) -> Reply {
        let mac = |signed: String| hmac(secret.as_bytes(), &signed);
        let (name, value) = match self.dialect.provider() {
            "stripe" => (
                "Stripe-Signature",
                format!("t={at},v1=00,v1={}", hex::encode(mac(format!("{at}.{body}")))),
            ),
            "paddle" => (
                "Paddle-Signature",
                format!("ts={at};h1={};h1=00", hex::encode(mac(format!("{at}:{body}")))),
            ),
            "woocommerce" => ("X-WC-Webhook-Signature", BASE64_STANDARD.encode(mac(body.into()))),
            _ => ("X-Signature", hex::encode(mac(body.into()))),
        };
        send(client().post(&self.webhook_url).header(name, value).body(body.to_owned()))
    }

    /// Gives the event's status.
    #[track_caller]
    fn deliver(&self, event: &Value) -> String {
        self.post(&event.to_string(), SECRET, self.clock.now()).ok().string("/data/status")
    }

    /// Delivers what has happened since the last call, at the time it happened.
    #[track_caller]
    fn hear(&self, story: &mut Story) -> Value {
        self.clock.advance((story.now - self.clock.now()).max(0));
        story.events.drain(..).for_each(|event| drop(self.deliver(&event)));
        let mut licenses = self.licenses(&story.email);
        assert!(licenses.len() <= 1, "{:?}: {licenses:?}", self.dialect);
        licenses.pop().unwrap_or_default()
    }

    fn licenses(&self, email: &str) -> Vec<Value> {
        self.api.list(&format!("/licenses?email={email}"))
    }

    fn events(&self, status: &str) -> Vec<Value> {
        self.api.list(&format!("/payment-events?status={status}"))
    }

    /// The kinds of e-mail queued for an address, oldest first.
    fn mails(&self, email: &str) -> Vec<String> {
        mails(&self.shop, email)
    }
}

fn mails(shop: &Shop, email: &str) -> Vec<String> {
    let all = shop.api.list("/emails").into_iter().rev();
    all.filter(|it| it["recipient"] == email)
        .map(|it| it["kind"].as_str().unwrap().into())
        .collect()
}

/// Such as `active Monthly 2027-02-15 current`.
fn summary(license: &Value) -> String {
    ["status", "plan_name", "expires_at", "billing"]
        .map(|field| license[field].as_str().unwrap_or("-"))
        .join(" ")
}

#[track_caller]
fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    eventually(what, || holds().then_some(()));
}
