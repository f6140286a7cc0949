//! The team.

use crate::accounts::admins::{self, Admin};
use crate::accounts::scope::{Role, Scope};
use crate::accounts::{invitations, second_factor};
use crate::platform::error::Result;
use crate::web::admin::route::{Access, Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

const HERE: &str = "/team";
const OWNER: Access = Access::Needs(Scope::All);

pub fn routes() -> Vec<Route> {
    vec![
        page(HERE, OWNER, list),
        form("/team/new", OWNER, invite_form, invite),
        form("/team/{id}/role", OWNER, role_form, |visit| {
            visit.write(|tx| admins::set_role(tx, visit.id()?, visit.chosen("role")?))?;
            // Whoever has just given up owning can no longer see the team.
            Reply::done(
                if visit.id()? == visit.admin()?.id { "" } else { HERE },
                "The role is saved.",
            )
        }),
        form("/team/{id}/reset", OWNER, reset_form, reset),
        form("/team/{id}/remove", OWNER, remove_form, |visit| {
            visit.write(|tx| admins::remove(tx, visit.id()?))?;
            Reply::done(HERE, "They are removed from the team.")
        }),
    ]
}

fn member(visit: &Visit) -> Result<Admin> {
    visit.read(|tx| admins::get(tx, visit.id()?))
}

fn list(visit: &Visit) -> Result<Reply> {
    let me = visit.admin()?.id;
    let rows = visit.read(admins::all)?.into_iter().map(|admin| {
        let link = |label, action| Link::new(label, format!("/team/{}/{action}", admin.id));
        let sign_in = match (&admin.password_hash, admin.has_second_factor()) {
            (None, _) => Value::badge("invited", Tone::Warning),
            (_, true) => Value::badge("two-step", Tone::Good),
            (_, false) => Value::badge("password", Tone::Plain),
        };
        let other = admin.id != me;
        let email = Value::text(&admin.email).with((!other).then_some("You"));
        Row::new([
            email,
            Value::text(capitalised(admin.role)),
            sign_in,
            Value::day(admin.created_at.day()),
        ])
        .link(link("Change role", "role"))
        .link(other.then(|| link("Reset access", "reset")))
        .link(other.then(|| link("Remove", "remove").danger()))
    });
    Screen::new("Team")
        .link(Link::new("Invite someone", "/team/new").primary())
        .card(Card::new("").table(Table::new(&["Member", "Role", "Sign-in", "Added"], rows, "")))
        .reply()
}

fn role_field(role: Role) -> Field {
    Field::choice("role", "Role", Role::ALL).value(role).hint(
        "An owner can do everything. Support changes customers and licenses, and reads the rest. \
         Read-only changes nothing. Only owners see the team and API tokens.",
    )
}

fn invite_form(_: &Visit) -> Result<Form> {
    let email = Field::new("email", "email", "E-mail").required();
    Ok(Form::new("Invite someone", "Create invitation")
        .fields([email, role_field(Role::Support)])
        .back(HERE))
}

fn invite(visit: &Visit) -> Result<Reply> {
    let (admin, token) = visit.write(|tx| {
        let admin = admins::create(tx, visit.form.typed("email"), visit.chosen("role")?, None)?;
        invitations::invite(tx, admin.id).map(|token| (admin, token))
    })?;
    show_link(visit, &admin, &token)
}

fn show_link(visit: &Visit, admin: &Admin, token: &str) -> Result<Reply> {
    let days = invitations::VALID_DAYS;
    let card = Card::new("")
        .says(format!(
            "Send it to {}. It works once, within {days} days, and is shown only now.",
            admin.email
        ))
        .with(Block::Code(visit.store.admin.invitation_url(token)))
        .with(Block::Links(vec![Link::new("Done", HERE).primary()]));
    Screen::narrow("Their link to choose a password").card(card).reply()
}

fn role_form(visit: &Visit) -> Result<Form> {
    let admin = member(visit)?;
    Ok(Form::new(format!("Role of {}", admin.email), "Save role")
        .fields([role_field(admin.role)])
        .back(HERE))
}

fn reset_form(visit: &Visit) -> Result<Form> {
    let consequence =
        "They are signed out, their password stops working, and you get a link for a new one.";
    Ok(Form::confirm(
        format!("Reset access for {}?", member(visit)?.email),
        consequence,
        "Reset access",
    )
    .fields([Field::checkbox("lost_phone", "Also turn off their two-step sign-in", false)])
    .back(HERE))
}

fn reset(visit: &Visit) -> Result<Reply> {
    let admin = member(visit)?;
    let token = visit.write(|tx| {
        admins::lock_out(tx, admin.id)?;
        if visit.checked("lost_phone") {
            second_factor::disable(tx, admin.id)?;
        }
        invitations::invite(tx, admin.id)
    })?;
    show_link(visit, &admin, &token)
}

fn remove_form(visit: &Visit) -> Result<Form> {
    let consequence = "They are signed out at once. API tokens that they made keep working until you revoke them.";
    Ok(Form::confirm(format!("Remove {}?", member(visit)?.email), consequence, "Remove").back(HERE))
}
