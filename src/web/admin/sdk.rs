//! The WordPress SDK as a zip, and the lines that start it for one product.

use std::io::{Cursor, Write};

use askama::Template;
use include_dir::{Dir, DirEntry, include_dir};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::catalog::listing::Listing;
use crate::catalog::products::ProductKind;
use crate::platform::error::{Error, Result};

pub const FOLDER: &str = "licenzo-wp-sdk";

static SDK: Dir = include_dir!("$CARGO_MANIFEST_DIR/sdk/wordpress");
/// What a site needs of it.
const SHIPPED: [&str; 7] =
    ["start.php", "composer.json", "LICENSE", "README.md", "src", "assets", "languages"];

pub fn zip() -> Result<Vec<u8>> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let mut waiting: Vec<&DirEntry> =
        SHIPPED.iter().filter_map(|name| SDK.get_entry(name)).collect();
    while let Some(entry) = waiting.pop() {
        waiting.extend(entry.children());
        if let Some(file) = entry.as_file() {
            let name = format!("{FOLDER}/{}", file.path().display());
            zip.start_file(name, SimpleFileOptions::DEFAULT).map_err(Error::internal)?;
            zip.write_all(file.contents())?;
        }
    }
    Ok(zip.finish().map_err(Error::internal)?.into_inner())
}

/// Its values are PHP literals.
#[derive(Template)]
#[template(path = "admin/snippet.php.txt")]
struct Snippet {
    theme: bool,
    function: String,
    uuid: String,
    slug: String,
    name: String,
    store: String,
    public_key: String,
}

pub fn snippet(listing: &Listing, public_url: &str) -> Result<String> {
    let literal = |text: &str| format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'"));
    let product = &listing.product;
    let name = product.slug.to_ascii_lowercase().replace(['-', '.'], "_");
    let lead = if name.starts_with(|c: char| c.is_ascii_digit()) { "product_" } else { "" };
    let snippet = Snippet {
        theme: product.kind == ProductKind::Theme,
        function: format!("{lead}{name}_license"),
        uuid: literal(&product.uuid),
        slug: literal(&product.slug),
        name: literal(&product.settings.name),
        store: literal(public_url),
        // The newest alone: an older key is on its way out, perhaps because it leaked.
        public_key: literal(listing.signers.last().map_or("", |signer| &signer.public_key)),
    };
    snippet.render().map_err(Error::internal)
}
