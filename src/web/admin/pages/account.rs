//! Your own password, second factor and sign-ins.

use base64::prelude::*;
use qrcode::QrCode;
use qrcode::render::svg;

use super::sign_in::new_password_field;
use crate::accounts::second_factor::{self, Secret};
use crate::accounts::{admins, passwords, sign_ins};
use crate::platform::error::{Error, Result};
use crate::platform::secrets::random;
use crate::web::admin::route::Access::SignedIn;
use crate::web::admin::route::{Reply, Route, button, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

const HERE: &str = "/account";

pub fn routes() -> Vec<Route> {
    vec![
        page(HERE, SignedIn, show),
        form("/account/password", SignedIn, password_form, change_password),
        form("/account/two-step", SignedIn, enrol_form, enrol),
        form("/account/two-step/off", SignedIn, turn_off_form, turn_off),
        button("/account/sign-ins/{id}/end", SignedIn, |visit| {
            visit.write(|tx| sign_ins::end(tx, visit.admin()?.id, visit.id()?))?;
            Reply::done(HERE, "That browser is signed out.")
        }),
    ]
}

fn show(visit: &Visit) -> Result<Reply> {
    let admin = visit.admin()?;
    let profile =
        Card::new("Profile").link(Link::new("Change password", "/account/password")).facts([
            ("E-mail", Value::text(&admin.email)),
            ("Role", Value::text(capitalised(admin.role))),
        ]);
    let two_step = Card::new("Two-step sign-in");
    let two_step = if admin.has_second_factor() {
        let left = visit.read(|tx| second_factor::recovery_codes_left(tx, admin.id))?;
        two_step
            .link(Link::new("Set up again", "/account/two-step"))
            .link(Link::new("Turn off", "/account/two-step/off").danger())
            .facts([
                ("Status", Value::badge("on", Tone::Good)),
                ("Recovery codes", Value::text(format!("{left} left"))),
            ])
    } else {
        two_step
            .link(Link::new("Turn on", "/account/two-step").primary())
            .says("Ask for a code from your phone as well as your password.")
    };
    let current = visit.sign_in.as_ref().map(|(sign_in, _)| sign_in.id);
    let rows = visit.read(|tx| sign_ins::of_admin(tx, admin.id))?.into_iter().map(|sign_in| {
        let other = Some(sign_in.id) != current;
        let browser =
            Value::text(browser_name(&sign_in.browser)).with((!other).then_some("This browser"));
        let end = Link::new("Sign out", format!("/account/sign-ins/{}/end", sign_in.id)).posting();
        Row::new([
            browser,
            Value::code(sign_in.address),
            Value::time(sign_in.created_at, visit.now()),
        ])
        .link(other.then_some(end))
    });
    Screen::new("Your account")
        .card(profile.width("half"))
        .card(two_step.width("half"))
        .card(Card::new("Where you are signed in").table(Table::new(
            &["Browser", "Address", "Since"],
            rows,
            "",
        )))
        .reply()
}

fn browser_name(user_agent: &str) -> String {
    let find = |names: &[(&str, &'static str)]| {
        names.iter().find(|(mark, _)| user_agent.contains(mark)).map(|(_, name)| *name)
    };
    let browser = find(&[
        ("Edg/", "Edge"),
        ("Firefox/", "Firefox"),
        ("Chrome/", "Chrome"),
        ("Safari/", "Safari"),
    ]);
    let system = find(&[
        ("Android", "Android"),
        ("like Mac", "iOS"),
        ("Mac OS", "macOS"),
        ("Windows", "Windows"),
        ("Linux", "Linux"),
    ]);
    browser.zip(system).map_or_else(
        || "Another program".to_owned(),
        |(browser, system)| format!("{browser} on {system}"),
    )
}

fn current_password_field() -> Field {
    Field::password("current", "Current password", "current-password")
}

/// An unattended browser must not be enough to take the account over.
fn confirm_password(visit: &Visit) -> Result<()> {
    let typed = (visit.admin()?.email.as_str(), visit.form.typed("current"));
    let admin = visit.store.admin.attempts.password(&visit.store.platform, visit.address, typed)?;
    admin.map(drop).ok_or_else(|| Error::invalid("current", "This is not your password."))
}

fn password_form(_: &Visit) -> Result<Form> {
    Ok(Form::new("Change your password", "Change password")
        .says("Every other browser will be signed out.")
        .fields([current_password_field(), new_password_field()])
        .back(HERE))
}

fn change_password(visit: &Visit) -> Result<Reply> {
    confirm_password(visit)?;
    let (id, password) = (visit.admin()?.id, passwords::hash(visit.form.typed("password"))?);
    let token = visit.write(|tx| {
        admins::set_password(tx, id, password)?;
        let admin = admins::get(tx, id)?;
        sign_ins::start(tx, &admin, &visit.device(), false)
    })?;
    Ok(Reply::SignIn { to: HERE.into(), token, notice: Some("Your password is changed.") })
}

/// The secret travels in the form until a code proves it, so a wrong code keeps the same QR code.
fn offered_secret(visit: &Visit) -> Secret {
    let sent = hex::decode(visit.form.typed("secret")).ok();
    sent.and_then(|bytes| bytes.try_into().ok()).unwrap_or_else(random)
}

fn enrol_form(visit: &Visit) -> Result<Form> {
    let secret = offered_secret(visit);
    let (address, by_hand) = second_factor::enrolment(&secret, visit.admin()?)?;
    let picture = QrCode::new(address).map_err(Error::internal)?.render::<svg::Color>().build();
    let picture = format!("data:image/svg+xml;base64,{}", BASE64_STANDARD.encode(picture));
    Ok(Form::new("Set up two-step sign-in", "Turn on")
        .says("Scan this with an authenticator app, or type the secret into it.")
        .shows(Block::Image(picture, "QR code of the secret"))
        .shows(Block::Code(by_hand))
        .fields([
            Field::new("hidden", "secret", "").value(hex::encode(secret)),
            Field::text("code", "Code from the app").required().autocomplete("one-time-code"),
            current_password_field(),
        ])
        .back(HERE))
}

fn enrol(visit: &Visit) -> Result<Reply> {
    confirm_password(visit)?;
    let (id, secret) = (visit.admin()?.id, offered_secret(visit));
    let codes =
        visit.write(|tx| second_factor::enable(tx, id, &secret, visit.form.typed("code")))?;
    let card = Card::new("")
        .says("Keep these somewhere safe. Each signs you in once without your phone, and they are shown only now.")
        .with(Block::Code(codes.join("\n")))
        .with(Block::Links(vec![Link::new("I have saved them", HERE).primary()]));
    Screen::narrow("Your recovery codes").card(card).reply()
}

fn turn_off_form(_: &Visit) -> Result<Form> {
    let consequence =
        "Your password alone will then be enough, and your recovery codes will stop working.";
    Ok(Form::confirm("Turn off two-step sign-in?", consequence, "Turn off")
        .fields([current_password_field()])
        .back(HERE))
}

fn turn_off(visit: &Visit) -> Result<Reply> {
    confirm_password(visit)?;
    visit.write(|tx| second_factor::disable(tx, visit.admin()?.id))?;
    Reply::done(HERE, "Two-step sign-in is off.")
}
