//! Lets pages on the listed origins call the site-facing API. The management API and the admin
//! are never opened, and no cookie is ever allowed.

use actix_web::HttpResponse;
use actix_web::dev::{Service, ServiceRequest, ServiceResponse};
use actix_web::http::Method;
use actix_web::http::header::{self, HeaderValue};
use futures_util::future::{Either, LocalBoxFuture};

use super::{Shared, blocking, site};
use crate::accounts::origins;
use crate::platform::error::{Code, Error, Result};

const ALLOWED: &str = "authorization, content-type, idempotency-key, x-licenzo-activation-token, \
    x-licenzo-channel, x-licenzo-fingerprint, x-licenzo-key-id, x-licenzo-license-key, \
    x-licenzo-nonce, x-licenzo-product, x-licenzo-signature, x-licenzo-timestamp";
const EXPOSED: &str = "retry-after, x-request-id, x-licenzo-key-id, x-licenzo-response-signature";

type Outcome = Result<ServiceResponse, actix_web::Error>;

pub fn around<S>(request: ServiceRequest, service: &S) -> impl Future<Output = Outcome> + use<S>
where
    S: Service<ServiceRequest, Response = ServiceResponse, Error = actix_web::Error>,
    S::Future: 'static,
{
    // Sites send no origin, and pay nothing more than this look.
    let origin = request.headers().get(header::ORIGIN).cloned();
    let Some((origin, store)) = origin.and_then(|it| Some((it, request.app_data::<Shared>()?)))
    else {
        return Either::Left(service.call(request));
    };
    let listed = is_listed(store.clone(), origin.clone());
    let answer: LocalBoxFuture<Outcome> = if request.method() == Method::OPTIONS {
        Box::pin(async move { Ok(request.into_response(preflight(listed.await, origin))) })
    } else {
        let handled = service.call(request);
        Box::pin(async move {
            let mut response = handled.await?;
            // The work is done by now, so a failed look-up can only keep the page from its answer.
            allow(response.response_mut(), listed.await.unwrap_or(false).then_some(origin));
            Ok(response)
        })
    };
    Either::Right(answer)
}

async fn is_listed(store: Shared, origin: HeaderValue) -> Result<bool> {
    blocking(&store, move |store| {
        store.platform.read(|tx| origins::is_listed(tx, origin.to_str().unwrap_or_default()))
    })
    .await
}

fn preflight(listed: Result<bool>, origin: HeaderValue) -> HttpResponse {
    let unlisted = "This origin is not among the store's allowed origins.";
    match listed {
        Err(fault) => site::refuse(fault),
        Ok(false) => site::refuse(Error::new(Code::Forbidden, unlisted)),
        Ok(true) => {
            let mut response = HttpResponse::NoContent()
                .insert_header((header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"))
                .insert_header((header::ACCESS_CONTROL_ALLOW_HEADERS, ALLOWED))
                .insert_header((header::ACCESS_CONTROL_MAX_AGE, 600))
                .finish();
            allow(&mut response, Some(origin));
            response
        }
    }
}

fn allow(response: &mut HttpResponse, origin: Option<HeaderValue>) {
    let headers = response.headers_mut();
    headers.append(header::VARY, HeaderValue::from_static("origin"));
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED));
    }
}
