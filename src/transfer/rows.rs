//! One row of a file as a license.

use std::collections::{HashMap, HashSet};

use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::columns::{Field, Format};
use super::layout::Layout;
use super::options::SKIP;
use super::placement::{Catalog, Group};
use super::report::Fault;
use super::sheet::Complaint;
use super::sheet::cells::{self, fold, quoted};
use super::sheet::dates::{self, Misdated};
use super::sheet::records::Record;
use super::{site_lists, statuses};
use crate::catalog::hosts::{self, Environment};
use crate::catalog::plans::{MAX_SEATS, Plan};
use crate::licensing::adoption::{Adoptee, HeldSite};
use crate::licensing::customers::NewCustomer;
use crate::licensing::standing::{Billing, Standing, State, Status, UNLIMITED};
use crate::licensing::{keys, seats};
use crate::platform::clock::{Day, Timestamp};
use crate::platform::error::Error;
use crate::platform::input;
use crate::platform::secrets::Secrets;

const NO_EMAIL: &str = "No e-mail address: the customer gets one that ends in .invalid, by user or \
                        order id. If another shop's ids were imported, read neither column.";
const NO_EXPIRY_COLUMN: &str = "No column of expiry dates: licenses get one term from today.";
const NO_EXPIRY: &str = "No expiry date: the license never expires.";
const EXPIRED_UNDATED: &str = "Expired, but without a date: it ended a week ago.";
const EXPIRED_EARLY: &str = "Expired, but its date has not passed: the date is believed.";
const UNSTARTED: &str = "Days of validity, but no expiry date: they count from today.";
const NO_LIMIT: &str = "No activation limit: the plan's holds.";
const OVER_LIMIT: &str = "More sites than the limit: all stay active, and no other can join.";
const NOT_BUNDLED: &str = "A site of a product that the plan does not include is left out.";

pub struct Reader<'a> {
    layout: &'a Layout,
    catalog: &'a Catalog,
    secrets: &'a Secrets,
    /// By product and variant.
    plans: HashMap<(&'a str, &'a str), &'a str>,
    now: Timestamp,
}

pub enum Outcome {
    License(Box<Adoptee>, Vec<&'static str>),
    /// Mapped to `skip`, or of a group that has no plan yet.
    LeftOut,
    Furniture,
}

impl<'a> Reader<'a> {
    pub fn new(
        (layout, groups): (&'a Layout, &'a [Group]),
        catalog: &'a Catalog,
        secrets: &'a Secrets,
        now: Timestamp,
    ) -> Self {
        let placed = |it: &'a Group| Some(((&*it.product, &*it.variant), it.plan.as_deref()?));
        Self { layout, catalog, secrets, plans: groups.iter().filter_map(placed).collect(), now }
    }

    pub fn read(&self, record: &Record) -> Result<Outcome, Fault> {
        let whole = |message: String| Fault { line: record.line, column: None, message };
        let cells = record.cells.as_ref().map_err(|why| whole(why.clone()))?;
        if self.layout.is_furniture(cells) {
            return Ok(Outcome::Furniture);
        }
        self.check_width(cells, record.is_unended).map_err(whole)?;
        let plan = self.plans.get(&group_of(self.layout, cells)).filter(|plan| **plan != SKIP);
        let Some(plan) = plan else { return Ok(Outcome::LeftOut) };
        let plan = self.catalog.plan(plan).map_err(|error| whole(error.message))?;
        let mut row = Row { reader: self, line: record.line, cells, plan, notes: Vec::new() };
        Ok(Outcome::License(Box::new(row.license()?), row.notes))
    }

