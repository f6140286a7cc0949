//! What the demo's sites have reported, and a message to some of them.

use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

use super::{CUSTOMERS, SLUG};
use crate::catalog::products;
use crate::insights::reporter::Reporter;
use crate::insights::{crashes, error_report, events};
use crate::licensing::{activations, licenses};
use crate::platform::Tx;
use crate::platform::clock::DAY;
use crate::platform::error::Result;
use crate::releases::messages::{self, NewMessage};

const FEATURES: [&str; 4] = ["invoice.created", "invoice.sent", "pdf.exported", "reminder.sent"];

pub fn report(tx: &mut Tx) -> Result<()> {
    let (product_id, now) = (products::id_of(tx, SLUG)?, tx.now);
    let mut sites = Vec::new();
    for id in (1..CUSTOMERS as i64).step_by(5) {
        let site = activations::get(tx, id)?;
        let customer_id = licenses::get(tx, site.license_id)?.customer_id;
        let version = site.report.version;
        sites.push(Reporter { product_id, customer_id, activation_id: Some(id), version });
    }
    for days_ago in (0..28).rev() {
        tx.now = now.plus(-(days_ago as i64) * DAY);
        for (number, who) in sites.iter().enumerate() {
            if (days_ago + number) % (number / 2 + 2) == 0 {
                let uses = (0..3 + (number * 7 + days_ago) % 6).map(|use_| {
                    let name = FEATURES[[0, 1, 0, 2, 1, 0, 3, 2][use_]];
                    json!({ "id": format!("{days_ago}-{use_}"), "name": name, "properties": { "pages": use_ + 1 } })
                });
                let batch = events::read(&borrowed(&raw(uses)?), who, tx.now)?;
                events::store(tx, who, batch, u32::MAX)?;
            }
            if days_ago == number % 3 && number < 5 {
                let batch = error_report::read(&borrowed(&raw([error(number)])?), who, tx.now)?;
                crashes::store(tx, who, batch, u32::MAX)?;
            }
        }
    }
    let message = NewMessage {
        text: "Version 2.0 gets security fixes until March. Please update to 2.1.".into(),
        max_version: Some("2.0.99".into()),
        ..NewMessage::default()
    };
    messages::create(tx, product_id, message).map(drop)
}

fn error(number: usize) -> Value {
    if number % 2 == 1 {
        return json!({ "level": "warning", "message": "The tax service did not answer in 10 s." });
    }
    json!({
        "level": "fatal",
        "type": "TypeError",
        "message": "Invoices\\Pdf::total(): Return value must be of type float, null returned",
        "frames": [
            { "file": "src/Pdf.php", "line": 212, "function": "Invoices\\Pdf->total" },
            { "file": "src/Export.php", "line": 48, "function": "Invoices\\Export->run" },
            { "file": "wp-includes/class-wp-hook.php", "line": 324, "function": "WP_Hook->apply_filters" },
        ],
        "tags": { "php": "8.3.14", "wordpress": "6.8.3" },
        "context": { "currency": "EUR", "lines": 0 },
        "breadcrumbs": [{ "message": "invoice.created", "category": "event" }],
    })
}

fn raw(items: impl IntoIterator<Item = Value>) -> Result<Vec<Box<RawValue>>> {
    items.into_iter().map(|item| Ok(to_raw_value(&item)?)).collect()
}

fn borrowed(items: &[Box<RawValue>]) -> Vec<&RawValue> {
    items.iter().map(Box::as_ref).collect()
}
