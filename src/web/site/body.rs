//! The body of a site's request: JSON, a form, or nothing.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::catalog::hosts::Environment;
use crate::licensing::activations::Report;
use crate::licensing::sites::Site;
use crate::platform::error::Result;
use crate::web::request::bad_request;

type Text<'a> = Option<Cow<'a, str>>;

const FLAGS: [&str; 4] = ["multisite", "count_activation", "signs_requests", "verifies_rollbacks"];

/// Every field is optional, and others are ignored. Numbers and booleans are read as their text.
#[derive(Default, ToSchema)]
#[schema(as = SiteRequest)]
pub struct Body<'a> {
    /// Names the site. Without it `site_url` does, then `instance_identifier`, then the fingerprint.
    home_url: Option<Cow<'a, str>>,
    site_url: Option<Cow<'a, str>>,
    instance_identifier: Option<Cow<'a, str>>,
    current_version: Option<Cow<'a, str>>,
    installed_version: Option<Cow<'a, str>>,
    version: Option<Cow<'a, str>>,
    /// `X-Licenzo-Channel` wins over it.
    pub channel: Option<Cow<'a, str>>,
    /// The plugin's basename on this site.
    pub plugin: Option<Cow<'a, str>>,
    pub wp_version: Option<Cow<'a, str>>,
    pub php_version: Option<Cow<'a, str>>,
    sdk_version: Option<Cow<'a, str>>,
    locale: Option<Cow<'a, str>>,
    environment: Option<Cow<'a, str>>,
    #[schema(value_type = Option<bool>)]
    multisite: Option<Cow<'a, str>>,
    /// False asks for a free activation.
    #[schema(value_type = Option<bool>)]
    count_activation: Option<Cow<'a, str>>,
    /// True makes the activation refuse unsigned requests from the start.
    #[schema(value_type = Option<bool>)]
    signs_requests: Option<Cow<'a, str>>,
    /// True asks for rollbacks, and promises to check their signature. It needs a nonce.
    #[schema(value_type = Option<bool>)]
    verifies_rollbacks: Option<Cow<'a, str>>,
    /// A field that names the site and is not text. It must not be passed over in silence.
    #[schema(ignore)]
    misshapen: Option<Cow<'a, str>>,
}

impl<'a> Body<'a> {
    /// Goes by the bytes, as WordPress labels any string body a form.
    pub fn parse(bytes: &'a [u8], content_type: Option<&str>) -> Result<Self> {
        let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).trim_ascii();
        let mut body = Self::default();
        if bytes.starts_with(b"{")
            || bytes.starts_with(b"[")
            || (!bytes.is_empty() && content_type.is_some_and(|kind| kind.contains("json")))
        {
            let mut json = serde_json::Deserializer::from_slice(bytes);
            json.deserialize_any(&mut body).and_then(|()| json.end()).map_err(|error| {
                bad_request(format!("The request's body is not a JSON object: {error}."))
            })?;
        } else if content_type.is_some_and(|kind| kind.starts_with("multipart/")) {
            return Err(bad_request("The request's body must be JSON or form-encoded."));
        } else {
            for (name, value) in form_urlencoded::parse(bytes) {
                if let Some(field) = body.field(&name) {
                    *field = Some(value).filter(|value| !value.trim().is_empty());
                }
            }
        }
        Ok(body)
    }

    fn field(&mut self, name: &str) -> Option<&mut Text<'a>> {
        Some(match name {
            "home_url" => &mut self.home_url,
            "site_url" => &mut self.site_url,
            "instance_identifier" => &mut self.instance_identifier,
            "current_version" => &mut self.current_version,
            "installed_version" => &mut self.installed_version,
            "version" => &mut self.version,
            "channel" => &mut self.channel,
            "plugin" => &mut self.plugin,
            "wp_version" => &mut self.wp_version,
            "php_version" => &mut self.php_version,
            "sdk_version" => &mut self.sdk_version,
            "locale" => &mut self.locale,
            "environment" => &mut self.environment,
            "multisite" => &mut self.multisite,
            "count_activation" => &mut self.count_activation,
            "signs_requests" => &mut self.signs_requests,
            "verifies_rollbacks" => &mut self.verifies_rollbacks,
            _ => return None,
        })
    }

    pub fn site(&self, fingerprint: &str) -> Result<Site> {
        if let Some(field) = &self.misshapen {
            return Err(bad_request(format!("{field} must be text.")));
        }
        let (field, site) = match (&self.home_url, &self.site_url, &self.instance_identifier) {
            (Some(address), ..) => ("home_url", Site::at(address)),
            (_, Some(address), _) => ("site_url", Site::at(address)),
            (.., Some(identifier)) => ("instance_identifier", Site::identified_as(identifier)),
            _ => ("X-Licenzo-Fingerprint", Site::identified_as(fingerprint)),
        };
        site.ok_or_else(|| bad_request(format!("{field} is not the address or name of a site.")))
    }

    pub fn installed_version(&self) -> Option<&str> {
        let named = [&self.current_version, &self.installed_version, &self.version];
        named.into_iter().find_map(|version| version.as_deref()).map(str::trim)
    }

    pub fn environment(&self) -> Option<Environment> {
        Environment::named(self.environment.as_deref()?)
    }

    pub fn count_activation(&self) -> Option<bool> {
        flag(&self.count_activation)
    }

    pub fn signs_requests(&self) -> bool {
        flag(&self.signs_requests).unwrap_or(false)
    }

    pub fn verifies_rollbacks(&self) -> bool {
        flag(&self.verifies_rollbacks).unwrap_or(false)
    }

    pub fn report(&self, channel: Option<&str>) -> Report {
        let short = Report::tidy;
        Report {
            version: short(self.installed_version()),
            wp_version: short(self.wp_version.as_deref()),
            php_version: short(self.php_version.as_deref()),
            sdk_version: short(self.sdk_version.as_deref()),
            locale: short(self.locale.as_deref()),
            multisite: flag(&self.multisite),
            channel: short(channel.or(self.channel.as_deref())),
        }
    }
}

/// PHP writes a boolean in all of these ways.
fn flag(text: &Text) -> Option<bool> {
    match text.as_deref()?.to_ascii_lowercase().as_str() {
        "true" | "1" | "yes" | "on" => Some(true),
        "false" | "0" | "no" | "off" => Some(false),
        _ => None,
    }
}

/// A JSON string, borrowed where it has no escapes.
#[derive(serde::Deserialize)]
struct Borrowed<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Visitor<'de> for &mut Body<'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    /// PHP encodes an empty map as `[]`.
    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        match items.next_element::<IgnoredAny>()? {
            None => Ok(()),
            Some(_) => Err(serde::de::Error::custom("it is a list")),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while let Some((Borrowed(name), value)) = entries.next_entry::<Borrowed, &RawValue>()? {
            let Some(field) = self.field(&name) else { continue };
            let nested = value.get().starts_with(['[', '{']);
            *field = match value.get() {
                "null" => None,
                // PHP's way to say that it has no value. As text it would name a site "false".
                "false" if !FLAGS.contains(&&*name) => None,
                _ if nested => None,
                quoted if quoted.starts_with('"') => {
                    Some(Borrowed::deserialize(value).map_err(serde::de::Error::custom)?.0)
                }
                // As written, or the version 2.10 would become 2.1.
                literal => Some(literal.into()),
            }
            .filter(|text| !text.trim().is_empty());
            if nested && (name.ends_with("_url") || name == "instance_identifier") {
                self.misshapen = Some(name);
            }
        }
        Ok(())
    }
}
