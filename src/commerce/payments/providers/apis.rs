//! Our few calls to Stripe and Paddle.

use std::sync::OnceLock;
use std::time::Duration;

use clap::Args;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::blocking::{Client, RequestBuilder};
use reqwest::redirect::Policy;
use serde_json::Value;

use super::json::{list, text, word};
use super::{Provider, stripe};
use crate::commerce::payments::facts::{Change, Reading};
use crate::commerce::{cause, client};
use crate::platform::config::BaseUrl;
use crate::platform::error::{Error, Result};

/// Since this version, an invoice's payments are objects of their own.
const STRIPE_VERSION: &str = "2025-05-28.basil";
const TIMEOUT: Duration = Duration::from_secs(15);

#[derive(Args, Clone)]
#[command(next_help_heading = "Payments and webhooks")]
pub struct ApiOptions {
    /// Stripe's API, or a stand-in for it
    #[arg(
        long,
        env = "LICENZO_STRIPE_API",
        default_value = "https://api.stripe.com",
        value_name = "URL"
    )]
    stripe_api: BaseUrl,

    /// Paddle's API, or a stand-in for it [default: live or sandbox, by the API key]
    #[arg(long, env = "LICENZO_PADDLE_API", value_name = "URL")]
    paddle_api: Option<BaseUrl>,
}

pub struct Apis {
    options: ApiOptions,
    client: OnceLock<Client>,
}

/// What a Stripe Checkout Session is made from.
pub struct StripeCheckout<'a> {
    /// Of our checkout.
    pub uuid: &'a str,
    pub plan_uuid: &'a str,
    pub price: &'a str,
    pub email: Option<&'a str>,
    pub success_url: &'a str,
    pub cancel_url: &'a str,
}

fn segment(id: &str) -> String {
    utf8_percent_encode(id, NON_ALPHANUMERIC).to_string().replace("%5F", "_")
}

impl Apis {
    pub fn new(options: &ApiOptions) -> Self {
        Self { options: options.clone(), client: OnceLock::new() }
    }

    fn client(&self) -> Result<&Client> {
        client(&self.client, |builder| builder.timeout(TIMEOUT).redirect(Policy::none()))
    }

    fn send(provider: Provider, key: &str, mut request: RequestBuilder) -> Result<Value> {
        let name = provider.name();
        if provider == Provider::Stripe {
            request = request.header("Stripe-Version", STRIPE_VERSION);
        }
        let response = request.bearer_auth(key).send();
        let response = response.map_err(|error| {
            Error::unavailable(format_args!("{name} did not answer: {}", cause(error)))
        })?;
        let status = response.status();
        let body: Value = response.json().unwrap_or_default();
        if status.is_success() && body.is_object() {
            return Ok(body);
        }
        let said = [&body["error"]["message"], &body["error"]["detail"]].into_iter().find_map(text);
        // A refusal of the key quotes part of it.
        let said = said.filter(|_| status.as_u16() != 401).unwrap_or_default();
        Err(Error::unavailable(format!("{name} answered {status}. {said}").trim_end()))
    }

    fn get(&self, provider: Provider, key: &str, path: &str) -> Result<Value> {
        let root = match (provider, &self.options.paddle_api) {
            (Provider::Stripe, _) => self.options.stripe_api.as_str(),
            (_, Some(root)) => root.as_str(),
            _ if key.contains("_sdbx_") => "https://sandbox-api.paddle.com",
            _ => "https://api.paddle.com",
        };
        Self::send(provider, key, self.client()?.get(format!("{root}{path}")))
    }

    /// Adds to the reading of a waiting event what the provider left out of it.
    pub fn complete(
        &self,
        provider: Provider,
        key: &str,
        event: &Value,
        awaits: Option<&str>,
        reading: &mut Reading,
    ) -> Result<()> {
        let get = |path: String| self.get(provider, key, &path);
        let customer = reading.buyer.customer.as_deref().filter(|id| awaits == Some(id));
        match (provider, customer.map(segment), awaits) {
            (Provider::Paddle, Some(id), _) => {
                let data = &get(format!("/customers/{id}"))?["data"];
                (reading.buyer.email, reading.buyer.name) =
                    (text(&data["email"]), text(&data["name"]));
            }
            (Provider::Stripe, Some(id), _) => {
                reading.buyer.email = text(&get(format!("/v1/customers/{id}"))?["email"]);
            }
            (Provider::Stripe, None, Some(intent)) if intent.starts_with("pi_") => {
                let filter = "payment[type]=payment_intent&payment[payment_intent]";
                let found = get(format!("/v1/invoice_payments?{filter}={}", segment(intent)))?;
                reading.links.extend(list(&found["data"]).iter().flat_map(stripe::payment_links));
            }
            (Provider::Stripe, None, None)
                if word(&event["type"]).starts_with("checkout.session.") =>
            {
                let id = segment(word(&event["data"]["object"]["id"]));
                let items = get(format!("/v1/checkout/sessions/{id}/line_items?limit=100"))?;
                if let Some(Change::Paid(payment)) = reading.changes.first_mut() {
                    payment.lines = stripe::items(&items, |_| None);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives the address of Stripe's payment page.
    pub fn start_stripe_checkout(&self, key: &str, checkout: &StripeCheckout) -> Result<String> {
        let price =
            self.get(Provider::Stripe, key, &format!("/v1/prices/{}", segment(checkout.price)))?;
        let recurs = price["type"] == "recurring" || price["recurring"].is_object();
        let mut form = vec![
            ("mode".to_owned(), if recurs { "subscription" } else { "payment" }),
            ("line_items[0][price]".to_owned(), checkout.price),
            ("line_items[0][quantity]".to_owned(), "1"),
            ("allow_promotion_codes".to_owned(), "true"),
            ("success_url".to_owned(), checkout.success_url),
            ("cancel_url".to_owned(), checkout.cancel_url),
            (format!("metadata[{}]", stripe::CHECKOUT_KEY), checkout.uuid),
            (format!("metadata[{}]", stripe::PLAN_KEY), checkout.plan_uuid),
        ];
        form.extend(checkout.email.map(|email| ("customer_email".to_owned(), email)));
        // The invoice may arrive before the session, and has to know which license it renews.
        let carried = format!("subscription_data[metadata][{}]", stripe::CHECKOUT_KEY);
        form.extend(recurs.then_some((carried, checkout.uuid)));
        let request =
            self.client()?.post(format!("{}/v1/checkout/sessions", self.options.stripe_api));
        let request = request.header("Idempotency-Key", checkout.uuid).form(&form);
        let session = Self::send(Provider::Stripe, key, request)?;
        let url = url::Url::parse(word(&session["url"]))
            .ok()
            .filter(|url| url.scheme().starts_with("http"));
        url.map(String::from).ok_or_else(|| Error::unavailable("Stripe gave no payment page."))
    }
}
