//! What EDD's and Plugin Update Checker's requests say, and what both are told of a release.

use std::net::IpAddr;

use actix_web::HttpRequest;
use actix_web::http::header::USER_AGENT;

use crate::catalog::hosts::Environment;
use crate::catalog::listing::Listing;
use crate::licensing::activations::{Applicant, Report};
use crate::licensing::keyed::{self, Keyholder};
use crate::licensing::sites::Site;
use crate::releases::offers::{Audience, Offer, Shelf};
use crate::web::Store;
use crate::web::request::{Fields, client_address, header};

pub struct Visitor {
    pub address: IpAddr,
    pub fields: Fields,
    user_agent: String,
}

impl Visitor {
    pub fn new(store: &Store, request: &HttpRequest, fields: Fields) -> Self {
        let user_agent = header(request, USER_AGENT).unwrap_or_default().into_owned();
        Self { address: client_address(request, store), fields, user_agent }
    }

    /// The same caller, with other parameters.
    pub fn asking(&self, fields: Fields) -> Self {
        Self { address: self.address, fields, user_agent: self.user_agent.clone() }
    }

    /// PHP sends `false` as `0`.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.fields.get(name).map(str::trim).filter(|value| *value != "0")
    }

    /// EDD decodes some values twice, and its clients rely on it.
    pub fn decoded(&self, name: &str) -> Option<String> {
        let decoded = percent_encoding::percent_decode_str(self.get(name)?).decode_utf8_lossy();
        Some(decoded.into_owned())
    }

    /// WordPress calls itself `WordPress/6.8; https://shop.example`.
    pub fn site(&self) -> Option<Site> {
        match self.get("url") {
            Some(url) if url.contains("://") => Site::at(url),
            Some(_) => Site::identified_as(&self.decoded("url")?),
            None => {
                let (_, url) = self.user_agent.split_once(';')?;
                Site::at(
                    url.split([' ', ';'])
                        .find(|word| !word.is_empty())
                        .filter(|it| it.contains("://"))?,
                )
            }
        }
    }

    pub fn installed_version(&self) -> Option<&str> {
        self.get("installed_version").or(self.get("version"))
    }

    fn wp_version(&self) -> Option<&str> {
        let in_user_agent = || self.user_agent.strip_prefix("WordPress/")?.split(';').next();
        self.get("wp_version").or_else(in_user_agent).filter(|it| it.starts_with(char::is_numeric))
    }

    fn php_version(&self) -> Option<&str> {
        self.get("php_version").or(self.get("php"))
    }

    /// `client` stands where our SDK's version would, so that the vendor sees who has yet to move.
    pub fn report(&self, client: &str) -> Report {
        Report {
            version: Report::tidy(self.installed_version()),
            wp_version: Report::tidy(self.wp_version()),
            php_version: Report::tidy(self.php_version()),
            locale: Report::tidy(self.get("locale")),
            sdk_version: Some(client.to_owned()),
            ..Report::default()
        }
    }

    pub fn applicant(&self, client: &str, listing: &Listing) -> Option<Applicant> {
        let environment = self.get("environment").and_then(Environment::named);
        let is_free = environment == Some(Environment::Local)
            || environment == Some(Environment::Staging) && listing.product.settings.free_staging;
        Some(Applicant {
            site: self.site()?,
            fingerprint: keyed::FINGERPRINT.to_owned(),
            environment,
            count_activation: Some(!is_free),
            signs_requests: false,
            report: self.report(client),
        })
    }

    /// Without a license, the release that any plan would get: the site should still hear of it.
    pub fn best<'a>(
        &self,
        (listing, shelf): (&Listing, &'a Shelf),
        holder: Option<&Keyholder>,
        channel: Option<&str>,
    ) -> Option<&'a Offer> {
        let best = |plan_id| {
            shelf.best(&Audience {
                site: holder.and_then(|holder| Some(&*holder.activation.as_ref()?.site)),
                plan_id,
                channel: shelf.channel(channel),
                wp_version: self.wp_version(),
                php_version: self.php_version(),
            })
        };
        match holder {
            Some(holder) => best(holder.license.standing.plan_id),
            None => listing.plans.iter().map(|plan| plan.id).chain([0]).find_map(best),
        }
    }
}

pub fn homepage<'a>(listing: &'a Listing, offer: Option<&'a Offer>) -> Option<&'a str> {
    listing.product.settings.homepage_url.as_deref().or_else(|| offer?.release.homepage.as_deref())
}
