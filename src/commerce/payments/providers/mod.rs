//! One adapter for each provider: how it signs, and how its events read as ours.

mod apis;
mod json;
mod lemon_squeezy;
mod paddle;
mod signatures;
mod stripe;
mod woocommerce;

use serde_json::Value;

pub use apis::{ApiOptions, Apis, StripeCheckout};

use super::facts::Reading;
use crate::platform::clock::Timestamp;
use crate::platform::db::text_enum;
use crate::platform::error::Result;
use json::text;

text_enum! {
    pub enum Provider {
        Stripe = "stripe",
        WooCommerce = "woocommerce",
        Paddle = "paddle",
        LemonSqueezy = "lemonsqueezy",
    }
}

/// A webhook request.
pub struct Delivery {
    /// Names in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl Provider {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stripe => "Stripe",
            Self::WooCommerce => "WooCommerce",
            Self::Paddle => "Paddle",
            Self::LemonSqueezy => "Lemon Squeezy",
        }
    }

    /// What to tick when the webhook is made at the provider.
    pub fn events(self) -> &'static str {
        match self {
            Self::Stripe => stripe::EVENTS,
            Self::WooCommerce => woocommerce::EVENTS,
            Self::Paddle => paddle::EVENTS,
            Self::LemonSqueezy => lemon_squeezy::EVENTS,
        }
    }

    /// WooCommerce tries a new webhook with an unsigned form, and takes nothing but 200 for it.
    pub(super) fn is_ping(self, delivery: &Delivery) -> bool {
        let number = delivery.body.strip_prefix(b"webhook_id=");
        self == Self::WooCommerce && number.is_some_and(|it| it.iter().all(u8::is_ascii_digit))
    }

    pub(super) fn verify(self, secret: &str, delivery: &Delivery, now: Timestamp) -> Result<()> {
        signatures::verify(self, secret, delivery, now)
    }

    /// The event's id, where the provider gives a usable one, and its type.
    pub(super) fn identify(self, body: &Value) -> (Option<String>, Option<String>) {
        match self {
            Self::Stripe => (text(&body["id"]), text(&body["type"])),
            Self::WooCommerce => (None, woocommerce::kind(body)),
            Self::Paddle => (text(&body["event_id"]), text(&body["event_type"])),
            Self::LemonSqueezy => (None, text(&body["meta"]["event_name"])),
        }
    }

    /// The error names what an event of a type that we act on is lacking.
    pub(super) fn read(self, body: &Value) -> Result<Reading, String> {
        match self {
            Self::Stripe => stripe::read(body),
            Self::WooCommerce => woocommerce::read(body),
            Self::Paddle => paddle::read(body),
            Self::LemonSqueezy => lemon_squeezy::read(body),
        }
    }
}
