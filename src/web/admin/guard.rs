//! The one way into the admin: every request has its sign-in, role and CSRF token checked here,
//! and every answer gets its security headers here.

use actix_multipart::Multipart;
use actix_web::http::Method;
use actix_web::http::header::{self, ContentDisposition, ContentType};
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse};
use futures_util::StreamExt;

use super::route::{Kind, Reply, Route};
use super::ui::Screen;
use super::visit::Visit;
use super::{Panel, ROOT};
use crate::accounts::sign_ins;
use crate::platform::config::Size;
use crate::platform::error::{Code, Error, Result};
use crate::web::request::{Bounded, Fields, bad_request, client_address, header, within};
use crate::web::{Shared, blocking, browser, csv, failure, files};

const SIGN_IN_COOKIE: &str = "licenzo_admin";
const NOTICE_COOKIE: &str = "licenzo_notice";
const MAX_PARTS: usize = 20;

const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; \
                      connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub async fn serve(
    route: &'static Route,
    store: Shared,
    request: HttpRequest,
    payload: Payload,
) -> HttpResponse {
    let outcome = admit(route, &store, &request, payload).await;
    let response = outcome.unwrap_or_else(|error| {
        let page = Screen::failure(&error).render_alone(&store.admin).unwrap_or_default();
        failure::response(&error).content_type(ContentType::html()).body(page)
    });
    browser::secured(response, POLICY)
}

async fn admit(
    route: &'static Route,
    store: &Shared,
    request: &HttpRequest,
    payload: Payload,
) -> Result<HttpResponse> {
    let mut visit = identify(store, request).await?;
    let reads = request.method().is_safe();
    let mut received = Ok(());
    if !route.access.admits(visit.signed_in().map(|admin| admin.role)) {
        if visit.signed_in().is_none() {
            let back = Some(visit.here.as_str()).filter(|here| reads && here.len() > 1);
            let query = Fields::default().encode_with("next", back);
            let to = format!("/login?{query}").trim_end_matches('?').to_owned();
            return respond(request, &visit, Reply::Redirect { to, notice: None }, None).await;
        }
        received = Err(Error::new(Code::Forbidden, "Your role does not allow this. Ask an owner."));
    } else if !reads {
        received = receive(route, &mut visit, request, payload).await;
    }
    let method = request.method().clone();
    let (visit, (reply, error)) = blocking(store, move |_| {
        let outcome = dispatch(route, &method, &visit, received);
        Ok((visit, outcome))
    })
    .await?;
    respond(request, &visit, reply, error).await
}

async fn identify(store: &Shared, request: &HttpRequest) -> Result<Visit> {
    let cookie = browser::cookie_or_new(request, SIGN_IN_COOKIE);
    let token = cookie.clone();
    let sign_in =
        blocking(store, move |store| store.platform.read(|tx| sign_ins::find(tx, &token)));
    let target = request.uri().path_and_query().map_or("", |target| target.as_str());
    let segments = request.match_info().iter();
    Ok(Visit {
        sign_in: sign_in.await?,
        store: store.clone(),
        address: client_address(request, store),
        browser: header(request, header::USER_AGENT)
            .unwrap_or_default()
            .chars()
            .take(300)
            .collect(),
        cookie,
        here: target.strip_prefix(ROOT).unwrap_or_default().to_owned(),
        segments: segments.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
        query: Fields::parse(request.query_string().as_bytes()),
        form: Fields::default(),
        upload: None.into(),
        notice: request.cookie(NOTICE_COOKIE).map(|cookie| cookie.value().to_owned()),
    })
}

/// Reads the body of a request with any unsafe method, and refuses it without our CSRF token.
async fn receive(
    route: &Route,
    visit: &mut Visit,
    request: &HttpRequest,
    payload: Payload,
) -> Result<()> {
    let store = visit.store.clone();
    let multipart =
        header(request, header::CONTENT_TYPE).is_some_and(|it| it.starts_with("multipart/"));
    match route.upload_limit.filter(|_| multipart) {
        Some(limit) => receive_parts(visit, request, payload, limit(&store.limits)).await?,
        None => {
            let body = Bounded::of(request, payload, store.limits.max_api_body, &store)?;
            visit.form = Fields::parse(&body.bytes().await?);
        }
    }
    check_csrf(visit, request)
}

