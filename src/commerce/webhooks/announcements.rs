//! From an audit entry to the event that endpoints are sent.

use serde_json::{Value, json};

use super::deliveries::{self, Message};
use super::endpoints;
use crate::accounts::audit::{self, ANNOUNCEMENTS, Entry, Subject};
use crate::catalog::{plans, products};
use crate::licensing::licenses;
use crate::platform::error::Result;
use crate::platform::secrets::Purpose;
use crate::platform::{Actor, Platform, Tx};
use crate::releases::records;

fn event_type(entry: &Entry) -> Option<&str> {
    Some(match entry.action.as_str() {
        "license.followed_bundle" => "license.updated",
        "site.activated" => "activation.created",
        "site.reactivated" => "activation.updated",
        "site.deactivated" | "site.freed" => "activation.ended",
        "grant.created" => "entitlement.granted",
        "grant.voided" => "entitlement.grant_voided",
        "override.created" => "entitlement.overridden",
        "override.ended" => "entitlement.override_ended",
        "usage.reset" => "entitlement.usage_reset",
        "release.uploaded" if entry.details["status"] == "published" => "release.published",
        action => {
            let (topic, _) = action.split_once('.')?;
            ["license", "entitlement", "release"].contains(&topic).then_some(action)?
        }
    })
}

pub fn announce_due(platform: &Platform) -> Result<()> {
    ANNOUNCEMENTS
        .work(platform, |turn| platform.write(&Actor::System, |tx| announce(tx, turn.record)))
}

fn announce(tx: &mut Tx, entry_id: i64) -> Result<()> {
    let entry = audit::get(tx, entry_id)?;
    let Some(kind) = event_type(&entry) else { return Ok(()) };
    let mut listeners = endpoints::all(tx)?;
    listeners
        .retain(|it| it.enabled && it.topics.iter().any(|topic| kind.starts_with(topic.as_str())));
    if listeners.is_empty() {
        return Ok(());
    }
    let (mut data, customer_id) = subject(tx, &entry)?;
    data["details"] = json!(entry.details);
    // Not the entry's id alone: that starts anew after a restore, and in every other store.
    let parts: [&[u8]; 2] = [&entry.id.to_be_bytes(), &entry.at.0.to_be_bytes()];
    let message = Message {
        id: format!("msg_{}", hex::encode(&tx.secrets.mac(Purpose::WebhookSecret, &parts)[..16])),
        body: json!({ "type": kind, "timestamp": entry.at, "data": data }).to_string(),
        kind: kind.to_owned(),
        customer_id,
    };
    listeners.iter().try_for_each(|endpoint| deliveries::queue(tx, endpoint.id, &message))
}

/// The record as it is now, without a license's key, and the customer that it names.
fn subject(tx: &mut Tx, entry: &Entry) -> Result<(Value, Option<i64>)> {
    let id = entry.subject_id;
    Ok(match entry.subject_type {
        Subject::License => {
            let it = licenses::describe(tx, id)?;
            let (standing, customer) = (&it.license.standing, &it.customer);
            let data = json!({
                "license": {
                    "id": id,
                    "status": it.status,
                    "billing": standing.billing,
                    "expires_at": standing.expires_on,
                    "product": it.product.uuid,
                    "plan": it.plan.uuid,
                    "activation_limit": it.seat_limit(),
                    "seats_used": it.license.seats_used,
                },
                "customer": {
                    "id": customer.id, "email": customer.email, "external_id": customer.external_id,
                },
            });
            (data, Some(customer.id))
        }
        Subject::Plan => {
            let plan = plans::get(tx, id)?;
            let product = products::get(tx, plan.product_id)?.uuid;
            (
                json!({ "plan": { "uuid": plan.uuid, "name": plan.terms.name, "product": product } }),
                None,
            )
        }
        // A draft may have been deleted since.
        _ => match records::by_id(tx, id)? {
            None => (json!({ "release": null }), None),
            Some(it) => {
                let release = json!({
                    "uuid": it.uuid,
                    "product": products::get(tx, it.product_id)?.uuid,
                    "version": it.version,
                    "channel": it.channel,
                    "status": it.status,
                });
                (json!({ "release": release }), None)
            }
        },
    })
}
