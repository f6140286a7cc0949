//! Reading an uploaded zip as WordPress will, and making it one that WordPress can install.

mod archive;
mod headers;
mod layout;
pub mod markup;
mod readme;
mod structure;
mod text;

use archive::Archive;
use headers::Headers;
use layout::Layout;
use readme::Readme;

use super::manifests::Target;
use super::records::Sections;
use super::version;
use crate::catalog::products::ProductKind;
use crate::platform::config::Limits;
use crate::platform::error::{Code, Error, Result};
use crate::platform::files::{Draft, FileStore};
use crate::platform::input;

const MAX_README_BYTES: u64 = 2 << 20;

/// What a package says about itself.
pub struct Inspected {
    /// The bytes to serve: the upload itself, unless it had to be repacked.
    pub zip: Draft,
    pub version: String,
    pub main_file: Option<String>,
    pub requires: Option<String>,
    pub requires_php: Option<String>,
    pub tested: Option<String>,
    pub homepage: Option<String>,
    pub author: Option<String>,
    pub sections: Sections,
    pub upgrade_notice: String,
    pub warnings: Vec<String>,
}

fn refuse(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidPackage, message)
}

pub fn inspect(
    files: &FileStore,
    limits: &Limits,
    product: &Target,
    stated_version: Option<&str>,
    zip: Draft,
) -> Result<Inspected> {
    let mut archive = Archive::open(zip.open()?, limits)?;
    archive.verify(limits)?;
    let mut warnings = Vec::new();
    let layout = match product.kind {
        ProductKind::App => Layout::of_app(&archive),
        kind => Layout::of(&mut archive, kind, &product.slug, &mut warnings)?,
    };
    let headers = &layout.headers;
    let version = check_version(product.kind, headers, stated_version, &mut warnings)?;
    let readme = read_readme(&mut archive, &layout, &mut warnings)?;
    if product.kind != ProductKind::App {
        warnings.extend(advise(headers, &readme, &version));
    }
    let mut required = |name| read_requirement(name, headers, &readme, &mut warnings);
    let (requires, requires_php) = (required("Requires at least"), required("Requires PHP"));
    let tested = readme.header("Tested up to").or(headers.get("Tested up to"));

    let mut sections = readme.sections(headers.get("Description").unwrap_or_default());
    sections.entry("changelog".to_owned()).or_default();
    let zip = match layout.repack_as(&archive, &product.slug, &mut warnings) {
        Some(names) => archive.repack(files, &names)?,
        None => zip,
    };
    let homepage = headers.get("Plugin URI").or(headers.get("Theme URI"));
    Ok(Inspected {
        zip,
        requires,
        requires_php,
        tested: tested.and_then(requirement),
        homepage: homepage.and_then(|url| input::web_address("homepage", url).ok()),
        author: headers.get("Author").map(markup::plain_text),
        sections,
        upgrade_notice: readme.upgrade_notice(&version),
        main_file: layout.main_file.clone(),
        version,
        warnings,
    })
}

pub fn folder_name(zip: &Draft, limits: &Limits) -> Result<String> {
    Ok(layout::folder_name(&Archive::open(zip.open()?, limits)?))
}

/// The product whose slug the zip bears: as its folder, its main file or its text domain.
pub fn recognise(zip: &Draft, limits: &Limits, mut products: Vec<Target>) -> Result<Target> {
    let mut archive = Archive::open(zip.open()?, limits)?;
    for name in layout::names(&mut archive)? {
        if let Some(at) = products.iter().position(|p| p.slug.eq_ignore_ascii_case(&name)) {
            return Ok(products.swap_remove(at));
        }
    }
    let message = "No product's slug matches this zip's folder, main file or text domain. \
                   Say which product it is for.";
    Err(Error::invalid("product", message))
}

