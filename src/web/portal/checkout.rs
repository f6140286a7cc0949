//! Buying, trying and renewing, and the page that a buyer lands on.

use super::license;
use super::visit::{Reply, Visit};
use crate::catalog::plans::{self, Plan};
use crate::catalog::products;
use crate::commerce::checkout::start::NewCheckout;
use crate::commerce::checkout::{
    self, Checkout, CheckoutKind, CheckoutStatus, confirmation, offers,
};
use crate::commerce::payments::holdings;
use crate::licensing::bundles;
use crate::licensing::licenses::{self, Described};
use crate::platform::Tx;
use crate::platform::error::{Error, Result};
use crate::web::admin::ui::*;
use crate::web::site::checkouts;

fn product_name(tx: &mut Tx, plan: &Plan) -> Result<String> {
    Ok(products::get(tx, plan.product_id)?.settings.name)
}

fn sites(plan: &Plan) -> String {
    plan.terms
        .activation_limit
        .map_or("Unlimited sites".to_owned(), |seats| plural(seats.into(), "site"))
}

fn begin(visit: &Visit, new: NewCheckout, renews: Option<&Described>) -> Result<Reply> {
    let store = &visit.store;
    let begun = checkouts::begin(store, visit.address, new, renews)?;
    let own_page = begun.page_url(&store.platform.secrets, &store.public_url);
    Reply::to(begun.payment_url.unwrap_or(own_page))
}

pub fn buy_form(visit: &Visit) -> Result<Reply> {
    visit.read(|tx| {
        let plan = plans::find(tx, visit.segment("plan"))?;
        let (sold, terms) = (offers::is_sold(tx, &plan)?, &plan.terms);
        let trial = terms.trial_days.filter(|_| !terms.free).map(|days| plural(days.into(), "day"));
        let submit = match (&trial, sold) {
            _ if terms.free => "Get my free key",
            (None, true) => "Continue to payment",
            (Some(_), true) => "Continue",
            (Some(_), false) => "Start my trial",
            (None, false) => return Err(Error::not_found("plan on sale")),
        };
        let mut facts =
            vec![("Plan", Value::text(&terms.name)), ("Works on", Value::text(sites(&plan)))];
        facts.extend(trial.as_ref().filter(|_| !sold).map(|length| ("Trial", Value::text(length))));
        let email = Field::new("email", "email", "E-mail").required().autocomplete("email");
        let email = email
            .maybe(visit.signed_in.as_ref().map(|it| &it.email))
            .hint("Your key is sent to it.");
        let choice = trial.filter(|_| sold).map(|length| {
            Field::select(
                "trial",
                "I want to",
                [(false, "Buy it now".to_owned()), (true, format!("Try it free for {length}"))],
            )
        });
        let form = Form::new(format!("Get {}", product_name(tx, &plan)?), submit)
            .shows(Block::Facts(facts));
        Reply::form(form.fields([email]).fields(choice))
    })
}

pub fn buy(visit: &Visit) -> Result<Reply> {
    let new = NewCheckout {
        plan: visit.segment("plan").to_owned(),
        email: Some(visit.form.typed("email").to_owned()),
        trial: visit.form.get("trial").map(|trial| trial == "true"),
        ..NewCheckout::default()
    };
    begin(visit, new, None)
}

pub fn key_form(_: &Visit) -> Result<Reply> {
    let key = Field::text("license_key", "License key").required();
    Reply::form(
        Form::new("Renew a license", "Continue")
            .says("You keep your key, and your sites stay activated.")
            .fields([key]),
    )
}

pub fn find_by_key(visit: &Visit) -> Result<Reply> {
    let it = checkouts::license_with(&visit.store, visit.address, visit.form.typed("license_key"))?;
    Reply::to(offers::renew_path(&visit.store.platform.secrets, &it))
}

pub fn renew_form(visit: &Visit) -> Result<Reply> {
    visit.read(|tx| {
        let it = offers::by_renew_link(tx, visit.segment("token"))?;
        let offered = offers::renewals(tx, &it)?;
        if offered.is_empty() {
            return Err(Error::invalid_state(
                "This license cannot be renewed here. Please contact us.",
            ));
        }
        let choices = offered
            .iter()
            .map(|plan| (&plan.uuid, format!("{} ({})", plan.terms.name, sites(plan))));
        let until = Value::day_or(it.license.standing.expires_on, "Never expires");
        Reply::form(
            Form::new(format!("Renew {}", it.product.settings.name), "Continue to payment")
                .says("You keep your key, and your sites stay activated.")
                .shows(Block::Facts(vec![
                    ("Plan now", Value::text(&it.plan.terms.name)),
                    ("Valid through", until),
                ]))
                .fields([Field::select("plan", "Plan", choices).value(&it.plan.uuid)]),
        )
    })
}

