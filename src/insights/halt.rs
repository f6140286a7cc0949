//! Halting a release that is failing, and telling the vendor.

use serde_json::json;

use super::health::{Figures, Health};
use crate::accounts::admins;
use crate::accounts::scope::Role;
use crate::catalog::products;
use crate::platform::Tx;
use crate::platform::error::Result;
use crate::platform::mail::{self, NewMail};
use crate::releases::lifecycle;
use crate::releases::records::Release;

pub(super) fn halt(tx: &mut Tx, release: &Release, health: &Health, admin_url: &str) -> Result<()> {
    let previous = health.previous.as_ref();
    let evidence = json!({
        "version": release.version,
        "customers": health.release.customers,
        "crashed_customers": health.release.crashed_customers,
        "previous_version": previous.map(|it| &it.version),
        "previous_customers": previous.map(|it| it.customers),
        "previous_crashed_customers": previous.map(|it| it.crashed_customers),
    });
    if !lifecycle::halt(tx, release, evidence)? {
        return Ok(());
    }
    tracing::warn!(release = release.uuid, version = release.version, "release halted");

    let name =
        format!("{} {}", products::get(tx, release.product_id)?.settings.name, release.version);
    let line = |it: &Figures| {
        format!("  {}: {} of {} customers\n", it.version, it.crashed_customers, it.customers)
    };
    let figures: String = [&health.release].into_iter().chain(previous).map(line).collect();
    // No text of a report goes in here: sites write those.
    let text = format!(
        "{name} was halted, and no further site gets it. Fatal errors were reported on:\n\n\
         {figures}\n\
         Sites that have it still run it. See the crashes, then roll it back or resume it:\n\n\
         {admin_url}/releases/{}\n",
        release.uuid
    );
    for owner in admins::all(tx)? {
        // Without a password, the invitation may have gone to a mistyped address.
        if owner.role == Role::Owner && owner.password_hash.is_some() {
            let (to, subject, text) = (owner.email, format!("{name} was halted"), text.clone());
            mail::queue(
                tx,
                NewMail { kind: "release_halted", to, subject, text, ..NewMail::default() },
            )?;
        }
    }
    Ok(())
}
