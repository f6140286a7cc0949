//! Outgoing webhooks and their deliveries.

use crate::accounts::scope::Scope::{All, LicensesRead};
use crate::commerce::webhooks::deliveries::{self, Attempt, Delivery, DeliveryStatus};
use crate::commerce::webhooks::endpoints::{
    self, Endpoint, NewWebhookEndpoint, Topic, WebhookEndpointChanges,
};
use crate::platform::error::Result;
use crate::platform::paging::Paging;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, button, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

const HERE: &str = "/webhooks";

pub fn routes() -> Vec<Route> {
    vec![
        page(HERE, Needs(LicensesRead), list),
        form("/webhooks/new", Needs(All), new_form, create),
        page("/webhooks/deliveries/{id}", Needs(LicensesRead), delivery),
        button("/webhooks/deliveries/{id}/replay", Needs(All), |visit| {
            let delivery = visit.write(|tx| deliveries::replay(tx, visit.id()?))?;
            Reply::done(href(delivery.endpoint_id), "It will be sent again now.")
        }),
        page("/webhooks/{id}", Needs(LicensesRead), show),
        form("/webhooks/{id}/edit", Needs(All), edit_form, update),
        form("/webhooks/{id}/remove", Needs(All), remove_form, |visit| {
            visit.write(|tx| endpoints::delete(tx, visit.id()?))?;
            Reply::done(HERE, "The endpoint is removed.")
        }),
    ]
}

fn href(id: i64) -> String {
    format!("{HERE}/{id}")
}

fn endpoint(visit: &Visit) -> Result<Endpoint> {
    visit.read(|tx| endpoints::get(tx, visit.id()?))
}

fn state(endpoint: &Endpoint) -> Value {
    if endpoint.enabled {
        Value::badge("on", Tone::Good)
    } else {
        Value::badge("off", Tone::Warning)
    }
}

fn topics(endpoint: &Endpoint) -> Value {
    Value::text(endpoint.topics.iter().map(capitalised).collect::<Vec<_>>().join(", "))
}

fn outcome(attempt: &Attempt) -> String {
    attempt
        .status
        .map_or(attempt.error.clone().unwrap_or_default(), |status| format!("HTTP {status}"))
}

fn status(delivery: &Delivery) -> Value {
    let tone = match delivery.status {
        DeliveryStatus::Pending => Tone::Warning,
        DeliveryStatus::Delivered => Tone::Good,
        DeliveryStatus::Failed => Tone::Bad,
    };
    Value::badge(delivery.status, tone).with(delivery.attempts.last().map(outcome))
}

fn replay(delivery: &Delivery) -> Link {
    Link::new("Replay", format!("/webhooks/deliveries/{}/replay", delivery.id)).posting()
}

fn list(visit: &Visit) -> Result<Reply> {
    let mut rows = Vec::new();
    for it in visit.read(endpoints::all)? {
        let last = visit
            .read(|tx| deliveries::list(tx, it.id, &Paging { cursor: None, limit: Some(1) }))?;
        let last = last.data.first().map_or(Value::muted("None yet"), status);
        rows.push(Row::new([
            Value::text(it.origin()).to(href(it.id)),
            topics(&it),
            state(&it),
            last,
        ]));
    }
    let new = Link::new("New endpoint", "/webhooks/new");
    let empty = "No endpoints yet. Add one, and your own systems hear of every change.";
    let table = Table::new(&["Endpoint", "Events", "State", "Last delivery"], rows, empty)
        .or_next(new.clone());
    Screen::new("Webhooks").link(new.primary()).card(Card::new("").table(table)).reply()
}