    /// Some programs drop empty cells at a row's end, but a lost expiry must not mean "never".
    fn check_width(&self, cells: &[String], is_unended: bool) -> Result<(), Complaint> {
        let (found, wanted) = (cells.len(), self.layout.headings.len());
        let is_lost = |field| self.layout.columns.get(field).is_some_and(|at| *at >= found);
        if cells.iter().skip(wanted).any(|cell| !cell.is_empty()) {
            Err(format!(
                "{found} cells under {wanted} headings. Put a cell that holds the separator in quotes."
            ))
        } else if [Field::Key, Field::Status, Field::ExpiresAt, Field::ValidFor].iter().any(is_lost)
            || is_unended && Field::ALL.iter().any(is_lost)
        {
            Err(format!("Only {found} of {wanted} cells. Is the file cut short?"))
        } else {
            Ok(())
        }
    }
}

/// What a row calls its product and its plan.
pub fn group_of<'a>(layout: &Layout, cells: &'a [String]) -> (&'a str, &'a str) {
    let cell = |field| layout.cell(cells, field).unwrap_or_default();
    (cell(Field::Product), cell(Field::Plan))
}

struct Row<'a> {
    reader: &'a Reader<'a>,
    line: u32,
    cells: &'a [String],
    plan: &'a Plan,
    notes: Vec<&'static str>,
}

