//! Exchanging the request token of a site that cannot reach the store.

use super::terms::moment;
use crate::accounts::scope::Scope::LicensesWrite;
use crate::platform::error::Result;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;
use crate::web::site::offline;

pub const HERE: &str = "/licenses/offline";

pub fn routes() -> Vec<Route> {
    vec![form(HERE, Needs(LicensesWrite), token_form, exchange)]
}

fn token_form(_: &Visit) -> Result<Form> {
    let token = Field::new("textarea", "token", "Request token")
        .required()
        .hint("The site makes one to activate, to refresh its license file, or to deactivate.");
    Ok(Form::new("Offline request", "Exchange token").fields([token]).back("/licenses"))
}

fn exchange(visit: &Visit) -> Result<Reply> {
    let answer = visit.write(|tx| offline::exchange(&visit.store, tx, &visit.text("token")));
    // Whatever is refused, it is the token that this form can change, not the admin's rights.
    let answer = answer.map_err(|error| error.at("token"))?;
    let license = format!("/licenses/{}", answer.license);
    let Some(file) = answer.license_file else {
        return Reply::done(license, "The site is deactivated.");
    };
    let card = Card::new("")
        .says("Send this text to the customer, who pastes it on the site's license page.")
        .facts([("Site", Value::text(answer.site)), ("Works until", moment(answer.expires_at, ""))])
        .with(Block::Code(file))
        .with(Block::Links(vec![Link::new("Done", license).primary()]));
    Screen::narrow("License file").card(card).reply()
}
