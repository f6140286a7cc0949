//! Messages to sites.

use super::products::{product, screen};
use crate::accounts::scope::Scope::{ReleasesRead, ReleasesWrite};
use crate::catalog::plans::{self, Plan};
use crate::platform::error::Result;
use crate::releases::messages::{self, Message, MessageLevel, NewMessage};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![
        page("/products/{id}/messages", Needs(ReleasesRead), list),
        form("/products/{id}/messages/new", Needs(ReleasesWrite), new_form, create),
        form("/messages/{id}/delete", Needs(ReleasesWrite), delete_form, |visit| {
            let message = visit.write(|tx| messages::delete(tx, visit.id()?))?;
            Reply::done(list_href(message.product_id), "The message is taken down.")
        }),
    ]
}

fn list_href(product_id: i64) -> String {
    format!("/products/{product_id}/messages")
}

fn list(visit: &Visit) -> Result<Reply> {
    let product = product(visit)?;
    let (sent, plans) = visit.read(|tx| {
        Ok((messages::of_product(tx, product.id)?, plans::of_product(tx, product.id)?))
    })?;
    let rows = sent.iter().map(|message| {
        let level = match message.level {
            _ if message.is_over(visit.now().day()) => Value::badge("ended", Tone::Plain),
            MessageLevel::Info => Value::badge(message.level, Tone::Info),
            MessageLevel::Warning => Value::badge(message.level, Tone::Warning),
            MessageLevel::Critical => Value::badge(message.level, Tone::Bad),
        };
        Row::new([
            Value::text(&message.text).with(message.url.as_ref()),
            level,
            Value::text(audience(message, &plans)),
            Value::day_or(message.expires_on, "No end"),
        ])
        .link(Link::new("Take down", format!("/messages/{}/delete", message.id)).danger())
    });
    let new = Link::new("New message", format!("{}/new", list_href(product.id)));
    let empty = "No messages. Sites show them to their administrators as notices.";
    let table = Table::new(&["Message", "Level", "To", "Until"], rows, empty).or_next(new.clone());
    screen(&product).link(new.primary()).card(Card::new("").table(table)).reply()
}

fn audience(message: &Message, plans: &[Plan]) -> String {
    let plan = plans.iter().find(|plan| Some(plan.id) == message.plan_id);
    let conditions = [
        plan.map(|plan| plan.terms.name.clone()),
        message.channel.as_ref().map(|channel| format!("on {channel}")),
        message.min_version.as_ref().map(|version| format!("from {version}")),
        message.max_version.as_ref().map(|version| format!("up to {version}")),
    ];
    match conditions.into_iter().flatten().collect::<Vec<_>>() {
        none if none.is_empty() => "All sites".to_owned(),
        conditions => capitalised(conditions.join(", ")),
    }
}

fn new_form(visit: &Visit) -> Result<Form> {
    let product = product(visit)?;
    let plans = visit.read(|tx| plans::of_product(tx, product.id))?;
    Ok(Form::new(format!("Message to sites with {}", product.settings.name), "Send message")
        .says("Sites get it at their next check, within a day. Each administrator can dismiss it.")
        .back(list_href(product.id))
        .fields([
            Field::new("textarea", "text", "Message").required().hint("Plain text."),
            Field::choice("level", "Level", MessageLevel::ALL),
            Field::new("url", "url", "Link").hint("Shown as “Read more”."),
            Field::select("plan", "Plan", plans.iter().map(|plan| (&plan.uuid, &plan.terms.name)))
                .or_any("Every plan"),
            Field::text("channel", "Channel").hint("Such as beta. Leave it empty for all."),
            Field::text("min_version", "From version"),
            Field::text("max_version", "Up to and including version"),
            Field::new("date", "expires_at", "Last day"),
        ]))
}

fn create(visit: &Visit) -> Result<Reply> {
    let new = NewMessage {
        text: visit.text("text"),
        level: visit.parsed("level")?,
        url: visit.parsed("url")?,
        channel: visit.parsed("channel")?,
        plan: visit.parsed("plan")?,
        min_version: visit.parsed("min_version")?,
        max_version: visit.parsed("max_version")?,
        expires_at: visit.parsed("expires_at")?,
    };
    let id = product(visit)?.id;
    visit.write_once(|tx| messages::create(tx, id, new).map(|message| vec![message.id]))?;
    Reply::done(list_href(id), "The message is on its way.")
}

fn delete_form(visit: &Visit) -> Result<Form> {
    let message = visit.read(|tx| messages::get(tx, visit.id()?))?;
    Ok(Form::confirm("Take this message down?", message.text, "Take down")
        .says("It leaves each site at its next check.")
        .back(list_href(message.product_id)))
}
