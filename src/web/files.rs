//! Stored files as responses.

use actix_files::NamedFile;
use actix_web::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE, HeaderValue};
use actix_web::{HttpRequest, HttpResponse};

use super::{Shared, blocking};
use crate::platform::error::{Context, Error, Result};

/// Streams the file, with `Content-Length`, `ETag` and `Range`. With a `name` it is a download.
pub async fn serve(
    store: &Shared,
    request: &HttpRequest,
    sha256: String,
    media_type: &'static str,
    name: Option<&str>,
) -> Result<HttpResponse> {
    let file = blocking(store, move |store| {
        NamedFile::open(store.platform.files.path(&sha256)).context(format_args!("file {sha256}"))
    });
    let mut response = file.await?.disable_content_disposition().into_response(request);
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(media_type));
    if let Some(name) = name {
        let disposition = HeaderValue::try_from(format!("attachment; filename=\"{name}\""));
        headers.insert(CONTENT_DISPOSITION, disposition.map_err(Error::internal)?);
    }
    Ok(response)
}
