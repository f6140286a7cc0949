//! The store back end: payments become licenses, and customers and other systems are told.

pub mod checkout;
pub mod letters;
pub mod payments;
pub mod personal_data;
pub mod portal;
pub mod reminders;
pub mod storefront;
pub mod webhooks;

use std::sync::OnceLock;

use clap::Args;
use reqwest::blocking::{Client, ClientBuilder};

use crate::platform::config::BaseUrl;
use crate::platform::error::{Error, Result};
use crate::platform::mail::{self, Mailer, SmtpOptions};
use crate::platform::{Actor, Platform, Tx};
use payments::providers::{ApiOptions, Apis};
use webhooks::courier::{Courier, CourierOptions};

#[derive(Args, Clone)]
pub struct CommerceOptions {
    #[command(flatten)]
    smtp: SmtpOptions,

    #[command(flatten)]
    apis: ApiOptions,

    #[command(flatten)]
    courier: CourierOptions,
}

/// The other servers that this one talks to. None is called inside a transaction.
pub struct Outside {
    pub mailer: Option<Mailer>,
    pub apis: Apis,
    pub courier: Courier,
}

impl Outside {
    pub fn new(options: &CommerceOptions) -> Result<Self> {
        Ok(Self {
            mailer: Mailer::new(&options.smtp)?,
            apis: Apis::new(&options.apis),
            courier: Courier::new(&options.courier),
        })
    }

    /// Without a mail server the jobs stay as they are, for a node that has one.
    pub fn send_mail(&self, platform: &Platform) -> Result<()> {
        let send = |mailer| mail::send_due(platform, mailer, storefront::sender);
        self.mailer.as_ref().map_or(Ok(()), send)
    }
}

pub fn sweep(platform: &Platform) -> Result<()> {
    let sweeps: [fn(&mut Tx) -> Result<()>; 5] = [
        mail::sweep,
        payments::inbox::sweep,
        checkout::sweep,
        portal::sweep,
        webhooks::deliveries::sweep,
    ];
    sweeps.into_iter().try_for_each(|sweep| platform.write(&Actor::System, sweep))
}

/// An address within the customer portal.
pub fn portal_url(base: &BaseUrl, path: &str) -> String {
    format!("{base}{}{path}", portal::ROOT)
}

/// Made at its first use: it loads the system's certificates and starts a thread.
fn client(
    place: &OnceLock<Client>,
    configure: impl FnOnce(ClientBuilder) -> ClientBuilder,
) -> Result<&Client> {
    if let Some(client) = place.get() {
        return Ok(client);
    }
    let agent = concat!("licenzo-server/", env!("CARGO_PKG_VERSION"));
    let client = configure(Client::builder().user_agent(agent)).build().map_err(Error::internal)?;
    Ok(place.get_or_init(|| client))
}

/// The innermost cause, which says what happened and leaves out the address.
fn cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let chain = std::iter::successors(Some(&error as &dyn std::error::Error), |it| it.source());
    chain.last().map(ToString::to_string).unwrap_or_default()
}
