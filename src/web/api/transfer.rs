//! Importing and exporting licenses. Both outlast any one transaction.

use std::io::Read;
use std::sync::Arc;

use actix_web::http::Method;
use actix_web::web::Payload;
use actix_web::{HttpRequest, HttpResponse};
use futures_util::FutureExt;
use serde::Deserialize;
use utoipa::IntoParams;

use super::endpoint::{Call, Endpoint, route};
use crate::accounts::idempotency::{self, Attempt};
use crate::accounts::scope::Scope::{LicensesRead, LicensesWrite};
use crate::accounts::tokens::Token;
use crate::licensing::search::LicenseFilter;
use crate::platform::Actor;
use crate::platform::error::{Error, Result};
use crate::platform::files::Draft;
use crate::transfer::check::check;
use crate::transfer::export::Export;
use crate::transfer::imports::work::Worker;
use crate::transfer::options::{DateOrder, Options};
use crate::transfer::report::Report;
use crate::web::request::{Bounded, header};
use crate::web::{blocking, csv, failure};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "those that may be repeated are here to be described")]
struct ImportQuery {
    /// The uuid of the plan for rows that name none.
    plan: Option<String>,
    /// Only report what would happen: `true` or `false`.
    dry_run: Option<String>,
    /// For dates such as 03/04/2027, if no row settles it.
    #[param(inline)]
    date_order: Option<DateOrder>,
    /// Such as `windows-1252`, if the guess is wrong.
    encoding: Option<String>,
    /// `FIELD=HEADING`, such as `key=Serial`. May be repeated.
    column: Option<String>,
    /// `NAME=PLAN`: a product of the file, and a plan's uuid or `skip`. May be repeated.
    map: Option<String>,
    /// `WORD=STATUS`, such as `paused=suspended`. May be repeated.
    status: Option<String>,
}

pub fn endpoints() -> Vec<Endpoint> {
    vec![
        route(Method::POST, "/licenses/import", LicensesWrite, "Import all of a CSV file, or none")
            .query::<ImportQuery>()
            .file_body(csv::MEDIA_TYPE)
            .answering::<Report>()
            .by_itself(|call, token, request, body| {
                import(call, token, request, body).boxed_local()
            }),
        route(Method::GET, "/licenses/export", LicensesRead, "Export licenses as CSV")
            .query::<LicenseFilter>()
            .answering_file(csv::MEDIA_TYPE)
            .by_itself(|call, token, _, _| export(call, token).boxed_local()),
    ]
}

async fn export(Call { store, query, .. }: Call, token: Token) -> Result<HttpResponse> {
    let export = blocking(&store, move |store| {
        store.platform.write(&Actor::Token(token.name), |tx| Export::begin(tx, query.read()?))
    });
    Ok(csv::serve(&store, export.await?))
}

/// The options, and whether it is a dry run.
fn options(call: &Call) -> Result<(Options, bool)> {
    let ImportQuery { plan, dry_run, date_order, encoding, .. } = call.query.read()?;
    let mut options = Options { plan, date_order, encoding, ..Options::default() };
    options.set_pairs(call.query.all("column"), call.query.all("map"), call.query.all("status"))?;
    match dry_run.as_deref() {
        Some("true" | "1") => Ok((options, true)),
        Some("false" | "0") => Ok((options, false)),
        None if !call.query.names().any(|name| name == "dry_run") => Ok((options, false)),
        // A bare `?dry_run` must not import.
        _ => Err(Error::invalid("dry_run", "Must be true or false.")),
    }
}

async fn import(
    call: Call,
    token: Token,
    request: HttpRequest,
    body: Payload,
) -> Result<HttpResponse> {
    let (store, (options, dry_run)) = (&call.store, options(&call)?);
    if header(&request, "content-type").is_some_and(|kind| kind.starts_with("multipart/")) {
        return Err(Error::invalid("file", "Send the file itself as the body, not a form."));
    }
    let limits = store.limits.import;
    let file: Draft = Bounded::of(&request, body, limits.max_import, store)?.draft(store).await?;
    let key = header(&request, "idempotency-key").map(String::from);
    let identity = format!("{}\n{}", request.uri(), file.sha256);
    // Dropped with this request, as at shutdown. A confirmed import is then finished without us.
    let caller = Arc::new(());
    let waiting = Arc::downgrade(&caller);
    let answer = blocking(store, move |store| {
        let (platform, actor) = (&store.platform, Actor::Token(token.name));
        let request = identity.as_bytes();
        let attempt = key.as_deref().map(|key| Attempt { token_id: token.id, key, request });
        if let Some(attempt) = &attempt
            && let Some(earlier) = platform.read(|tx| idempotency::earlier(tx, attempt))?
        {
            return Ok((serde_json::from_slice::<Report>(&earlier)?, true));
        }
        let source = || Ok(Box::new(file.open()?) as Box<dyn Read>);
        let should_stop = &|| waiting.strong_count() == 0;
        let worker = Worker { should_stop, ..Worker::new(platform, limits.max_import_rows) };
        let report = match dry_run {
            true => check(platform, &source, &options, limits.max_import_rows)?.report,
            false => worker.import(&actor, &source, options)?,
        };
        if let Some(attempt) = attempt.filter(|_| report.is_clean()) {
            let answer = serde_json::to_vec(&report)?;
            platform.write(&actor, |tx| idempotency::once(tx, &attempt, |_| Ok(answer)))?;
        }
        Ok((report, false))
    });
    let (report, replayed) = answer.await?;
    if let Some(first) = report.errors.first() {
        let refusal = Error::invalid("file", format!("Nothing was imported. {first}"));
        return Ok(failure::problem_with(refusal, report));
    }
    let mut response = HttpResponse::Ok();
    if replayed {
        response.insert_header(("Idempotent-Replayed", "true"));
    }
    Ok(response.json(report))
}
