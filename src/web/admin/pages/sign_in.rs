//! Getting in and out: the set-up link, invitations, the password and the second step.

use crate::accounts::admins::{self, Admin};
use crate::accounts::{invitations, passwords, sign_ins};
use crate::platform::error::{Error, Result};
use crate::platform::secrets::random_token;
use crate::platform::{Actor, Tx};
use crate::web::admin::route::{Access, Reply, Route, button, form};
use crate::web::admin::ui::{Block, Field, Form, Tone};
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![
        form("/login", Access::Anyone, password_form, check_password),
        form("/login/code", Access::Anyone, code_form, check_code),
        form("/setup/{token}", Access::Anyone, invitation_form, accept_invitation),
        button("/logout", Access::SignedIn, sign_out),
    ]
}

fn email_field() -> Field {
    Field::new("email", "email", "E-mail").required().autocomplete("username")
}

pub fn new_password_field() -> Field {
    let hint = format!("At least {} characters.", passwords::MIN_CHARS);
    Field::password("password", "New password", "new-password").hint(hint)
}

fn password_form(visit: &Visit) -> Result<Form> {
    let mut form = Form::new("Sign in", "Sign in");
    if visit.read(admins::all)?.is_empty() {
        let how = "This store has no admin yet. Open the set-up link that the server printed when \
                   it started, or run “licenzo-server admin create”.";
        form = form.shows(Block::Notice(Tone::Info, how.into()));
    }
    Ok(form.fields([email_field(), Field::password("password", "Password", "current-password")]))
}

fn check_password(visit: &Visit) -> Result<Reply> {
    let typed = (visit.form.typed("email"), visit.form.typed("password"));
    let admin = visit.store.admin.attempts.password(&visit.store.platform, visit.address, typed)?;
    let admin = admin.ok_or_else(|| Error::invalid("password", "Wrong e-mail or password."))?;
    let actor = Actor::Admin(admin.email.clone());
    visit.store.platform.write(&actor, |tx| enter(tx, visit, &admin, admin.has_second_factor()))
}

/// Always with a new cookie value, so that one planted beforehand is worth nothing.
fn enter(tx: &mut Tx, visit: &Visit, admin: &Admin, awaits_code: bool) -> Result<Reply> {
    if let Some((earlier, owner)) = &visit.sign_in {
        sign_ins::end(tx, owner.id, earlier.id)?;
    }
    let token = sign_ins::start(tx, admin, &visit.device(), awaits_code)?;
    // It is appended to the admin's own path, so it cannot lead to another host.
    let plain =
        |next: &&str| next.starts_with('/') && next.bytes().all(|byte| byte.is_ascii_graphic());
    let next = visit.query.get("next").filter(plain).filter(|next| !next.contains(".."));
    let to = match awaits_code {
        true => format!("/login/code?{}", visit.query.encode_with("next", next)),
        false => next.unwrap_or_default().to_owned(),
    };
    Ok(Reply::SignIn { to, token, notice: None })
}

fn code_form(_: &Visit) -> Result<Form> {
    let code = Field::text("code", "Code").required().autocomplete("one-time-code");
    let hint = "The six digits from your authenticator app, or one of your recovery codes.";
    Ok(Form::new("Two-step sign-in", "Continue").fields([code.hint(hint)]).back("/login"))
}

fn check_code(visit: &Visit) -> Result<Reply> {
    let Some((_, admin)) = visit.sign_in.as_ref().filter(|(sign_in, _)| sign_in.awaits_code) else {
        return Reply::to("/login");
    };
    visit.store.platform.write(&Actor::Admin(admin.email.clone()), |tx| {
        visit.store.admin.attempts.code(tx, admin, visit.form.typed("code"))?;
        enter(tx, visit, admin, false)
    })
}

fn invitation_form(visit: &Visit) -> Result<Form> {
    Ok(match visit.read(|tx| invitations::invitee(tx, visit.segment("token")))? {
        None => Form::new("Set up your store", "Create account")
            .says("This account will own the store. You can invite others later.")
            .fields([email_field(), new_password_field()]),
        Some(admin) => Form::new("Choose your password", "Save and sign in")
            .says(format!("You will sign in as {}.", admin.email))
            .fields([new_password_field()]),
    })
}

fn accept_invitation(visit: &Visit) -> Result<Reply> {
    let token = visit.segment("token");
    // Before the costly hash, which strangers must not be able to ask for.
    let invitee = visit.read(|tx| invitations::invitee(tx, token))?;
    let email =
        invitee.map_or_else(|| visit.text("email").trim().to_lowercase(), |admin| admin.email);
    let password = passwords::hash(visit.form.typed("password"))?;
    visit.store.platform.write(&Actor::Admin(email.clone()), |tx| {
        let admin = invitations::accept(tx, token, &email, password)?;
        enter(tx, visit, &admin, admin.has_second_factor())
    })
}

fn sign_out(visit: &Visit) -> Result<Reply> {
    if let Some((sign_in, admin)) = &visit.sign_in {
        visit.write(|tx| sign_ins::end(tx, admin.id, sign_in.id))?;
    }
    Ok(Reply::SignIn {
        to: "/login".into(),
        token: random_token(),
        notice: Some("You are signed out."),
    })
}
