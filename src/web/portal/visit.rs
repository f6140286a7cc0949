//! What a page of the portal may know of its request, and what it may answer.

use std::net::IpAddr;

use crate::commerce::portal::ROOT;
use crate::licensing::customers::Customer;
use crate::platform::error::{Code, Error, Result};
use crate::platform::{Actor, Tx};
use crate::web::Shared;
use crate::web::admin::ui::{Form, Screen};
use crate::web::request::Fields;

pub struct Visit {
    pub store: Shared,
    pub address: IpAddr,
    pub cookie: String,
    pub signed_in: Option<Customer>,
    /// The path within the portal.
    pub here: String,
    pub segments: Fields,
    pub query: Fields,
    pub form: Fields,
}

pub enum Reply {
    Screen(Box<Screen>),
    /// Has the browser ask again in a few seconds.
    Waiting(Box<Screen>),
    /// To a path within the portal, or to a whole address.
    Redirect(String),
    /// To the first page, with a new value for the cookie.
    SignIn(String),
    Zip {
        name: String,
        sha256: String,
    },
}

impl Reply {
    pub fn to(target: impl Into<String>) -> Result<Self> {
        Ok(Self::Redirect(target.into()))
    }

    pub fn screen(screen: Screen) -> Result<Self> {
        Ok(Self::Screen(Box::new(screen)))
    }

    pub fn form(form: Form) -> Result<Self> {
        Self::screen(form.screen())
    }
}

impl Visit {
    /// The guard answers this refusal with the sign-in page.
    pub fn customer(&self) -> Result<&Customer> {
        self.signed_in.as_ref().ok_or_else(|| Error::new(Code::InvalidToken, "Please sign in."))
    }

    /// The path that starts every link.
    pub fn root(&self) -> String {
        format!("{}{ROOT}", self.store.public_url.prefix())
    }

    pub fn segment(&self, name: &str) -> &str {
        self.segments.typed(name)
    }

    pub fn id(&self) -> Result<i64> {
        self.segment("id").parse().map_err(|_| Error::not_found("page"))
    }

    pub fn read<T>(&self, work: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        self.store.platform.read(work)
    }

    pub fn write<T>(&self, work: impl FnOnce(&mut Tx) -> Result<T>) -> Result<T> {
        self.store.platform.write(&Actor::Customer, work)
    }
}