async fn receive_parts(
    visit: &mut Visit,
    request: &HttpRequest,
    payload: Payload,
    limit: Size,
) -> Result<()> {
    let store = visit.store.clone();
    let mut parts = Multipart::new(request.headers(), payload).take(MAX_PARTS);
    let mut fields = Vec::new();
    while let Some(part) = within(store.limits.patience(), parts.next()).await? {
        let part = part.map_err(|error| bad_request(format!("The upload is damaged: {error}.")))?;
        let name = part.name().unwrap_or_default().to_owned();
        if name == "file" {
            // Our forms send the token first, so a forged one never gets to fill the disk.
            check_csrf(visit, request)?;
            let file = Bounded::part(part, limit, &store).draft(&store).await;
            visit.upload.set(Some(file.map_err(|error| error.at("file"))?));
        } else {
            let value = Bounded::part(part, store.limits.max_site_body, &store).bytes().await?;
            fields.push((name, String::from_utf8_lossy(&value).into_owned()));
            visit.form = fields.iter().cloned().collect();
        }
    }
    Ok(())
}

fn check_csrf(visit: &Visit, request: &HttpRequest) -> Result<()> {
    browser::check_csrf(request, &visit.form, &visit.csrf_token())
}

/// The reply, and the error that it shows, if any.
fn dispatch(
    route: &Route,
    method: &Method,
    visit: &Visit,
    received: Result<()>,
) -> (Reply, Option<Error>) {
    let reads = [Method::GET, Method::HEAD].contains(method);
    let outcome = received.and_then(|()| match route.kind {
        Kind::Page(show) if reads => show(visit),
        Kind::Form(show, _) if reads => show(visit)?.screen().reply(),
        Kind::Form(_, submit) | Kind::Button(submit) if method == Method::POST => submit(visit),
        _ => Err(Error::new(Code::MethodNotAllowed, "This address cannot be used that way.")),
    });
    let error = match outcome {
        Ok(reply) => return (reply, None),
        Err(error) => error,
    };
    // A forged form's values must not come back, ready to be sent with a good token.
    let again = match route.kind {
        Kind::Form(show, _) if method == Method::POST && error.code != Code::Forbidden => {
            show(visit).ok()
        }
        _ => None,
    };
    let screen = again
        .map_or_else(|| Screen::failure(&error), |form| form.refused(&visit.form, &error).screen());
    (Reply::Screen(Box::new(screen)), Some(error))
}

async fn respond(
    request: &HttpRequest,
    visit: &Visit,
    reply: Reply,
    error: Option<Error>,
) -> Result<HttpResponse> {
    let panel = &visit.store.admin;
    let redirect = |to: &str, notice: Option<&str>| {
        let mut response = HttpResponse::SeeOther();
        response.insert_header((header::LOCATION, format!("{}{to}", panel.root)));
        if let Some(notice) = notice {
            response.append_header(set_cookie(panel, NOTICE_COOKIE, notice, 60));
        }
        response
    };
    Ok(match reply {
        Reply::Redirect { to, notice } => redirect(&to, notice.as_deref()).finish(),
        Reply::SignIn { to, token, notice } => redirect(&to, notice)
            .append_header(set_cookie(panel, SIGN_IN_COOKIE, &token, sign_ins::LIFETIME))
            .finish(),
        Reply::Screen(screen) => {
            let mut response = error.as_ref().map_or_else(HttpResponse::Ok, failure::response);
            if visit.sign_in.is_none() && request.method().is_safe() {
                response.append_header(set_cookie(
                    panel,
                    SIGN_IN_COOKIE,
                    &visit.cookie,
                    sign_ins::LIFETIME,
                ));
            }
            if visit.notice.is_some() {
                response.append_header(set_cookie(panel, NOTICE_COOKIE, "", 0));
            }
            response.content_type(ContentType::html()).body(screen.render_for(visit)?)
        }
        Reply::File { name, media_type, bytes } => HttpResponse::Ok()
            .content_type(media_type)
            .insert_header(ContentDisposition::attachment(name))
            .body(bytes),
        Reply::Csv(export) => csv::serve(&visit.store, *export),
        Reply::StoredZip { name, sha256 } => {
            files::serve(&visit.store, request, sha256, "application/zip", Some(&name)).await?
        }
    })
}

fn set_cookie(
    panel: &Panel,
    name: &str,
    value: &str,
    seconds: i64,
) -> (header::HeaderName, String) {
    browser::set_cookie((&panel.url, &panel.root), name, value, seconds)
}
