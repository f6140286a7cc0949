//! What the admin and the portal both owe a browser: cookies, CSRF checks and security headers.

use actix_web::cookie::time::Duration;
use actix_web::cookie::{Cookie, SameSite};
use actix_web::http::header::{self, HeaderName, HeaderValue};
use actix_web::{HttpRequest, HttpResponse};

use super::request::{Fields, header};
use crate::platform::error::{Code, Error, Result};
use crate::platform::secrets::{Purpose, Secrets, random_token, same};

/// The sign-in cookie. Someone who is not signed in gets one too, to tie their forms to.
pub fn cookie_or_new(request: &HttpRequest, name: &str) -> String {
    let cookie = request.cookie(name).map(|cookie| cookie.value().to_owned());
    cookie.filter(|cookie| cookie.len() > 40).unwrap_or_else(random_token)
}

/// For the pages under `root`, which is the path of `url`.
pub fn set_cookie(
    (url, root): (&str, &str),
    name: &str,
    value: &str,
    seconds: i64,
) -> (HeaderName, String) {
    let cookie = Cookie::build(name, value)
        .path(root)
        .http_only(true)
        .same_site(SameSite::Lax)
        .secure(url.starts_with("https:"))
        .max_age(Duration::seconds(seconds));
    (header::SET_COOKIE, cookie.finish().encoded().to_string())
}

pub fn csrf_token(secrets: &Secrets, cookie: &str) -> String {
    hex::encode(secrets.token_hash(Purpose::Csrf, cookie))
}

pub fn check_csrf(request: &HttpRequest, form: &Fields, token: &str) -> Result<()> {
    // A neighbouring subdomain can plant a cookie, and so know its token. Browsers tell us.
    let ours = header(request, "sec-fetch-site")
        .is_none_or(|site| ["same-origin", "none"].contains(&&*site));
    if ours && same(form.typed("csrf").as_bytes(), token.as_bytes()) {
        return Ok(());
    }
    let message = "This form is out of date, or came from another site. Reload it and try again.";
    Err(Error::new(Code::Forbidden, message))
}

pub fn secured(mut response: HttpResponse, policy: &'static str) -> HttpResponse {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, policy),
        (header::X_FRAME_OPTIONS, "DENY"),
        (header::REFERRER_POLICY, "same-origin"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