fn show(visit: &Visit) -> Result<Reply> {
    let it = endpoint(visit)?;
    let found = visit.read(|tx| deliveries::list(tx, it.id, &visit.paging()?))?;
    let rows = found.data.iter().map(|delivery| {
        let kind = Value::text(&delivery.kind).to(format!("/webhooks/deliveries/{}", delivery.id));
        Row::new([kind, status(delivery), Value::time(delivery.created_at, visit.now())])
            .link(replay(delivery))
    });
    let log = Table::new(&["Event", "Status", "When"], rows, "Nothing has been sent to it yet.");
    let mut facts = vec![("Events", topics(&it))];
    // With either, one could send the receiver events of one's own.
    if visit.admin()?.role.allows(All) {
        facts.push(("Address", Value::code(&it.url)));
        facts.push((
            "Signing secret",
            Value::code(it.secret(&visit.store.platform.secrets)?).copyable(),
        ));
    }
    Screen::new(it.origin())
        .under("Webhooks", HERE)
        .badge(state(&it))
        .link(Link::new("Edit", format!("{}/edit", href(it.id))))
        .link(Link::new("Remove", format!("{}/remove", href(it.id))).danger())
        .card(Card::new("Endpoint").facts(facts))
        .card(Card::new("Deliveries").table(log.paged(visit, found.next_cursor.as_deref())))
        .reply()
}

fn delivery(visit: &Visit) -> Result<Reply> {
    let it = visit.read(|tx| deliveries::get(tx, visit.id()?))?;
    let row = |attempt: &Attempt| {
        Row::new([Value::time(attempt.at, visit.now()), Value::text(outcome(attempt))])
    };
    let attempts = Table::new(&["When", "Answer"], it.attempts.iter().rev().map(row), "None yet.");
    let body = Card::new("Message").facts([("webhook-id", Value::code(&it.message_id))]);
    Screen::new(&it.kind)
        .under("Endpoint", href(it.endpoint_id))
        .badge(status(&it).with(None::<&str>))
        .link(replay(&it))
        .card(Card::new("Attempts").table(attempts))
        .card(body.with(Block::Code(format!("{:#}", *it.body))))
        .reply()
}

fn fields(endpoint: Option<&Endpoint>) -> impl Iterator<Item = Field> {
    let url = Field::new("url", "url", "Address").required().maybe(endpoint.map(|it| &it.url));
    let topic = move |topic: &Topic| {
        let chosen = endpoint.is_none_or(|it| it.topics.contains(topic));
        Field::checkbox(topic.as_str(), &format!("{} events", capitalised(topic)), chosen)
    };
    [url].into_iter().chain(Topic::ALL.iter().map(topic))
}

fn chosen(visit: &Visit) -> Option<Vec<Topic>> {
    Some(Topic::ALL.iter().copied().filter(|topic| visit.checked(topic.as_str())).collect())
}

fn new_form(_: &Visit) -> Result<Form> {
    Ok(Form::new("New webhook endpoint", "Create endpoint").fields(fields(None)).back(HERE))
}

fn create(visit: &Visit) -> Result<Reply> {
    let new = NewWebhookEndpoint { url: visit.text("url"), topics: chosen(visit) };
    let id = visit.write(|tx| endpoints::create(tx, &visit.store.outside.courier, new))?.id;
    Reply::done(href(id), "The endpoint is created. Give the receiver its signing secret.")
}

fn edit_form(visit: &Visit) -> Result<Form> {
    let it = endpoint(visit)?;
    let on = Field::checkbox("enabled", "Turned on", it.enabled)
        .hint("Changes made while it is off are not sent later.");
    Ok(Form::new("Edit webhook endpoint", "Save endpoint")
        .fields(fields(Some(&it)))
        .fields([on])
        .back(href(it.id)))
}

fn update(visit: &Visit) -> Result<Reply> {
    let changes = WebhookEndpointChanges {
        url: Some(visit.text("url")),
        topics: chosen(visit),
        enabled: Some(visit.checked("enabled")),
    };
    let id = visit
        .write(|tx| endpoints::update(tx, &visit.store.outside.courier, visit.id()?, changes))?
        .id;
    Reply::done(href(id), "The endpoint is saved.")
}

fn remove_form(visit: &Visit) -> Result<Form> {
    let it = endpoint(visit)?;
    let consequence = "Nothing more is sent to it, and its log is deleted.";
    Ok(Form::confirm(format!("Remove {}?", it.origin()), consequence, "Remove endpoint")
        .back(href(it.id)))
}
