//! Finding licenses.

use serde::Deserialize;
use utoipa::IntoParams;

use super::licenses::{self, Described, License};
use super::queries::search::{self as queries, Among, Criteria, Position, Text};
use super::sites::Site;
use super::standing::Status;
use super::{keys, queries::customers};
use crate::catalog::{plans, products};
use crate::platform::clock::Day;
use crate::platform::db::text_enum;
use crate::platform::error::Result;
use crate::platform::paging::{Page, Paging, bad_cursor};
use crate::platform::{Tx, input};

text_enum! {
    #[derive(Default)]
    pub enum Sort {
        #[default]
        Newest = "newest",
        Oldest = "oldest",
        /// Licenses that have an expiry, soonest first.
        Expiry = "expiry",
    }
}

#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct LicenseFilter {
    /// A key or its last group, the start of an address or of a site, or an e-mail domain.
    pub q: Option<String>,
    /// The customer's whole address.
    pub email: Option<String>,
    /// The customer's id.
    pub customer: Option<i64>,
    #[param(inline)]
    pub status: Option<Status>,
    /// A product's uuid or slug.
    pub product: Option<String>,
    /// A plan's uuid.
    pub plan: Option<String>,
    #[param(inline)]
    pub sort: Option<Sort>,
}

pub fn list(tx: &mut Tx, filter: &LicenseFilter, paging: &Paging) -> Result<Page<Described>> {
    let sort = filter.sort.unwrap_or_default();
    let mut criteria = Criteria {
        today: tx.today(),
        status: filter.status,
        customer_id: filter.customer,
        product_id: input::optional(filter.product.as_ref(), |name| {
            products::id_of(tx, name).map_err(|error| error.named_by("product"))
        })?,
        plan_id: input::optional(filter.plan.as_ref(), |uuid| {
            Ok(plans::find(tx, uuid).map_err(|error| error.named_by("plan"))?.id)
        })?,
        among: input::optional(filter.q.as_ref(), |text| matching(tx, text))?,
    };
    if let Some(email) = &filter.email {
        let customer = customers::by_email(tx.conn, &email.trim().to_lowercase())?;
        match customer.filter(|found| filter.customer.is_none_or(|id| id == found.id)) {
            Some(customer) => criteria.customer_id = Some(customer.id),
            None => return Ok(Page::whole([])),
        }
    }
    let after = paging.cursor.as_deref().map(position).transpose()?;
    let rows = queries::licenses(tx.conn, &criteria, sort, after, paging.fetch()?)?;
    let Page { data, next_cursor } = paging.page(rows, cursor);
    Ok(Page { data: licenses::describe_all(tx, data)?, next_cursor })
}

fn cursor(license: &License) -> String {
    format!("{}.{}", license.id, license.standing.expires_on.map_or(0, |day| day.0))
}

fn position(cursor: &str) -> Result<Position> {
    let read = || {
        let (id, day) = cursor.split_once('.')?;
        Some(Position { id: id.parse().ok()?, expires_on: Day(day.parse().ok()?) })
    };
    read().ok_or_else(bad_cursor)
}

fn matching(tx: &mut Tx, text: &str) -> Result<Among> {
    let mut by_key = Vec::from_iter(licenses::by_key(tx, text)?.map(|license| license.id));
    for (id, sealed_key) in queries::with_key_tail(tx.conn, keys::tail_hash(tx.secrets, text))? {
        if keys::ends_with(&keys::reveal(tx.secrets, &sealed_key)?, text) {
            by_key.push(id);
        }
    }
    let email = input::email("q", text).unwrap_or_else(|_| text.to_lowercase());
    // Read as an address, `buyer@shop.example` would lose its user and `192.168` gain zeros.
    let site = Site::at(text)
        .filter(|_| !text.contains('@') && text.contains(char::is_alphabetic))
        .map_or_else(|| text.to_lowercase(), |site| site.name);
    let domain = email.trim_start_matches('@').to_owned();
    queries::among(tx.conn, by_key, Text { email, domain, site })
}
