//! The admin UI.

use actix_web::web::ServiceConfig;
use clap::Args;

use super::Store;
use crate::platform::config::BaseUrl;
use crate::platform::error::Result;
use crate::platform::jobs::Recurring;

#[derive(Args, Clone)]
pub struct AdminOptions {}

pub struct Panel {}

pub const JOBS: [Recurring; 0] = [];

impl Panel {
    pub fn new(_: &AdminOptions, _: &BaseUrl) -> Self {
        Self {}
    }
}

pub fn routes(_: &mut ServiceConfig, _: &Panel) {}

pub fn welcome(_: &Store) -> Result<String> {
    Ok(String::new())
}
