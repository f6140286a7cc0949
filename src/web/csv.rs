//! An export as a response, made only as fast as it is taken.

use actix_web::HttpResponse;
use actix_web::http::header::ContentDisposition;
use actix_web::web::Bytes;
use futures_util::{TryStreamExt, stream};

use super::{Shared, blocking};
use crate::platform::error::Error;
use crate::transfer::export::Export;

pub const MEDIA_TYPE: &str = "text/csv";

/// A failure half-way breaks the connection, so that no client takes a part for the whole.
pub fn serve(store: &Shared, export: Export) -> HttpResponse {
    let name = format!("licenses-{}.csv", store.platform.clock.now().day());
    let pieces = stream::try_unfold((store.clone(), export), async |(store, mut export)| {
        let next = blocking(&store, |store| {
            let piece = store.platform.read(|tx| export.next(tx))?;
            Ok(piece.map(|piece| (piece, export)))
        });
        let next = next.await?;
        Ok(next.map(|(piece, export)| (Bytes::from(piece), (store, export))))
    });
    HttpResponse::Ok()
        .content_type(format!("{MEDIA_TYPE}; charset=utf-8"))
        .insert_header(ContentDisposition::attachment(name))
        .streaming(
            pieces.inspect_err(|error: &Error| tracing::error!(%error, "an export broke off")),
        )
}
