//! Stored files as responses.

use std::ops::Range;

use actix_web::body::{self, SizedStream};
use actix_web::http::header::{self, EntityTag, IfMatch, IfNoneMatch, IfRange};
use actix_web::http::{Method, StatusCode};
use actix_web::{HttpMessage, HttpRequest, HttpResponse};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::Shared;
use crate::platform::error::{Error, Result};

/// Streams the file, with `Content-Length`, `ETag` and `Range`. With a `name` it is a download.
pub async fn serve(
    store: &Shared,
    request: &HttpRequest,
    sha256: String,
    media_type: &'static str,
    name: Option<&str>,
) -> Result<HttpResponse> {
    let files = &store.platform.files;
    let missing = || Error::internal(format_args!("the file {sha256} is missing; run `doctor`"));
    let file = files.locate(&sha256).await?.ok_or_else(missing)?;
    // The hash, so that a download can be resumed on another node or after a restore.
    let (tag, size) = (EntityTag::new_strong(file.sha256.clone()), file.size);

    let mut response = HttpResponse::Ok();
    response.insert_header(header::ETag(tag.clone()));
    response.insert_header((header::ACCEPT_RANGES, "bytes"));
    let range = match wanted(request, &tag, size) {
        Wanted::Whole => 0..size,
        Wanted::Part(range) => {
            let bytes = format!("bytes {}-{}/{size}", range.start, range.end - 1);
            response.status(StatusCode::PARTIAL_CONTENT);
            response.insert_header((header::CONTENT_RANGE, bytes));
            range
        }
        Wanted::Beyond => {
            response.insert_header((header::CONTENT_RANGE, format!("bytes */{size}")));
            return Ok(response.status(StatusCode::RANGE_NOT_SATISFIABLE).finish());
        }
        Wanted::Unchanged => {
            return Ok(response.status(StatusCode::NOT_MODIFIED).body(body::None::new()));
        }
        Wanted::Another => return Ok(response.status(StatusCode::PRECONDITION_FAILED).finish()),
    };
    response.content_type(media_type);
    if let Some(name) = name {
        let disposition = format!("attachment; filename=\"{name}\"");
        response.insert_header((header::CONTENT_DISPOSITION, disposition));
    }
    let length = range.end - range.start;
    let chunks = match request.method() == Method::HEAD {
        true => stream::empty().boxed(),
        false => files.stream(file, range).await?,
    };
    let chunks = chunks.inspect_err(|error| tracing::error!(%error, "a download broke off"));
    Ok(response.body(SizedStream::new(length, chunks)))
}

enum Wanted {
    Whole,
    Part(Range<u64>),
    /// A range that starts after the file's end.
    Beyond,
    /// The client has this file already.
    Unchanged,
    /// The client insists on a file with another tag.
    Another,
}

/// RFC 9110, section 13.2.2. A header that is absent reads as an empty list.
fn wanted(request: &HttpRequest, tag: &EntityTag, size: u64) -> Wanted {
    if let Some(IfMatch::Items(tags)) = request.get_header()
        && !tags.is_empty()
        && !tags.iter().any(|theirs| theirs.strong_eq(tag))
    {
        return Wanted::Another;
    }
    match request.get_header() {
        Some(IfNoneMatch::Any) => return Wanted::Unchanged,
        Some(IfNoneMatch::Items(tags)) if tags.iter().any(|theirs| theirs.weak_eq(tag)) => {
            return Wanted::Unchanged;
        }
        _ => {}
    }
    let is_same_file = !request.headers().contains_key(header::IF_RANGE)
        || matches!(request.get_header(), Some(IfRange::EntityTag(theirs)) if theirs.strong_eq(tag));
    match request.get_header() {
        Some(header::Range::Bytes(ranges)) if is_same_file && request.method() == Method::GET => {
            let first = ranges.iter().find_map(|range| range.to_satisfiable_range(size));
            first.map_or(Wanted::Beyond, |(first, last)| Wanted::Part(first..last + 1))
        }
        _ => Wanted::Whole,
    }
}
