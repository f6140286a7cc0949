//! Every page of the admin, and who may use it.

mod access;
mod account;
mod apps;
mod artwork;
mod audit;
mod balance;
mod balance_forms;
mod bulk;
mod clients;
mod crashes;
mod customers;
mod dashboard;
mod features;
mod import_reports;
mod imports;
mod integration;
mod license;
mod license_forms;
mod licenses;
mod messages;
mod offline;
mod payment_sources;
mod payments;
mod plans;
mod products;
mod releases;
mod rollouts;
mod sign_in;
mod storefront;
mod team;
mod terms;
mod tokens;
mod usage;
mod webhooks;

use std::sync::LazyLock;

// The portal shows these as the admin does.
pub use license::site_name;
pub use licenses::{seats, status};
pub use terms::moment;

use super::route::{Access, Route, page};
use crate::platform::error::Error;

/// Tried in order, so `/licenses/new` comes before `/licenses/{id}`.
pub static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| {
    let areas = [
        sign_in::routes(),
        dashboard::routes(),
        products::routes(),
        plans::routes(),
        features::routes(),
        integration::routes(),
        clients::routes(),
        artwork::routes(),
        releases::routes(),
        rollouts::routes(),
        crashes::routes(),
        usage::routes(),
        messages::routes(),
        licenses::routes(),
        imports::routes(),
        bulk::routes(),
        offline::routes(),
        balance::routes(),
        balance_forms::routes(),
        license_forms::routes(),
        license::routes(),
        customers::routes(),
        access::routes(),
        apps::routes(),
        payments::routes(),
        payment_sources::routes(),
        storefront::routes(),
        webhooks::routes(),
        tokens::routes(),
        audit::routes(),
        team::routes(),
        account::routes(),
    ];
    areas.into_iter().flatten().collect()
});

pub static UNKNOWN: Route = page("", Access::SignedIn, |_| Err(Error::not_found("page")));