pub fn renew(visit: &Visit) -> Result<Reply> {
    let it = visit.read(|tx| offers::by_renew_link(tx, visit.segment("token")))?;
    let plan = visit.form.typed("plan").to_owned();
    // Stripe shows the address, and a key alone must not reveal its owner's.
    let owner = visit.signed_in.as_ref().filter(|customer| customer.id == it.customer.id);
    let email = owner.map(|customer| customer.email.clone());
    begin(visit, NewCheckout { plan, email, ..NewCheckout::default() }, Some(&it))
}

pub fn confirm_form(visit: &Visit) -> Result<Reply> {
    visit.read(|tx| {
        let it = confirmation::find(tx, visit.segment("token"))?;
        if it.status != CheckoutStatus::Pending {
            let text = it
                .reason
                .unwrap_or("This address is confirmed, and the key was sent to it.".into());
            let card = Card::new("")
                .says(text)
                .with(Block::Links(vec![Link::new("Go to your licenses", "")]));
            return Reply::screen(Screen::narrow("Confirm your address").card(card));
        }
        let plan = it.plan(tx)?;
        let (product, email) = (product_name(tx, &plan)?, it.email.unwrap_or_default());
        let text = format!("Confirm that you asked for a key to {product} for {email}.");
        Reply::form(Form::new("Confirm your address", "Confirm and get my key").says(text))
    })
}

pub fn confirm(visit: &Visit) -> Result<Reply> {
    let (base, secrets) = (&visit.store.public_url, &visit.store.platform.secrets);
    let it = visit.write(|tx| confirmation::confirm(tx, base, visit.segment("token")))?;
    Reply::to(it.landing_url(secrets, base))
}

/// The license that was bought, and those that its key also covers.
fn bought(tx: &mut Tx, checkout: &Checkout) -> Result<Vec<Described>> {
    let Some(it) = checkout.license(tx)? else { return Ok(Vec::new()) };
    let members = bundles::members(tx, it.license.id)?;
    Ok([it].into_iter().chain(licenses::describe_all(tx, members)?).collect())
}

pub fn landing(visit: &Visit) -> Result<Reply> {
    visit.read(|tx| {
        let it = checkout::find(tx, visit.segment("token"))?;
        let saying = |title, text: &str| Screen::narrow(title).card(Card::new("").says(text));
        let portal = Link::new("Your licenses", "");
        let bought = bought(tx, &it)?;
        match (it.status, bought.first()) {
            (CheckoutStatus::Pending, _) => Ok(Reply::Waiting(Box::new(match it.kind {
                CheckoutKind::Paid => saying(
                    "Waiting for your payment",
                    "Your key appears here once the payment is confirmed, which usually takes seconds. \
                     A bank debit takes days: you can close this page, as we e-mail the key too.",
                ),
                _ => saying("Check your e-mail", "Open the link that we sent you, and your key appears here."),
            }))),
            (CheckoutStatus::Failed, _) => {
                Reply::screen(saying("No license was issued", it.reason.as_deref().unwrap_or_default()))
            }
            (_, None) => Reply::screen(saying("Thank you", "Sign in to see your key again.").link(portal)),
            (_, Some(first)) => {
                let title = if it.renews_id.is_some() { "Your license is renewed" } else { "Here is your key" };
                let subscribed = holdings::renews_by_itself(tx, first.license.id)?;
                let mut screen = Screen::narrow(title).link(portal).card(license::summary(visit, tx, first, subscribed)?);
                for each in &bought {
                    screen = screen.card(license::releases(tx, each, &visit.here, 1)?);
                }
                Reply::screen(screen)
            }
        }
    })
}

pub fn download(visit: &Visit) -> Result<Reply> {
    let all = visit
        .read(|tx| checkout::find(tx, visit.segment("token")).and_then(|it| bought(tx, &it)))?;
    let mut packages = all.iter().map(|it| license::package(visit, it));
    packages.find(Result::is_ok).unwrap_or_else(|| Err(Error::not_found("release")))
}
