//! Errors as HTTP.

use actix_web::http::StatusCode;
use actix_web::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use actix_web::{HttpResponse, HttpResponseBuilder};
use serde::Serialize;
use utoipa::ToSchema;

use crate::platform::error::{Code, Error};

/// Left on a response for the request log.
pub struct Logged {
    pub code: Code,
    /// The cause of a fault of ours.
    pub fault: Option<String>,
}

pub fn status(code: Code) -> StatusCode {
    use Code::*;
    match code {
        InvalidRequest => StatusCode::BAD_REQUEST,
        InvalidToken | SignatureRequired | InvalidSignature | TimestampOutOfRange | NonceReused => {
            StatusCode::UNAUTHORIZED
        }
        FingerprintMismatch
        | ActivationLimitReached
        | LicenseExpired
        | LicenseSuspended
        | LicenseRevoked
        | NotEntitled
        | InsufficientBalance
        | ReleaseUnavailable
        | Forbidden => StatusCode::FORBIDDEN,
        LicenseNotFound | NotFound => StatusCode::NOT_FOUND,
        MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
        RequestTimeout => StatusCode::REQUEST_TIMEOUT,
        AlreadyExists | InvalidState => StatusCode::CONFLICT,
        PayloadTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        InvalidField | InvalidPackage | IdempotencyKeyReused => StatusCode::UNPROCESSABLE_ENTITY,
        RateLimited => StatusCode::TOO_MANY_REQUESTS,
        Internal => StatusCode::INTERNAL_SERVER_ERROR,
        Unavailable => StatusCode::SERVICE_UNAVAILABLE,
    }
}

/// What the caller may be told.
pub fn message(error: &Error) -> String {
    match error.code {
        Code::Internal => "The store had an internal error. Please try again later.".to_owned(),
        Code::Unavailable => "The store is unavailable. Please try again later.".to_owned(),
        _ => error.to_string(),
    }
}

/// The status and headers of a refusal, whatever its body.
pub fn response(error: &Error) -> HttpResponseBuilder {
    let mut response = HttpResponse::build(status(error.code));
    if let Some(seconds) = error.retry_after.or((error.code == Code::Unavailable).then_some(5)) {
        response.insert_header((RETRY_AFTER, seconds));
    }
    let fault = error.is_ours().then(|| error.to_string());
    response.extensions_mut().insert(Logged { code: error.code, fault });
    response
}

/// RFC 9457.
#[derive(Serialize, ToSchema)]
pub struct Problem {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    detail: String,
    code: Code,
    /// The field, parameter or header at fault.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
}

pub fn problem(error: Error) -> HttpResponse {
    problem_with(error, ())
}

/// With the fields of `more` as further members.
pub fn problem_with(error: Error, more: impl Serialize) -> HttpResponse {
    #[derive(Serialize)]
    struct Extended<T> {
        #[serde(flatten)]
        problem: Problem,
        #[serde(flatten)]
        more: T,
    }
    let mut response = response(&error);
    let status = status(error.code);
    if status == StatusCode::UNAUTHORIZED {
        response.insert_header((WWW_AUTHENTICATE, "Bearer"));
    }
    let problem = Problem {
        r#type: "about:blank",
        title: status.canonical_reason().unwrap_or_default(),
        status: status.as_u16(),
        detail: message(&error),
        code: error.code,
        field: error.field,
    };
    response.content_type("application/problem+json").json(Extended { problem, more })
}
