//! The management API of a running server.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder, Response};
use reqwest::redirect::Policy;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::platform::config::{BaseUrl, secret};
use crate::platform::error::{Error, Result};
use crate::releases::manifests::Target;

#[derive(Args)]
pub struct Remote {
    /// The server's address
    #[arg(long, env = "LICENZO_URL")]
    url: BaseUrl,

    /// A token with the scope releases:write
    #[arg(long, env = "LICENZO_TOKEN", hide_env_values = true)]
    token: Option<String>,

    /// File that holds the token
    #[arg(long, env = "LICENZO_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Problem {
    detail: String,
}

#[derive(Deserialize)]
struct List<T> {
    data: Vec<T>,
}

impl Remote {
    pub fn request(&self, method: Method, path: &str) -> Result<RequestBuilder> {
        let token = secret(&self.token, &self.token_file)?
            .ok_or_else(|| Error::internal("give --token, or set LICENZO_TOKEN"))?;
        let client = Client::builder()
            .redirect(Policy::none())
            .connect_timeout(Duration::from_secs(30))
            .tcp_keepalive(Duration::from_secs(30))
            // A large package on a slow line takes as long as it takes.
            .timeout(None)
            .build()
            .map_err(Error::internal)?;
        Ok(client.request(method, format!("{}/api/v1{path}", self.url)).bearer_auth(token))
    }

    /// `verb` completes "cannot …" if the server is not reached.
    pub fn read<T: DeserializeOwned>(
        &self,
        verb: &str,
        sent: reqwest::Result<Response>,
    ) -> Result<T> {
        let response = sent.map_err(|error| {
            let causes =
                std::iter::successors(Some(&error as &dyn std::error::Error), |e| e.source());
            let cause = causes.last().map(ToString::to_string).unwrap_or_default();
            Error::internal(format_args!("cannot {verb} {}: {cause}", self.url))
        })?;
        let status = response.status();
        let stranger = |_| {
            Error::internal(format_args!("{} answered {status}, and not as our API does", self.url))
        };
        if status.is_success() {
            return response.json().map_err(stranger);
        }
        Err(Error::internal(response.json::<Problem>().map_err(stranger)?.detail))
    }

    pub fn send<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T> {
        self.read("reach", request.timeout(Duration::from_secs(60)).send())
    }

    pub fn list<T: DeserializeOwned>(&self, path: &str) -> Result<Vec<T>> {
        self.send(self.request(Method::GET, path)?).map(|list: List<T>| list.data)
    }

    /// What gets signed names both the uuid and the slug, and a site checks both. So a server
    /// that lies about the one which the vendor did not name gains nothing.
    pub fn target(&self, name: &str) -> Result<Target> {
        let is_named = |it: &Target| {
            [&it.slug, &it.uuid].iter().any(|own| own.eq_ignore_ascii_case(name.trim()))
        };
        self.list("/releases/targets")?.into_iter().find(is_named).ok_or_else(|| {
            Error::internal(format_args!("no product is called “{name}”: name one with --product"))
        })
    }
}