impl Row<'_> {
    fn fault(&self, field: Field, message: impl Into<String>) -> Fault {
        let column = self.reader.layout.heading(field).map(String::from);
        Fault { line: self.line, column, message: message.into() }
    }

    fn get<T>(
        &self,
        field: Field,
        read: impl FnOnce(&str) -> Result<T, Complaint>,
    ) -> Result<Option<T>, Fault> {
        let cell = self.reader.layout.cell(self.cells, field);
        cell.map(read).transpose().map_err(|why| self.fault(field, why))
    }

    fn text(&self, field: Field) -> Result<Option<String>, Fault> {
        self.get(field, |cell| input::line("", &self.unescaped(cell), 200).map_err(complaint))
    }

    /// EDD puts a backslash before apostrophes and backslashes.
    fn unescaped(&self, cell: &str) -> String {
        match self.reader.layout.format {
            Format::Edd => cell.replace("\\'", "'").replace("\\\\", "\\"),
            _ => cell.to_owned(),
        }
    }

    fn flag(&self, field: Field) -> Result<bool, Fault> {
        Ok(self.get(field, cells::yes_or_no)?.unwrap_or(false))
    }

    /// The inner `None` is "never".
    fn time(&self, field: Field) -> Result<Option<Option<DateTime>>, Fault> {
        if self.reader.layout.cell(self.cells, field).is_some_and(dates::is_zero) {
            return Ok(None);
        }
        self.get(field, |cell| {
            let never =
                ["lifetime", "never", "none", "unlimited", "perpetual", "forever", "noexpiry"];
            if never.contains(&&*fold(cell)) {
                return Ok(None);
            }
            dates::read(cell, self.reader.layout.date_order).map(Some).map_err(|why| match why {
                Misdated::Wrong(why) => why,
                Misdated::Ambiguous => dates::ambiguous(cell),
            })
        })
    }

    fn day(&self, field: Field) -> Result<Option<Option<Day>>, Fault> {
        Ok(self.time(field)?.map(|time| time.map(|time| time.date().into())))
    }

    fn license(&mut self) -> Result<Adoptee, Fault> {
        let key = self.get(Field::Key, |cell| self.key(cell))?;
        let key = key.ok_or_else(|| self.fault(Field::Key, "The row has no key."))?;
        let created = self.time(Field::CreatedAt)?.flatten();
        let created = created.and_then(|time| Offset::UTC.to_timestamp(time).ok());
        let created_at = created.map_or(self.reader.now, |time| Timestamp(time.as_second()));
        let (owner, standing) = (self.owner(&key)?, self.standing(created_at.day())?);
        let (product_id, sites) = (self.plan.product_id, self.sites()?);
        let seats = sites.iter().filter(|held| held.product_id == product_id && !held.free).count();
        if standing.seat_limit(&self.plan.terms).is_some_and(|limit| seats > limit as usize) {
            self.notes.push(OVER_LIMIT);
        }
        Ok(Adoptee { key, owner, product_id, standing, created_at, sites })
    }

    fn key(&self, cell: &str) -> Result<String, Complaint> {
        let Layout { format, encoding_is_guessed, .. } = self.reader.layout;
        // Our own export guards its keys against spreadsheets.
        let is_unguarded = *format != Format::Licenzo;
        if is_unguarded && cells::digits_if_scientific(cell).is_some() {
            Err("A spreadsheet has turned this key into a rounded number. Import the file as it \
                 was exported."
                .into())
        } else if is_unguarded && cell.starts_with('#') && cell.ends_with(['!', '?']) {
            Err(format!("{} is a spreadsheet's error, not a key.", quoted(cell)))
        } else if *encoding_is_guessed && !cell.is_ascii() || cell.contains('\u{fffd}') {
            Err("This key depends on the file's encoding. Set the encoding option.".into())
        } else {
            keys::check("", &self.unescaped(cell)).map_err(complaint)
        }
    }

    fn owner(&mut self, key: &str) -> Result<NewCustomer, Fault> {
        let email = self.get(Field::Email, |cell| {
            let email = input::email("", &self.unescaped(cell));
            email.map_err(|_| format!("{} is not one e-mail address.", quoted(cell)))
        })?;
        let email = email.unwrap_or_else(|| {
            self.notes.push(NO_EMAIL);
            let number = |field| {
                let cell = self.reader.layout.cell(self.cells, field)?;
                cells::whole_number(cell).filter(|number| *number > 0)
            };
            let name = match (number(Field::UserId), number(Field::OrderId)) {
                (Some(user), _) => format!("user-{user}"),
                (_, Some(order)) => format!("order-{order}"),
                _ => format!("key-{}", hex::encode(&keys::hash(self.reader.secrets, key)[..8])),
            };
            format!("{name}@imported.invalid")
        });
        let parts = [self.text(Field::FirstName)?, self.text(Field::LastName)?];
        let joined = parts.into_iter().flatten().reduce(|first, last| format!("{first} {last}"));
        let name = self.text(Field::Name)?.or(joined);
        Ok(NewCustomer { email, name, external_id: self.text(Field::ExternalId)? })
    }

    fn standing(&mut self, created: Day) -> Result<Standing, Fault> {
        let status = self.get(Field::Status, |cell| statuses::read(cell, self.reader.layout))?;
        let status = status.unwrap_or(Status::Active);
        let trial = self.flag(Field::Trial)? || status == Status::Trial;
        let expires_on = self.expiry(status, trial, created)?;
        if trial && expires_on.is_none() {
            return Err(self.fault(Field::ExpiresAt, "A trial needs an end."));
        }
        let billing = self.get(Field::Billing, |cell| cell.to_lowercase().parse())?;
        Ok(Standing {
            plan_id: self.plan.id,
            state: match status {
                Status::Suspended => State::Suspended,
                Status::Revoked => State::Revoked,
                Status::Active | Status::Trial | Status::Expired => State::Active,
            },
            trial,
            expires_on,
            support_ends_on: self.day(Field::SupportEndsAt)?.flatten(),
            own_limit: self.own_limit()?,
            billing: billing.unwrap_or(Billing::Current),
            provisional: self.flag(Field::Provisional)?,
        })
    }

    fn expiry(&mut self, status: Status, trial: bool, created: Day) -> Result<Option<Day>, Fault> {
        let (today, terms) = (self.reader.now.day(), &self.plan.terms);
        let days = self.get(Field::ValidFor, |cell| {
            let days = cells::whole_number(cell).filter(|days| (0..=100_000).contains(days));
            days.ok_or_else(|| format!("{} is not a number of days.", quoted(cell)))
        })?;
        // License Manager dates a key when it sells it, so the days of an undated one have not begun.
        let is_unstarted = self.reader.layout.format == Format::LicenseManager;
        let start = if is_unstarted { today } else { created };
        let counted = days.filter(|days| *days > 0).map(|days| start.plus_days(days as i32));
        let is_dated =
            [Field::ExpiresAt, Field::ValidFor].iter().any(|it| self.reader.layout.has(*it));
        let term = terms.billing_cycle.term();
        let (note, last_day) = match (self.day(Field::ExpiresAt)?, status) {
            (Some(last), Status::Expired) if last.is_none_or(|last| last > today) => {
                (Some(EXPIRED_EARLY), last)
            }
            (Some(last), _) => (None, last),
            (None, Status::Expired) if counted.is_some_and(|last| last <= today) => (None, counted),
            // Long enough ago that its customer is sent no notice of the expiry.
            (None, Status::Expired) => (Some(EXPIRED_UNDATED), Some(today.plus_days(-7))),
            (None, _) if counted.is_some() => (is_unstarted.then_some(UNSTARTED), counted),
            (None, _) if is_dated => (term.and(Some(NO_EXPIRY)), None),
            (None, _) if trial => (None, terms.trial_days.map(|days| today.plus_days(days))),
            (None, _) => (term.and(Some(NO_EXPIRY_COLUMN)), term.map(|term| today.plus(term))),
        };
        self.notes.extend(note);
        Ok(last_day)
    }

    /// A license whose limit is its plan's goes on following the plan.
    fn own_limit(&mut self) -> Result<Option<i32>, Fault> {
        let limit = self.get(Field::ActivationLimit, |cell| match cells::whole_number(cell) {
            Some(0 | -1) => Ok(UNLIMITED),
            Some(seats) if (1..=MAX_SEATS.into()).contains(&seats) => Ok(seats as i32),
            _ if cell == "∞" || ["unlimited", "nolimit"].contains(&&*fold(cell)) => Ok(UNLIMITED),
            _ => {
                Err(format!("{} is not a number from 0 (unlimited) to {MAX_SEATS}.", quoted(cell)))
            }
        })?;
        if limit.is_none() && self.reader.layout.has(Field::ActivationLimit) {
            self.notes.push(NO_LIMIT);
        }
        let (of_plan, is_own) = (self.plan.terms.activation_limit, self.flag(Field::OwnLimit)?);
        Ok(limit.filter(|limit| is_own || *limit != of_plan.unwrap_or(UNLIMITED)))
    }

    fn sites(&mut self) -> Result<Vec<HeldSite>, Fault> {
        let Reader { layout, catalog, .. } = self.reader;
        let own = catalog.product(self.plan.product_id);
        let own = own.map_err(|error| self.fault(Field::Product, error.message))?;
        let (mut sites, mut seen, mut free_so_far) = (Vec::new(), HashSet::new(), 0);
        for field in [Field::Sites, Field::FreeSites] {
            for entry in
                site_lists::read(layout.cell(self.cells, field).unwrap_or_default(), layout.format)
            {
                let (slug, site) = entry.map_err(|why| self.fault(field, why))?;
                let Some(product) = slug.map_or(Some(own), |it| catalog.bundled(self.plan, it))
                else {
                    self.notes.push(NOT_BUNDLED);
                    continue;
                };
                if !seen.insert((product.id, site.name.clone())) {
                    continue;
                }
                let settings = &product.settings;
                let environment =
                    site.address.as_ref().map_or(Environment::Production, |address| {
                        hosts::classify(&address.host, &settings.local_hosts)
                    });
                let free = match layout.has(Field::FreeSites) {
                    true => field == Field::FreeSites,
                    false => {
                        seats::may_be_free(settings, environment, None)
                            && free_so_far < settings.free_activation_limit
                    }
                };
                free_so_far += i32::from(free);
                sites.push(HeldSite { product_id: product.id, site, free, environment });
            }
        }
        self.notes.dedup();
        Ok(sites)
    }
}

fn complaint(error: Error) -> Complaint {
    error.message
}
