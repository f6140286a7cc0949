//! Licenses as a CSV file that is safe in a spreadsheet and imports back unchanged.

use std::collections::HashMap;

use serde_json::json;

use super::columns::Field;
use super::placement::Catalog;
use super::queries::export as queries;
use super::sheet::cells::protect;
use super::site_lists;
use crate::accounts::audit::{self, Subject};
use crate::licensing::licenses::Described;
use crate::licensing::search::{self, LicenseFilter, Sort};
use crate::platform::Tx;
use crate::platform::error::{Error, Result};
use crate::platform::paging::Paging;

/// Without it, Excel reads UTF-8 as the local code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";

struct Row<'a> {
    it: &'a Described,
    plan: &'a str,
    /// Those that take a seat, and those that are free.
    sites: [Vec<String>; 2],
}

type Cell = fn(&Row) -> String;

const COLUMNS: [(Field, Cell); 17] = [
    (Field::Key, |row| protect(&row.it.key)),
    (Field::Email, |row| protect(&row.it.customer.email)),
    (Field::Name, |row| protect(row.it.customer.name.as_deref().unwrap_or_default())),
    (Field::ExternalId, |row| protect(row.it.customer.external_id.as_deref().unwrap_or_default())),
    (Field::Product, |row| protect(&row.it.product.slug)),
    (Field::Plan, |row| protect(row.plan)),
    (Field::Status, |row| row.it.status.to_string()),
    (Field::CreatedAt, |row| row.it.license.created_at.to_string()),
    (Field::ExpiresAt, |row| or(row.it.license.standing.expires_on, "lifetime")),
    (Field::SupportEndsAt, |row| or(row.it.license.standing.support_ends_on, "")),
    (Field::ActivationLimit, |row| or(row.it.seat_limit(), "unlimited")),
    (Field::OwnLimit, |row| yes_or_no(row.it.license.standing.own_limit.is_some())),
    (Field::Trial, |row| yes_or_no(row.it.license.standing.trial)),
    (Field::Billing, |row| row.it.license.standing.billing.to_string()),
    (Field::Provisional, |row| yes_or_no(row.it.license.standing.provisional)),
    (Field::Sites, |row| row.sites[0].join(" ")),
    (Field::FreeSites, |row| row.sites[1].join(" ")),
];

fn or(value: Option<impl ToString>, otherwise: &str) -> String {
    value.map_or_else(|| otherwise.to_owned(), |value| value.to_string())
}

fn yes_or_no(flag: bool) -> String {
    if flag { "yes" } else { "no" }.to_owned()
}

/// An export under way. It holds no transaction, so a slow reader holds up no one.
pub struct Export {
    filter: LicenseFilter,
    catalog: Catalog,
    /// `None` after the last page.
    paging: Option<Paging>,
}

impl Export {
    /// Oldest first, unless the filter says otherwise. Audited, since the file holds keys in clear.
    pub fn begin(tx: &mut Tx, mut filter: LicenseFilter) -> Result<Self> {
        filter.sort.get_or_insert(Sort::Oldest);
        // A wrong filter is refused now, while the caller can still be told.
        search::list(tx, &filter, &Paging { cursor: None, limit: Some(1) })?;
        let LicenseFilter { q, email, customer, status, product, plan, sort: _ } = &filter;
        // What was searched for stays out: it may be a key or an address.
        let searched = q.is_some() || email.is_some() || customer.is_some();
        let details =
            json!({ "product": product, "plan": plan, "status": status, "searched": searched });
        audit::record(tx, "licenses.exported", (Subject::Store, 0), details)?;
        let paging = Some(Paging { cursor: None, limit: Some(200) });
        Ok(Self { filter, catalog: Catalog::load(tx)?, paging })
    }

    /// The next piece of the file.
    pub fn next(&mut self, tx: &mut Tx) -> Result<Option<Vec<u8>>> {
        self.paging.take().map(|paging| tx.in_bulk(|tx| self.page(tx, paging))).transpose()
    }

    fn page(&mut self, tx: &mut Tx, paging: Paging) -> Result<Vec<u8>> {
        let is_first = paging.cursor.is_none();
        let start = if is_first { BYTE_ORDER_MARK } else { "" };
        let mut file = csv::WriterBuilder::new()
            .terminator(csv::Terminator::CRLF)
            .from_writer(Vec::from(start));
        if is_first {
            file.write_record(COLUMNS.map(|(field, _)| field.as_str())).map_err(Error::internal)?;
        }
        let mut page = search::list(tx, &self.filter, &paging)?;
        self.paging = page.next_cursor.map(|cursor| Paging { cursor: Some(cursor), ..paging });
        // A bundle is one row, with its members' sites.
        page.data.retain(|it| it.license.bundle_id.is_none());
        let mut sites = self.sites(tx, page.data.iter().map(|it| it.license.id).collect())?;
        for it in &page.data {
            let namesake = self.catalog.plans.iter().any(|plan| {
                plan.id != it.plan.id
                    && (plan.product_id, &plan.terms.name) == (it.product.id, &it.plan.terms.name)
            });
            let plan = if namesake { &it.plan.uuid } else { &it.plan.terms.name };
            let row = Row { it, plan, sites: sites.remove(&it.license.id).unwrap_or_default() };
            file.write_record(COLUMNS.map(|(_, cell)| cell(&row))).map_err(Error::internal)?;
        }
        file.into_inner().map_err(Error::internal)
    }

    fn sites(&mut self, tx: &mut Tx, mut ids: Vec<i64>) -> Result<HashMap<i64, [Vec<String>; 2]>> {
        let mut members = HashMap::new();
        for (id, bundle_id, product_id) in queries::members(tx.conn, &ids)? {
            if self.catalog.product(product_id).is_err() {
                self.catalog = Catalog::load(tx)?;
            }
            members.insert(id, (bundle_id, self.catalog.product(product_id)?.slug.clone()));
            ids.push(id);
        }
        let mut lists: HashMap<i64, [Vec<String>; 2]> = HashMap::new();
        for site in queries::live_sites(tx.conn, &ids)? {
            let member = members.get(&site.license_id);
            let row = member.and_then(|(bundle_id, _)| *bundle_id).unwrap_or(site.license_id);
            let slug = member.map(|(_, slug)| slug.as_str());
            let entry = site_lists::entry(slug, &site.name, site.url.as_deref());
            lists.entry(row).or_default()[usize::from(site.free)].push(entry);
        }
        Ok(lists)
    }
}
