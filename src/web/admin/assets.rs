//! The style sheet, script and icon, embedded in the binary.

use std::sync::LazyLock;

use actix_web::HttpResponse;
use actix_web::http::header::CACHE_CONTROL;
use actix_web::web::Path;

use crate::platform::secrets::sha256_hex;

/// Name, media type and text.
const FILES: [(&str, &str, &str); 3] = [
    ("admin.css", "text/css; charset=utf-8", include_str!("../../../assets/admin.css")),
    ("admin.js", "text/javascript; charset=utf-8", include_str!("../../../assets/admin.js")),
    ("icon.svg", "image/svg+xml", include_str!("../../../assets/icon.svg")),
];

/// Part of every asset's address, so that browsers may keep them for good.
pub static VERSION: LazyLock<String> =
    LazyLock::new(|| sha256_hex(FILES.map(|(.., text)| text).concat().as_bytes())[..12].to_owned());

pub async fn serve(path: Path<(String, String)>) -> HttpResponse {
    let (version, wanted) = path.into_inner();
    let Some((_, media_type, text)) = FILES.into_iter().find(|(name, ..)| *name == wanted) else {
        return HttpResponse::NotFound().finish();
    };
    // During an upgrade, a page from a newer node may ask an older one.
    let keep = if version == *VERSION { "public, max-age=31536000, immutable" } else { "no-store" };
    HttpResponse::Ok().content_type(media_type).insert_header((CACHE_CONTROL, keep)).body(text)
}
