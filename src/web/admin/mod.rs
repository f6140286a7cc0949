//! The admin UI.

pub(super) mod assets;
mod guard;
pub(super) mod pages;
mod route;
mod sdk;
#[cfg(test)]
mod tests;
pub(super) mod ui;
mod visit;

use actix_web::web::{self, ServiceConfig};
use actix_web::{HttpResponse, http::header::LOCATION};
use clap::Args;

use super::Store;
use crate::accounts::attempts::Attempts;
use crate::accounts::invitations;
use crate::insights::census;
use crate::platform::Actor;
use crate::platform::config::BaseUrl;
use crate::platform::error::Result;
use crate::platform::jobs::Recurring;

const ROOT: &str = "/admin";

pub const JOBS: [Recurring; 1] = [census::JOB];

#[derive(Args, Clone)]
pub struct AdminOptions {
    /// The address at which the team reaches this server, without /admin [default: the public URL]
    #[arg(long, env = "LICENZO_ADMIN_URL", value_name = "URL")]
    admin_url: Option<BaseUrl>,

    /// Failed sign-ins a minute, per client address and account
    #[arg(
        long,
        env = "LICENZO_MAX_SIGN_INS",
        default_value_t = 5,
        value_name = "N",
        help_heading = "Limits"
    )]
    max_sign_ins: u32,
}

/// What the admin UI keeps between requests.
pub struct Panel {
    /// Such as `https://store.example/admin`.
    url: String,
    /// The path of `url`, which starts every link.
    root: String,
    attempts: Attempts,
}

impl Panel {
    pub fn new(options: &AdminOptions, public_url: &BaseUrl) -> Self {
        let base = options.admin_url.as_ref().unwrap_or(public_url);
        Self {
            url: format!("{base}{ROOT}"),
            root: format!("{}{ROOT}", base.prefix()),
            attempts: Attempts::new(options.max_sign_ins),
        }
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    fn invitation_url(&self, token: &str) -> String {
        format!("{}/setup/{token}", self.url)
    }
}

pub fn routes(config: &mut ServiceConfig, panel: &Panel) {
    let home = panel.root.clone();
    let to_admin = move || {
        std::future::ready(HttpResponse::Found().insert_header((LOCATION, home.as_str())).finish())
    };
    let mut scope =
        web::scope(ROOT).route("/assets/{version}/{name}", web::get().to(assets::serve));
    for route in pages::ROUTES.iter() {
        let serve = move |store, request, payload| guard::serve(route, store, request, payload);
        scope = scope.route(route.path, web::to(serve));
    }
    let unknown = |store, request, payload| guard::serve(&pages::UNKNOWN, store, request, payload);
    config.route("/", web::get().to(to_admin)).service(scope.default_service(web::to(unknown)));
}

/// What to print at start: the set-up link, until there is an admin.
pub fn welcome(store: &Store) -> Result<String> {
    Ok(match store.platform.write(&Actor::System, invitations::for_set_up)? {
        Some(token) => format!(
            "Create your admin account at this one-time link:\n\n  {}",
            store.admin.invitation_url(&token)
        ),
        None => format!("Admin: {}", store.admin.url),
    })
}