fn check_version(
    kind: ProductKind,
    headers: &Headers,
    stated: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<String> {
    let version = match (kind, headers.get("Version"), stated) {
        (ProductKind::App, _, Some(stated)) => stated,
        (ProductKind::App, _, None) => {
            return Err(Error::invalid("version", "An app has no header: state its version."));
        }
        (_, None, _) => return Err(refuse("The header has no “Version:” line.")),
        (_, Some(header), Some(stated))
            if version::without_v(header) != version::without_v(stated) =>
        {
            return Err(refuse(format!(
                "The stated version is {stated}, but the header says {header}. Sites would be \
                 offered this update for ever."
            )));
        }
        (_, Some(header), _) => header,
    };
    if !version::is_orderable(version) {
        return Err(refuse(format!(
            "The version “{version}” cannot be ordered. Start with a digit, use only letters, \
             digits and . - _ +, and end with a letter or digit."
        )));
    }
    if version::without_v(version) != version {
        warnings.push(format!(
            "The leading v of {version} is dropped for ordering. PHP itself sorts it below every \
             plain number, so leave it out."
        ));
    }
    Ok(version.to_owned())
}

fn read_readme(
    archive: &mut Archive,
    layout: &Layout,
    warnings: &mut Vec<String>,
) -> Result<Readme> {
    let mut read = |names: &[&str]| {
        let Some(path) = names.iter().find_map(|name| layout.file(archive, name)) else {
            return Ok(None);
        };
        let bytes = archive.read(&path, MAX_README_BYTES + 1)?;
        if bytes.len() as u64 > MAX_README_BYTES {
            return Err(refuse(format!("{path} is larger than the 2 MiB that a readme may be.")));
        }
        let (text, guessed) = text::decode(&bytes);
        warnings.extend(guessed.map(|encoding| {
            format!("{path} is not UTF-8 and was read as {encoding}. Check its accented letters.")
        }));
        Ok(Some(text))
    };
    let mut readme = Readme::parse(&read(&["readme.txt", "readme.md"])?.unwrap_or_default());
    if !readme.has_changelog()
        && let Some(changelog) = read(&["changelog.txt", "changelog.md"])?
    {
        readme.set_changelog(&changelog);
    }
    Ok(readme)
}

/// WordPress enforces the header, so that wins over the readme.
fn read_requirement(
    name: &str,
    headers: &Headers,
    readme: &Readme,
    warnings: &mut Vec<String>,
) -> Option<String> {
    let written = [headers.get(name), readme.header(name)];
    let [in_header, in_readme] = written.map(|text| {
        let number = requirement(text?);
        if number.is_none() {
            warnings.push(format!("“{name}: {}” is not a version, and was ignored.", text?));
        }
        number
    });
    if let (Some(header), Some(readme)) = (&in_header, &in_readme)
        && !(version::satisfies(header, readme) && version::satisfies(readme, header))
    {
        warnings.push(format!(
            "“{name}” is {header} in the header and {readme} in the readme. The header counts."
        ));
    }
    in_header.or(in_readme)
}

/// The number in `6.4`, `WordPress 6.4 or higher`, `6.5-RC1` or `8.0+`.
pub fn requirement(text: &str) -> Option<String> {
    let text = text.trim_start_matches(|c: char| c.is_ascii_alphabetic() || " >=^".contains(c));
    let end = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let number = text[..end].trim_end_matches('.');
    let sound = number.split('.').all(|part| (1..=4).contains(&part.len()));
    (sound && (2..=3).contains(&number.split('.').count())).then(|| number.to_owned())
}

fn advise(headers: &Headers, readme: &Readme, version: &str) -> Vec<String> {
    let mut warnings = Vec::new();
    if headers.get("Update URI").is_none() {
        warnings.push(
            "There is no “Update URI” header, so something with the same slug on wordpress.org \
             could replace it on your customers' sites."
                .to_owned(),
        );
    }
    if let Some(tag) = readme.stable_tag()
        && version::is_orderable(tag)
        && version::compare(tag, version).is_ne()
        && !version::is_prerelease(version)
    {
        warnings.push(format!(
            "The readme's “Stable tag” is {tag}, but the header says {version}. The header counts."
        ));
    }
    if let Some(requires) = headers.get("Requires at least")
        && let Some(short) = requires.strip_suffix(".0").filter(|short| short.contains('.'))
    {
        warnings.push(format!(
            "WordPress {short} takes itself to be older than “{requires}”. Write “{short}”."
        ));
    }
    if !readme.has_changelog() {
        warnings.push("No changelog was found in a readme.txt, so sites will show none.".into());
    }
    warnings
}
