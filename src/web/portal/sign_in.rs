//! Getting into the portal, and its first page.

use super::license;
use super::visit::{Reply, Visit};
use crate::accounts::guesses::subscriber;
use crate::commerce::portal::{self, LINK_LIFETIME};
use crate::platform::clock::MINUTE;
use crate::platform::error::Result;
use crate::platform::secrets::random_token;
use crate::web::admin::ui::*;

pub fn home(visit: &Visit) -> Result<Reply> {
    if let Some(customer) = &visit.signed_in {
        return license::list(visit, customer);
    }
    let email = Field::new("email", "email", "E-mail").required().autocomplete("email");
    Reply::form(
        Form::new("Your licenses", "E-mail me a link")
            .says("Enter the address that you bought with, and we send you a link to your keys, sites and downloads.")
            .fields([email]),
    )
}

pub fn ask_for_link(visit: &Visit) -> Result<Reply> {
    let store = &visit.store;
    store.shoppers.spend(subscriber(visit.address), store.platform.clock.now())?;
    visit.write(|tx| portal::request_link(tx, &store.public_url, visit.form.typed("email")))?;
    Reply::to("/sent")
}

pub fn link_sent(_: &Visit) -> Result<Reply> {
    let text = format!(
        "If we know that address, a link is on its way to it. It works once, for {} minutes.",
        LINK_LIFETIME / MINUTE
    );
    let again = Block::Links(vec![Link::new("Try another address", "")]);
    Reply::screen(Screen::narrow("Check your e-mail").card(Card::new("").says(text).with(again)))
}

pub fn enter_form(visit: &Visit) -> Result<Reply> {
    let customer = visit.read(|tx| portal::check_link(tx, visit.segment("token")))?;
    Reply::form(
        Form::new("Sign in", "Sign in").says(format!("You are signing in as {}.", customer.email)),
    )
}

pub fn enter(visit: &Visit) -> Result<Reply> {
    visit.write(|tx| portal::enter(tx, visit.segment("token"))).map(Reply::SignIn)
}

pub fn sign_out(visit: &Visit) -> Result<Reply> {
    visit.write(|tx| portal::sign_out(tx, &visit.cookie))?;
    Ok(Reply::SignIn(random_token()))
}
