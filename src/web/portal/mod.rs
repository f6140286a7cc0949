//! The customer portal, and the pages of checkout. They are made of the admin's components.

mod brand;
mod checkout;
mod guard;
mod license;
mod sign_in;
mod visit;

use actix_web::{Scope, web};

use super::admin::assets;
use crate::commerce::portal::ROOT;
use crate::platform::error::{Error, Result};
use visit::{Reply, Visit};

type Handler = fn(&Visit) -> Result<Reply>;

#[derive(Clone, Copy)]
struct Route {
    path: &'static str,
    /// GET. After a refused POST it is shown again, with the error in its form.
    show: Option<Handler>,
    submit: Option<Handler>,
}

const fn page(path: &'static str, show: Handler) -> Route {
    Route { path, show: Some(show), submit: None }
}

const fn form(path: &'static str, show: Handler, submit: Handler) -> Route {
    Route { path, show: Some(show), submit: Some(submit) }
}

const ROUTES: [Route; 16] = [
    form("", sign_in::home, sign_in::ask_for_link),
    page("/", |_| Reply::to("")),
    page("/sent", sign_in::link_sent),
    form("/enter/{token}", sign_in::enter_form, sign_in::enter),
    Route { path: "/sign-out", show: None, submit: Some(sign_in::sign_out) },
    page("/licenses/{id}", license::show),
    page("/licenses/{id}/renew", license::renew),
    page("/licenses/{id}/releases/{release}", license::download),
    form("/licenses/{id}/offline", license::offline_form, license::exchange),
    form("/sites/{id}/free", license::free_form, license::free),
    form("/buy/{plan}", checkout::buy_form, checkout::buy),
    form("/renew", checkout::key_form, checkout::find_by_key),
    form("/renew/{token}", checkout::renew_form, checkout::renew),
    form("/confirm/{token}", checkout::confirm_form, checkout::confirm),
    page("/checkout/{token}", checkout::landing),
    page("/checkout/{token}/releases/{release}", checkout::download),
];

pub fn routes() -> Scope {
    let serve = |route| {
        web::to(move |store, request, payload| guard::serve(route, store, request, payload))
    };
    let scope = web::scope(ROOT)
        .route("/assets/{version}/{name}", web::get().to(assets::serve))
        .route("/brand/{colour}.css", web::get().to(brand::style_sheet));
    let scope =
        ROUTES.into_iter().fold(scope, |scope, route| scope.route(route.path, serve(route)));
    scope.default_service(serve(page("", |_| Err(Error::not_found("page")))))
}
