//! The one way into the portal: its cookie, its CSRF check, its layout and its headers.

use actix_web::http::Method;
use actix_web::http::header::{ContentType, LOCATION, REFRESH};
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;

use super::Route;
use super::visit::{Reply, Visit};
use crate::commerce::portal::{self, ROOT, SIGN_IN_LIFETIME};
use crate::commerce::storefront::{self, Storefront};
use crate::platform::error::{Code, Error, Result};
use crate::web::admin::assets;
use crate::web::admin::ui::{Block, Card, Link, Screen};
use crate::web::request::{Bounded, Fields, client_address};
use crate::web::{Shared, blocking, browser, failure, files};

const COOKIE: &str = "licenzo_portal";

/// No `form-action`: browsers apply it to redirects too, and a form here leads to Stripe.
const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src data:; \
                      base-uri 'none'; frame-ancestors 'none'";

#[derive(Template)]
#[template(path = "portal/layout.html")]
struct Layout<'a> {
    screen: &'a Screen,
    storefront: &'a Storefront,
    account: Option<&'a str>,
    root: String,
    assets: &'a str,
    csrf: String,
    here: &'a str,
}

pub async fn serve(
    route: Route,
    store: Shared,
    request: HttpRequest,
    payload: Payload,
) -> HttpResponse {
    let response = admit(route, &store, &request, payload).await.unwrap_or_else(|error| {
        failure::response(&error)
            .content_type(ContentType::plaintext())
            .body(failure::message(&error))
    });
    browser::secured(response, POLICY)
}

async fn admit(
    route: Route,
    store: &Shared,
    request: &HttpRequest,
    payload: Payload,
) -> Result<HttpResponse> {
    let body = Bounded::of(request, payload, store.limits.max_site_body, store)?.bytes().await?;
    let segments = request.match_info().iter();
    let mut visit = Visit {
        store: store.clone(),
        address: client_address(request, store),
        cookie: browser::cookie_or_new(request, COOKIE),
        signed_in: None,
        here: request.path().strip_prefix(ROOT).unwrap_or_default().to_owned(),
        segments: segments.map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
        query: Fields::parse(request.query_string().as_bytes()),
        form: Fields::parse(&body),
    };
    let csrf = browser::csrf_token(&store.platform.secrets, &visit.cookie);
    let genuine = browser::check_csrf(request, &visit.form, &csrf);
    let method = request.method().clone();
    let (visit, storefront, (reply, error)) = blocking(store, move |_| {
        visit.signed_in = visit.read(|tx| portal::signed_in(tx, &visit.cookie))?;
        let (storefront, outcome) =
            (visit.read(storefront::get)?, dispatch(route, &method, &visit, genuine));
        Ok((visit, storefront, outcome))
    })
    .await?;

    let root = visit.root();
    let cookie = |value| {
        browser::set_cookie((store.public_url.as_str(), &root), COOKIE, value, SIGN_IN_LIFETIME)
    };
    let mut response = error.as_ref().map_or_else(HttpResponse::Ok, failure::response);
    let screen = match &reply {
        Reply::Redirect(to) => {
            let to = if to.contains("://") { to.clone() } else { format!("{root}{to}") };
            return Ok(HttpResponse::SeeOther().insert_header((LOCATION, to)).finish());
        }
        Reply::SignIn(token) => {
            let mut response = HttpResponse::SeeOther();
            return Ok(response
                .insert_header((LOCATION, &*root))
                .append_header(cookie(token))
                .finish());
        }
        Reply::Zip { name, sha256 } => {
            return files::serve(store, request, sha256.clone(), "application/zip", Some(name))
                .await;
        }
        Reply::Waiting(screen) => {
            response.insert_header((REFRESH, "4"));
            screen
        }
        Reply::Screen(screen) => screen,
    };
    // Not after a POST: one from another site has no cookie, and must not replace a sign-in.
    if visit.signed_in.is_none() && request.method().is_safe() {
        response.append_header(cookie(&visit.cookie));
    }
    let layout = Layout {
        screen,
        storefront: &storefront,
        account: visit.signed_in.as_ref().map(|customer| customer.email.as_str()),
        root: root.clone(),
        assets: &assets::VERSION,
        csrf,
        here: &visit.here,
    };
    Ok(response.content_type(ContentType::html()).body(layout.render().map_err(Error::internal)?))
}

/// The reply, and the error that it shows, if any.
fn dispatch(
    route: Route,
    method: &Method,
    visit: &Visit,
    genuine: Result<()>,
) -> (Reply, Option<Error>) {
    let posted = method == Method::POST;
    let outcome = match (route.show, route.submit) {
        (Some(show), _) if [Method::GET, Method::HEAD].contains(method) => show(visit),
        (_, Some(submit)) if posted => genuine.and_then(|()| submit(visit)),
        _ => Err(Error::new(Code::MethodNotAllowed, "This address cannot be used that way.")),
    };
    let error = match outcome {
        Ok(reply) => return (reply, None),
        Err(error) if error.code == Code::InvalidToken && error.field.is_none() => {
            return (Reply::Redirect(String::new()), None);
        }
        Err(error) => error,
    };
    // A forged form's values must not come back, ready to be sent with a good token.
    let again =
        route.show.filter(|_| posted && error.code != Code::Forbidden).map(|show| show(visit));
    let screen = match again {
        Some(Ok(Reply::Screen(screen))) => with_refusal(*screen, &visit.form, &error),
        _ => None,
    };
    (Reply::Screen(Box::new(screen.unwrap_or_else(|| failure_screen(&error)))), Some(error))
}

fn with_refusal(mut screen: Screen, typed: &Fields, error: &Error) -> Option<Screen> {
    let mut blocks = screen.cards.iter_mut().flat_map(|card| &mut card.blocks);
    let form =
        blocks.find_map(|block| if let Block::Form(form) = block { Some(form) } else { None })?;
    *form = std::mem::take(form).refused(typed, error);
    Some(screen)
}

fn failure_screen(error: &Error) -> Screen {
    let home = Block::Links(vec![Link::new("Go to your licenses", "")]);
    Screen::narrow(Screen::failure(error).title)
        .card(Card::new("").says(failure::message(error)).with(home))
}
