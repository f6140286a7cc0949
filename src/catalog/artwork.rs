//! The icons and banners that WordPress shows beside an update.

use diesel::prelude::*;
use serde_json::json;

use super::{products, queries};
use crate::accounts::audit::{self, Subject};
use crate::platform::Tx;
use crate::platform::db::schema::artwork;
use crate::platform::db::text_enum;
use crate::platform::error::{Error, Result};
use crate::platform::files::{self, FileStore};

text_enum! {
    pub enum Slot {
        Icon1x = "icon-1x",
        Icon2x = "icon-2x",
        IconSvg = "icon-svg",
        BannerLow = "banner-low",
        BannerHigh = "banner-high",
    }
}

text_enum! {
    pub enum Format {
        Png = "png",
        Jpeg = "jpg",
        Gif = "gif",
        Webp = "webp",
        Svg = "svg",
    }
}

impl Format {
    /// Goes by the bytes: names and declared types are often wrong.
    fn of(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x89, b'P', b'N', b'G', ..] => Some(Self::Png),
            [0xff, 0xd8, 0xff, ..] => Some(Self::Jpeg),
            [b'G', b'I', b'F', b'8', ..] => Some(Self::Gif),
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => Some(Self::Webp),
            _ => {
                let (text, ..) = encoding_rs::UTF_8.decode(bytes);
                (text.trim_start().starts_with('<') && text.contains("<svg")).then_some(Self::Svg)
            }
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Png => "image/png",
            Self::Jpeg => "image/jpeg",
            Self::Gif => "image/gif",
            Self::Webp => "image/webp",
            Self::Svg => "image/svg+xml",
        }
    }
}

#[derive(Queryable, Insertable)]
#[diesel(table_name = artwork)]
pub struct Artwork {
    pub product_id: i64,
    pub slot: Slot,
    pub sha256: String,
    pub format: Format,
}

impl Artwork {
    pub fn file_name(&self) -> String {
        format!("{}.{}", self.sha256, self.format)
    }
}

pub fn set(
    tx: &mut Tx,
    files: &FileStore,
    product_id: i64,
    slot: Slot,
    bytes: &[u8],
) -> Result<()> {
    let format = Format::of(bytes)
        .ok_or_else(|| Error::invalid("image", "Must be a PNG, JPEG, GIF, WebP or SVG image."))?;
    if slot == Slot::IconSvg && format != Format::Svg {
        return Err(Error::invalid("image", "This slot takes an SVG image."));
    }
    let mut draft = files.draft(bytes)?;
    // Before the product is locked, so that a slow bucket holds up no other change to it.
    files.send_ahead(&mut draft, files::UNNAMED)?;
    products::edit(tx, product_id)?;
    queries::delete_artwork(tx.conn, product_id, slot)?;
    queries::insert_artwork(
        tx.conn,
        &Artwork { product_id, slot, sha256: draft.sha256.clone(), format },
    )?;
    audit::record(tx, "artwork.set", (Subject::Product, product_id), json!({ "slot": slot }))?;
    files::lock(tx.conn, &draft.sha256)?;
    files.keep(draft)
}

pub fn remove(tx: &mut Tx, product_id: i64, slot: Slot) -> Result<()> {
    products::edit(tx, product_id)?;
    if !queries::delete_artwork(tx.conn, product_id, slot)? {
        return Err(Error::not_found("image"));
    }
    audit::record(tx, "artwork.removed", (Subject::Product, product_id), json!({ "slot": slot }))
}

/// The image whose [`Artwork::file_name`] this is.
pub fn find(tx: &mut Tx, file_name: &str) -> Result<Artwork> {
    let sha256 = file_name.split('.').next().unwrap_or_default();
    let image = queries::artwork_by_hash(tx.conn, sha256)?;
    image.filter(|image| image.file_name() == file_name).ok_or_else(|| Error::not_found("image"))
}
