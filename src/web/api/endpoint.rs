//! One row of the API's table: a route, its scope, its description and its handler. Tokens,
//! limits, transactions and `Idempotency-Key` are dealt with here, once.

use std::str::FromStr;

use actix_web::http::header::AUTHORIZATION;
use actix_web::http::{Method, StatusCode};
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse};
use futures_util::future::LocalBoxFuture;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::{IntoParams, ToSchema};

use crate::accounts::idempotency::{self, Answer, Attempt};
use crate::accounts::scope::Scope;
use crate::accounts::tokens::{self, Token};
use crate::platform::error::{Code, Error, Result};
use crate::platform::files::Draft;
use crate::platform::paging::{Page, Paging};
use crate::platform::{Actor, Tx};
use crate::web::failure::{self, Problem};
use crate::web::openapi::Operation;
use crate::web::request::{Bounded, Fields, bearer_token, client_address, header, json_object};
use crate::web::{Shared, Store, blocking, files};

/// What a handler may know of its request.
pub struct Call {
    pub store: Shared,
    path: Fields,
    pub query: Fields,
    pub body: Vec<u8>,
}

impl Call {
    pub fn path(&self, name: &str) -> &str {
        self.path.get(name).unwrap_or_default()
    }

    /// A path segment that does not parse names nothing.
    pub fn parsed<T: FromStr>(&self, name: &str) -> Result<T> {
        self.path(name).parse().map_err(|_| Error::not_found(name))
    }

    pub fn paging(&self) -> Result<Paging> {
        self.query.read()
    }

    fn json<B: DeserializeOwned>(&self) -> Result<B> {
        json_object(&self.body)
    }
}

/// The body of a call that takes none. A field that was passed over would look as if it had worked.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoFields {}

/// The part of a request that runs in its transaction, and gives the answer's body.
pub type Work<'a> = Box<dyn FnOnce(&mut Tx) -> Result<Vec<u8>> + 'a>;

type Plain = dyn Fn(&mut Tx, &Call) -> Result<Vec<u8>> + Send + Sync;

enum Handler {
    Plain(Box<Plain>),
    /// Does its slow part before the transaction.
    Upload(fn(&Call, Draft) -> Result<Work<'_>>),
    /// Gives the hash and the name of a stored zip.
    Zip(fn(&mut Tx, &Call) -> Result<(String, String)>),
    Own(OwnHandler),
}

/// Reads its body and opens its transactions by itself.
type OwnHandler =
    fn(Call, Token, HttpRequest, Payload) -> LocalBoxFuture<'static, Result<HttpResponse>>;

pub struct Endpoint {
    pub operation: Operation,
    scope: Scope,
    status: StatusCode,
    handler: Handler,
}

/// An endpoint that lacks only its handler.
pub struct Route(Operation, Scope, StatusCode);

pub fn route(method: Method, path: &'static str, scope: Scope, summary: &str) -> Route {
    let mut operation = Operation::new(method.clone(), path, summary)
        .with("description", json!(format!("Needs the scope `{scope}`.")))
        .with("security", json!([{ "token": [] }]))
        .refuses::<Problem>("application/problem+json");
    if method == Method::POST {
        let purpose = "Repeating a request with the same key within a day repeats its answer only.";
        operation = operation.header("Idempotency-Key", false, purpose);
    }
    Route(operation, scope, StatusCode::OK)
}

impl Route {
    pub fn created(self) -> Self {
        Self(self.0, self.1, StatusCode::CREATED)
    }

    pub fn no_content(self) -> Self {
        Self(self.0, self.1, StatusCode::NO_CONTENT)
    }

    pub fn query<Q: IntoParams>(self) -> Self {
        Self(self.0.query::<Q>(), self.1, self.2)
    }

    pub fn file_body(self, media_type: &str) -> Self {
        Self(self.0.file_body(media_type), self.1, self.2)
    }

    pub fn to<R>(
        self,
        handle: impl Fn(&mut Tx, &Call) -> Result<R> + Send + Sync + 'static,
    ) -> Endpoint
    where
        R: Serialize + ToSchema,
    {
        let plain = move |tx: &mut Tx, call: &Call| Ok(serde_json::to_vec(&handle(tx, call)?)?);
        self.finish::<R>(Handler::Plain(Box::new(plain)))
    }

    pub fn listing<R>(self, handle: fn(&mut Tx, &Call) -> Result<Page<R>>) -> Endpoint
    where
        R: Serialize + ToSchema + 'static,
        Page<R>: ToSchema,
    {
        Self(self.0.carrying::<R>(), self.1, self.2).to(handle)
    }

    pub fn with_json<B, R>(self, handle: fn(&mut Tx, &Call, B) -> Result<R>) -> Endpoint
    where
        B: DeserializeOwned + ToSchema + 'static,
        R: Serialize + ToSchema + 'static,
    {
        Self(self.0.json_body::<B>(), self.1, self.2)
            .to(move |tx, call| handle(tx, call, call.json()?))
    }

    pub fn with_zip<R: ToSchema>(self, handle: fn(&Call, Draft) -> Result<Work<'_>>) -> Endpoint {
        self.file_body("application/zip").finish::<R>(Handler::Upload(handle))
    }

    pub fn sending_zip(self, handle: fn(&mut Tx, &Call) -> Result<(String, String)>) -> Endpoint {
        let Self(operation, scope, status) = self;
        let operation = operation.answers_file("application/zip");
        Endpoint { operation, scope, status, handler: Handler::Zip(handle) }
    }

