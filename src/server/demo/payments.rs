//! A Stripe account's first events, signed and received as real ones would be.

use serde_json::{Value, json};

use crate::catalog::plans;
use crate::commerce::payments::inbox;
use crate::commerce::payments::prices::{self, NewPrice};
use crate::commerce::payments::providers::{Delivery, Provider};
use crate::commerce::payments::sources::{self, NewSource};
use crate::commerce::storefront::{self, StorefrontChanges};
use crate::platform::Actor;
use crate::platform::clock::DAY;
use crate::platform::error::Result;
use crate::platform::secrets::{hmac_sha256, random_token};
use crate::web::Store;

pub fn take(store: &Store) -> Result<()> {
    let (platform, secret) = (&store.platform, random_token());
    let source = platform.write(&Actor::System, |tx| {
        let name = Some("Invoice Builder".to_owned());
        storefront::update(tx, StorefrontChanges { name, ..StorefrontChanges::default() })?;
        let new = NewSource {
            provider: Provider::Stripe,
            name: None,
            secret: secret.clone(),
            api_key: None,
        };
        let source = sources::create(tx, new)?;
        let plan = Some(plans::get(tx, 1)?.uuid);
        let price = NewPrice { external_id: "price_yearly".into(), plan, ..NewPrice::default() };
        prices::create(tx, &store.public_url, &source.uuid, price).map(|_| source)
    })?;
    let now = platform.clock.now().0;
    let invoice = |number: u8, email: &str, price: &str| {
        let line = json!({ "price": price, "period": { "start": now, "end": now + 365 * DAY } });
        json!({
            "id": format!("in_{number}"), "subscription": format!("sub_{number}"),
            "billing_reason": "subscription_create", "customer_email": email, "lines": { "data": [line] },
        })
    };
    let events: [(&str, Value); 3] = [
        ("invoice.paid", invoice(1, "billing@print-shop.example", "price_yearly")),
        ("invoice.paid", invoice(2, "billing@bookshop.example", "price_winter_offer")),
        ("charge.refunded", json!({ "invoice": "in_1", "amount": 9900, "amount_refunded": 2000 })),
    ];
    for (kind, object) in events {
        let body =
            json!({ "type": kind, "created": now, "data": { "object": object } }).to_string();
        let signature =
            hex::encode(hmac_sha256(secret.as_bytes(), &[format!("{now}.{body}").as_bytes()]));
        let headers = vec![("stripe-signature".to_owned(), format!("t={now},v1={signature}"))];
        inbox::receive(
            platform,
            &store.public_url,
            &source.uuid,
            &Delivery { headers, body: body.into() },
        )?;
    }
    Ok(())
}
