//! `doctor`

use clap::Args;

use super::{say, yield_to_requests};
use crate::operations::doctor::{self, Finding};
use crate::platform::clock::Clock;
use crate::platform::config::{BaseUrl, StoreOptions};
use crate::platform::error::{Error, Result};

#[derive(Args)]
pub struct Doctor {
    /// The store's address as sites reach it
    #[arg(long, env = "LICENZO_PUBLIC_URL", value_name = "URL")]
    public_url: Option<BaseUrl>,

    #[command(flatten)]
    store: StoreOptions,
}

impl Doctor {
    pub fn run(self) -> Result<()> {
        yield_to_requests();
        let mut problems = 0;
        doctor::examine(&self.store, self.public_url.as_ref(), Clock::system(), |finding| {
            problems += u32::from(matches!(finding, Finding::Problem(_)));
            say(finding)
        })?;
        match problems {
            0 => Ok(()),
            1 => Err(Error::internal("found 1 problem")),
            _ => Err(Error::internal(format_args!("found {problems} problems"))),
        }
    }
}
