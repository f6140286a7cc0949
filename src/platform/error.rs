//! The one error type. Its code is what clients branch on; its message is for people.

use std::fmt::{self, Display};
use std::io::ErrorKind;

use diesel::result::{DatabaseErrorKind, Error as DieselError};

use super::db::text_enum;

pub type Result<T, E = Error> = std::result::Result<T, E>;

text_enum! {
    /// Why a request was refused.
    pub enum Code {
        InvalidRequest = "invalid_request",
        InvalidField = "invalid_field",
        InvalidPackage = "invalid_package",
        InvalidToken = "invalid_token",
        SignatureRequired = "signature_required",
        InvalidSignature = "invalid_signature",
        TimestampOutOfRange = "timestamp_out_of_range",
        NonceReused = "nonce_reused",
        FingerprintMismatch = "fingerprint_mismatch",
        ActivationLimitReached = "activation_limit_reached",
        LicenseExpired = "license_expired",
        LicenseSuspended = "license_suspended",
        LicenseRevoked = "license_revoked",
        NotEntitled = "not_entitled",
        InsufficientBalance = "insufficient_balance",
        ReleaseUnavailable = "release_unavailable",
        Forbidden = "forbidden",
        LicenseNotFound = "license_not_found",
        NotFound = "not_found",
        MethodNotAllowed = "method_not_allowed",
        RequestTimeout = "request_timeout",
        AlreadyExists = "already_exists",
        InvalidState = "invalid_state",
        IdempotencyKeyReused = "idempotency_key_reused",
        PayloadTooLarge = "payload_too_large",
        RateLimited = "rate_limited",
        Internal = "internal_error",
        Unavailable = "unavailable",
    }
}

#[derive(Debug)]
pub struct Error {
    pub code: Code,
    pub message: String,
    /// The input field or header at fault.
    pub field: Option<String>,
    /// Seconds until trying again makes sense.
    pub retry_after: Option<u32>,
}

impl Error {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), field: None, retry_after: None }
    }

    pub fn invalid(field: &str, message: impl Into<String>) -> Self {
        Self::new(Code::InvalidField, message).at(field)
    }

    pub fn taken(field: &str, message: impl Into<String>) -> Self {
        Self::new(Code::AlreadyExists, message).at(field)
    }

    pub fn not_found(what: &str) -> Self {
        Self::new(Code::NotFound, format!("There is no such {what}."))
    }

    pub fn invalid_state(message: impl Into<String>) -> Self {
        Self::new(Code::InvalidState, message)
    }

    pub fn internal(cause: impl Display) -> Self {
        Self::new(Code::Internal, cause.to_string())
    }

    pub fn unavailable(cause: impl Display) -> Self {
        Self::new(Code::Unavailable, cause.to_string())
    }

    pub fn at(mut self, field: &str) -> Self {
        self.field = Some(field.to_owned());
        self
    }

    /// A record that a field refers to and that is missing is that field's fault, not a 404.
    pub fn named_by(self, field: &str) -> Self {
        match self.code {
            Code::NotFound => Self::invalid(field, self.message),
            _ => self,
        }
    }

    /// Whether the fault is ours. Such a message goes to the log, never to the caller.
    pub fn is_ours(&self) -> bool {
        matches!(self.code, Code::Internal | Code::Unavailable)
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.field {
            Some(field) => write!(f, "{field}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for Error {}

impl From<DieselError> for Error {
    fn from(error: DieselError) -> Self {
        use DatabaseErrorKind as Kind;
        match &error {
            DieselError::DatabaseError(
                Kind::UniqueViolation
                | Kind::ForeignKeyViolation
                | Kind::NotNullViolation
                | Kind::CheckViolation,
                _,
            ) => Self::internal(format_args!("database: {error}")),
            // A full disk, a lock held too long and a lost connection all arrive as these.
            DieselError::DatabaseError(..)
            | DieselError::RollbackErrorOnCommit { .. }
            | DieselError::BrokenTransactionManager => {
                Self::unavailable(format_args!("database: {error}"))
            }
            _ => Self::internal(format_args!("database: {error}")),
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        match error.kind() {
            ErrorKind::StorageFull
            | ErrorKind::QuotaExceeded
            | ErrorKind::FileTooLarge
            | ErrorKind::ReadOnlyFilesystem => Self::unavailable(error),
            _ => Self::internal(error),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::internal(format_args!("JSON: {error}"))
    }
}

/// Says what was being done when a fault of ours happened.
pub trait Context<T> {
    fn context(self, doing: impl Display) -> Result<T>;
}

impl<T, E: Into<Error>> Context<T> for Result<T, E> {
    fn context(self, doing: impl Display) -> Result<T> {
        self.map_err(|error| {
            let error = error.into();
            Error { message: format!("{doing}: {}", error.message), ..error }
        })
    }
}
