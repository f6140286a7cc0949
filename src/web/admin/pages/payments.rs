//! The inbox of providers' events.

use crate::accounts::scope::Scope::{All, LicensesRead};
use crate::commerce::payments::inbox::{self, Event, EventFilter, EventStatus};
use crate::commerce::payments::sources;
use crate::platform::error::Result;
use crate::platform::paging::Paging;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, button, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

const HERE: &str = "/payments";

pub fn routes() -> Vec<Route> {
    vec![
        page(HERE, Needs(LicensesRead), open_events),
        page("/payments/events", Needs(LicensesRead), all_events),
        page("/payments/events/{id}", Needs(LicensesRead), show),
        button("/payments/events/{id}/retry", Needs(All), |visit| {
            let event = visit.write(|tx| inbox::retry(tx, &visit.store.public_url, visit.id()?))?;
            Reply::done(HERE, format!("The event was tried again, and is {}.", event.status))
        }),
        button("/payments/events/{id}/dismiss", Needs(All), |visit| {
            visit.write(|tx| inbox::dismiss(tx, visit.id()?))?;
            Reply::done(HERE, "The event is dismissed.")
        }),
    ]
}

pub fn screen() -> Screen {
    let tabs =
        [("Inbox", HERE), ("All events", "/payments/events"), ("Sources", "/payments/sources")];
    Screen {
        tabs: tabs.map(|(label, href)| Link::new(label, href)).into(),
        ..Screen::new("Payments")
    }
}

/// For the dashboard.
pub fn warning(visit: &Visit) -> Result<Option<String>> {
    let open = visit.read(|tx| {
        Ok(inbox::count(tx, EventStatus::Waiting)? + inbox::count(tx, EventStatus::Flagged)?)
    })?;
    Ok((open > 0)
        .then(|| format!("The inbox under Payments has {} to look at.", plural(open, "event"))))
}

pub fn of_license(visit: &Visit, id: i64) -> Result<Option<Card>> {
    let filter = EventFilter { status: None, license: Some(id) };
    let found =
        visit.read(|tx| inbox::list(tx, &filter, &Paging { cursor: None, limit: Some(10) }))?;
    let all =
        found.next_cursor.map(|_| Link::new("See all", format!("/payments/events?license={id}")));
    let card = Card::new("Payments").link(all).table(table(visit, &found.data, "")?);
    Ok((!found.data.is_empty()).then_some(card))
}

fn status(event: &Event) -> Value {
    let tone = match event.status {
        EventStatus::Waiting => Tone::Warning,
        EventStatus::Flagged => Tone::Info,
        EventStatus::Applied => Tone::Good,
        EventStatus::Ignored | EventStatus::Dismissed => Tone::Plain,
    };
    Value::badge(event.status, tone).with(event.reason.as_ref())
}

fn actions(event: &Event) -> Vec<Link> {
    let act = |label, action| {
        Link::new(label, format!("/payments/events/{}/{action}", event.id)).posting()
    };
    let map = Link::new(
        "Map price",
        format!("/payments/sources/{}/prices/new?event={}", event.source_id, event.id),
    );
    match event.status {
        EventStatus::Waiting if event.unmapped_price().is_some() => {
            vec![map, act("Dismiss", "dismiss")]
        }
        EventStatus::Waiting => vec![act("Try again", "retry"), act("Dismiss", "dismiss")],
        EventStatus::Flagged => vec![act("Dismiss", "dismiss")],
        EventStatus::Dismissed => vec![act("Try again", "retry")],
        EventStatus::Applied | EventStatus::Ignored => Vec::new(),
    }
}

fn table(visit: &Visit, events: &[Event], empty: &str) -> Result<Table> {
    let sources = visit.read(sources::all)?;
    let rows = events.iter().map(|event| {
        let source = sources.iter().find(|source| source.id == event.source_id);
        let what = Value::text(&event.kind).to(format!("/payments/events/{}", event.id));
        let values = [
            what.with(source.map(|source| &source.name)),
            Value::or(event.email.as_ref(), "–"),
            status(event),
            Value::time(event.received_at, visit.now()),
        ];
        Row { links: actions(event), ..Row::new(values) }
    });
    Ok(Table::new(&["Event", "Buyer", "Status", "Received"], rows, empty))
}

fn open_events(visit: &Visit) -> Result<Reply> {
    if visit.read(sources::all)?.is_empty() {
        let empty = "Connect your shop or payment provider, and each payment becomes a license.";
        let table =
            table(visit, &[], empty)?.or_next(Link::new("New source", "/payments/sources/new"));
        return screen().card(Card::new("").table(table)).reply();
    }
    let card = |title, status: EventStatus, empty| {
        let filter = EventFilter { status: Some(status), license: None };
        let found = visit.read(|tx| inbox::list(tx, &filter, &Paging::default()))?;
        let all = Link::new("See all", format!("/payments/events?status={status}"));
        Ok(Card::new(title).link(found.next_cursor.map(|_| all)).table(table(
            visit,
            &found.data,
            empty,
        )?))
    };
    let waiting: Result<Card> =
        card("Waiting", EventStatus::Waiting, "Every event has been applied.");
    let flagged =
        card("For you to decide", EventStatus::Flagged, "No partial refunds or disputes.");
    screen().card(waiting?).card(flagged?).reply()
}

fn all_events(visit: &Visit) -> Result<Reply> {
    let found = visit.read(|tx| inbox::list(tx, &visit.query.read()?, &visit.paging()?))?;
    let table = table(visit, &found.data, "No event matches.")?;
    screen()
        .filters(visit, [Field::choice("status", "Status", EventStatus::ALL).or_any("Any")])
        .card(Card::new("").table(table.paged(visit, found.next_cursor.as_deref())))
        .reply()
}

fn show(visit: &Visit) -> Result<Reply> {
    let event = visit.read(|tx| inbox::get(tx, visit.id()?))?;
    let source = visit.read(|tx| sources::get(tx, event.source_id))?;
    let licenses = visit.read(|tx| inbox::licenses_of(tx, &event))?;
    let body = event.body(&visit.store.platform.secrets)?.map(|body| {
        let json = serde_json::from_slice::<serde_json::Value>(&body);
        json.map_or_else(
            |_| String::from_utf8_lossy(&body).into_owned(),
            |json| format!("{json:#}"),
        )
    });
    let mut facts = vec![
        ("Status", status(&event)),
        ("Source", Value::text(source.name).to(format!("/payments/sources/{}", source.id))),
        ("Buyer", Value::or(event.email.as_ref(), "Not in this event")),
        ("Received", Value::time(event.received_at, visit.now())),
    ];
    let license =
        |id| ("License", Value::text(format!("License {id}")).to(format!("/licenses/{id}")));
    facts.extend(licenses.into_iter().map(license));
    Screen { links: actions(&event), ..Screen::new(&event.kind) }
        .under("Payments", HERE)
        .card(Card::new("").facts(facts))
        .card(body.map(|body| Card::new("As it was sent").with(Block::Code(body))))
        .reply()
}