    pub fn answering<R: ToSchema>(self) -> Self {
        Self(self.0.answers::<R>(self.2), self.1, self.2)
    }

    pub fn answering_file(self, media_type: &str) -> Self {
        Self(self.0.answers_file(media_type), self.1, self.2)
    }

    pub fn by_itself(self, handle: OwnHandler) -> Endpoint {
        let Self(operation, scope, status) = self;
        Endpoint { operation, scope, status, handler: Handler::Own(handle) }
    }

    fn finish<R: ToSchema>(self, handler: Handler) -> Endpoint {
        let Self(operation, scope, status) = self;
        Endpoint { operation: operation.answers::<R>(status), scope, status, handler }
    }
}

impl Endpoint {
    pub async fn serve(
        &'static self,
        store: Shared,
        request: HttpRequest,
        payload: Payload,
    ) -> HttpResponse {
        self.try_serve(store, request, payload).await.unwrap_or_else(failure::problem)
    }

    async fn try_serve(
        &'static self,
        store: Shared,
        request: HttpRequest,
        payload: Payload,
    ) -> Result<HttpResponse> {
        let token = self.authorise(&store, &request).await?;
        let mut call = self.call(&store, &request)?;
        let mut zip = None;
        match self.handler {
            Handler::Own(handle) => return handle(call, token, request, payload).await,
            Handler::Zip(handle) => {
                let find = move |store: &Store| store.platform.read(|tx| handle(tx, &call));
                let (sha256, name) = blocking(&store, find).await?;
                return files::serve(&store, &request, sha256, "application/zip", Some(&name))
                    .await;
            }
            Handler::Upload(_) => {
                let body = Bounded::of(&request, payload, store.limits.max_package, &store)?;
                zip = Some(body.draft(&store).await?);
            }
            Handler::Plain(_) => {
                let body = Bounded::of(&request, payload, store.limits.max_api_body, &store)?;
                call.body = body.bytes().await?;
                if !self.operation.takes_body() {
                    call.json::<NoFields>()?;
                }
            }
        }
        let key = header(&request, "idempotency-key").filter(|_| request.method() == Method::POST);
        let attempt = key.map(|key| {
            let content = zip.as_ref().map_or(&call.body[..], |zip| zip.sha256.as_bytes());
            (key.into_owned(), [request.uri().to_string().as_bytes(), b"\n", content].concat())
        });
        let answer = blocking(&store, move |_| {
            let attempt =
                attempt.as_ref().map(|(key, request)| Attempt { token_id: token.id, key, request });
            self.run(&call, zip, Actor::Token(token.name), attempt)
        });
        let mut response = HttpResponse::build(self.status);
        let body = match answer.await? {
            _ if self.status == StatusCode::NO_CONTENT => return Ok(response.finish()),
            Answer::Fresh(body) => body,
            Answer::Replayed(body) => {
                response.insert_header(("Idempotent-Replayed", "true"));
                body
            }
        };
        Ok(response.content_type("application/json").body(body))
    }

    fn run(
        &self,
        call: &Call,
        zip: Option<Draft>,
        actor: Actor,
        attempt: Option<Attempt>,
    ) -> Result<Answer> {
        let work: Work = match (&self.handler, zip) {
            (Handler::Upload(prepare), Some(zip)) => prepare(call, zip)?,
            (Handler::Plain(handle), _) => Box::new(|tx| handle(tx, call)),
            _ => return Err(Error::internal("an endpoint got the wrong kind of body")),
        };
        let platform = &call.store.platform;
        match attempt {
            Some(attempt) => platform.write(&actor, |tx| idempotency::once(tx, &attempt, work)),
            None if self.operation.method == Method::GET => platform.read(work).map(Answer::Fresh),
            None => platform.write(&actor, work).map(Answer::Fresh),
        }
    }

    /// An unknown parameter is refused: `?chanel=beta` must not publish on stable.
    fn call(&self, store: &Shared, request: &HttpRequest) -> Result<Call> {
        let query = Fields::parse(request.query_string().as_bytes());
        if let Some(unknown) = query.names().find(|name| !self.operation.takes_in_query(name)) {
            return Err(Error::invalid(unknown, "This call has no such parameter."));
        }
        let segments = request.match_info().iter();
        let path = segments.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        Ok(Call { store: store.clone(), path, query, body: Vec::new() })
    }

    async fn authorise(&self, store: &Shared, request: &HttpRequest) -> Result<Token> {
        let authorization = header(request, AUTHORIZATION).unwrap_or_default();
        let Some(secret) = bearer_token(&authorization).map(str::to_owned) else {
            return Err(Error::new(Code::InvalidToken, "Send Authorization: Bearer <token>."));
        };
        let address = client_address(request, store);
        let token = blocking(store, move |store| {
            store.platform.read(|tx| {
                let unknown = Error::new(Code::InvalidToken, "This token is unknown or revoked.");
                let token = tokens::authenticate(tx, &secret)?;
                token.ok_or_else(|| store.gate.guesses.failed(address, tx.now, unknown))
            })
        });
        let token = token.await?;
        if !token.allows(self.scope) {
            let message = format!("This token lacks the scope {}.", self.scope);
            return Err(Error::new(Code::Forbidden, message));
        }
        Ok(token)
    }
}
