//! What a page may know of its request.

use std::cell::Cell;
use std::fmt::Display;
use std::net::IpAddr;
use std::str::FromStr;

use super::pages;
use crate::accounts::admins::Admin;
use crate::accounts::idempotency::{self, Answer, Attempt};
use crate::accounts::sign_ins::{self, Device, SignIn};
use crate::platform::clock::Timestamp;
use crate::platform::error::{Code, Error, Result};
use crate::platform::files::Draft;
use crate::platform::paging::Paging;
use crate::platform::{Actor, Tx};
use crate::web::request::Fields;
use crate::web::{Shared, browser};

pub struct Visit {
    pub store: Shared,
    pub address: IpAddr,
    pub browser: String,
    /// The sign-in cookie. Someone who is not signed in has one too, to tie their forms to.
    pub cookie: String,
    pub sign_in: Option<(SignIn, Admin)>,
    /// The path within the admin, and the query.
    pub here: String,
    pub segments: Fields,
    pub query: Fields,
    pub form: Fields,
    pub upload: Cell<Option<Draft>>,
    pub notice: Option<String>,
}

impl Visit {
    /// Who is signed in, second factor and all.
    pub fn signed_in(&self) -> Option<&Admin> {
        self.sign_in.as_ref().filter(|(sign_in, _)| !sign_in.awaits_code).map(|(_, admin)| admin)
    }

    pub fn admin(&self) -> Result<&Admin> {
        self.signed_in().ok_or_else(|| Error::new(Code::Forbidden, "Please sign in."))
    }

    /// Whether the route behind a link would let this visitor in.
    pub fn may_follow(&self, link: &str) -> bool {
        let route = pages::ROUTES.iter().find(|route| route.matches(link));
        route.is_some_and(|route| route.access.admits(self.signed_in().map(|admin| admin.role)))
    }

    pub fn csrf_token(&self) -> String {
        browser::csrf_token(&self.store.platform.secrets, &self.cookie)
    }

    pub fn device(&self) -> Device {
        Device { address: self.address.to_string(), browser: self.browser.clone() }
    }

    pub fn now(&self) -> Timestamp {
        self.store.platform.clock.now()
    }

    pub fn path(&self) -> &str {
        self.here.split('?').next().unwrap_or_default()
    }

    pub fn segment(&self, name: &str) -> &str {
        self.segments.typed(name)
    }

    pub fn id(&self) -> Result<i64> {
        self.segment("id").parse().map_err(|_| Error::not_found("page"))
    }

    pub fn paging(&self) -> Result<Paging> {
        self.query.read()
    }

    /// A form field as typed.
    pub fn text(&self, name: &str) -> String {
        self.form.typed(name).to_owned()
    }

    pub fn checked(&self, name: &str) -> bool {
        self.form.get(name).is_some()
    }

    pub fn parsed<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>> {
        let parsed = self.form.get(name).map(|text| text.trim().parse::<T>());
        parsed.transpose().map_err(|error| Error::invalid(name, error.to_string()))
    }

    pub fn chosen<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T> {
        self.parsed(name)?.ok_or_else(|| Error::invalid(name, "Choose one."))
    }

    pub fn number(&self, name: &str) -> Result<Option<i32>> {
        self.parsed(name).map_err(|_| Error::invalid(name, "Must be a whole number."))
    }

    /// The items of a field that lists them with commas, spaces or line breaks between.
    pub fn list(&self, name: &str) -> Vec<String> {
        let items = self.form.typed(name).split(|c: char| c == ',' || c.is_whitespace());
        items.filter(|item| !item.is_empty()).map(str::to_owned).collect()
    }

    pub fn file(&self) -> Result<Draft> {
        let file = self.upload.take().filter(|file| file.size > 0);
        file.ok_or_else(|| Error::invalid("file", "Choose a file."))
    }

    pub fn read<T>(&self, work: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        self.store.platform.read(work)
    }

    pub fn write<T>(&self, work: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        let admin = self.admin()?;
        self.store.platform.write(&Actor::Admin(admin.email.clone()), |tx| {
            sign_ins::confirm(tx, &self.cookie, admin.role)?;
            work(tx)
        })
    }

    /// For a change that a double click or a reload must not make twice. Returns license ids.
    pub fn write_once(&self, work: impl FnOnce(&mut Tx) -> Result<Vec<i64>>) -> Result<Vec<i64>> {
        let Some(key) = self.form.get("once") else { return self.write(work) };
        // The form's content is part of the key: going back and changing it is a new request.
        let key = format!("{key} {} {}", self.here, self.form.encode_with("csrf", None));
        // Negative, to stay clear of API tokens.
        let attempt = Attempt { token_id: -self.admin()?.id, key: &key, request: &[] };
        let change = |tx: &mut Tx| Ok(serde_json::to_vec(&work(tx)?)?);
        let (Answer::Fresh(ids) | Answer::Replayed(ids)) =
            self.write(|tx| idempotency::once(tx, &attempt, change))?;
        Ok(serde_json::from_slice(&ids)?)
    }
}
