//! One row of the admin's table of routes: who may use it, and what it does.

use super::ui::{Form, Screen};
use super::visit::Visit;
use crate::accounts::scope::{Role, Scope};
use crate::platform::config::{Limits, Size};
use crate::platform::error::Result;
use crate::transfer::export::Export;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Anyone,
    SignedIn,
    Needs(Scope),
}

impl Access {
    pub fn admits(self, role: Option<Role>) -> bool {
        match self {
            Self::Anyone => true,
            Self::SignedIn => role.is_some(),
            Self::Needs(scope) => role.is_some_and(|role| role.allows(scope)),
        }
    }
}

pub enum Reply {
    Screen(Box<Screen>),
    /// To a path within the admin, with a line to show there.
    Redirect {
        to: String,
        notice: Option<String>,
    },
    /// The same, with a new value for the sign-in cookie.
    SignIn {
        to: String,
        token: String,
        notice: Option<&'static str>,
    },
    File {
        name: String,
        media_type: &'static str,
        bytes: Vec<u8>,
    },
    StoredZip {
        name: String,
        sha256: String,
    },
    Csv(Box<Export>),
}

impl Reply {
    pub fn to(path: impl Into<String>) -> Result<Self> {
        Ok(Self::Redirect { to: path.into(), notice: None })
    }

    pub fn done(path: impl Into<String>, notice: impl Into<String>) -> Result<Self> {
        Ok(Self::Redirect { to: path.into(), notice: Some(notice.into()) })
    }
}

pub type Handler = fn(&Visit) -> Result<Reply>;
pub type FormMaker = fn(&Visit) -> Result<Form>;

#[derive(Clone, Copy)]
pub enum Kind {
    /// GET only.
    Page(Handler),
    /// GET shows the form and POST submits it. A refusal shows it again, as it was filled in.
    Form(FormMaker, Handler),
    /// POST only.
    Button(Handler),
}

pub struct Route {
    pub path: &'static str,
    pub access: Access,
    pub kind: Kind,
    /// Set when the form sends a file.
    pub upload_limit: Option<fn(&Limits) -> Size>,
}

pub const fn page(path: &'static str, access: Access, show: Handler) -> Route {
    Route { path, access, kind: Kind::Page(show), upload_limit: None }
}

pub const fn form(path: &'static str, access: Access, show: FormMaker, submit: Handler) -> Route {
    Route { path, access, kind: Kind::Form(show, submit), upload_limit: None }
}

pub const fn button(path: &'static str, access: Access, submit: Handler) -> Route {
    Route { path, access, kind: Kind::Button(submit), upload_limit: None }
}

impl Route {
    pub fn with_upload(self, limit: fn(&Limits) -> Size) -> Self {
        Self { upload_limit: Some(limit), ..self }
    }

    pub fn matches(&self, link: &str) -> bool {
        let path = link.split('?').next().unwrap_or_default();
        let (pattern, given) = (self.path.split('/'), path.split('/'));
        pattern.clone().count() == given.clone().count()
            && pattern
                .zip(given)
                .all(|(pattern, given)| pattern == given || pattern.starts_with('{'))
    }
}
