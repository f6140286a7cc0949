//! What a product's events and update checks tell of its use.

use super::products::{product, screen};
use crate::accounts::scope::Scope::InsightsRead;
use crate::insights::events::{self, EventFilter};
use crate::insights::usage::{self, Curve, CustomerActivity, Period};
use crate::platform::error::Result;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

/// Of the features and of the versions, this many get a chart.
const CHARTS: usize = 3;

pub fn routes() -> Vec<Route> {
    vec![
        page("/products/{id}/usage", Needs(InsightsRead), show),
        page("/products/{id}/events", Needs(InsightsRead), list),
    ]
}

pub fn adoption(version: &Curve) -> Card {
    let chart = Chart::line(&version.series(), "active sites");
    Card::new(format!("Version {}", version.name)).with(Block::Chart(chart))
}

fn show(visit: &Visit) -> Result<Reply> {
    let (product, period) = (product(visit)?, visit.query.read::<Period>()?);
    let (features, mut versions, ranking) = visit.read(|tx| {
        let features = usage::features(tx, product.id, &period)?;
        let versions = usage::versions(tx, product.id, &period)?;
        Ok((features, versions, usage::customers(tx, product.id, &period)?))
    })?;
    let events = format!("/products/{}/events", product.id);
    let periods = [30, 7, 90].map(|days| (days, plural(days, "day")));
    let feature =
        Field::select("feature", "Chart of", features.iter().map(|it| (&it.name, &it.name)));
    let mut screen = screen(&product).filters(
        visit,
        [Field::select("days", "Period", periods), feature.or_any("The most used")],
    );

    let chosen = visit.query.get("feature");
    let charted = features.iter().filter(|it| chosen.is_none_or(|name| name == it.name));
    screen.cards.extend(in_a_row(charted.map(|feature| {
        Card::new(&feature.name).with(Block::Chart(Chart::bars(&feature.series(), "events")))
    })));
    let rows = features.iter().map(|feature| {
        let name = Value::text(&feature.name)
            .to(format!("{events}?name={}", feature.name.replace(' ', "+")));
        Row::new([name, Value::text(count(feature.total))])
    });
    let empty = "No events in this period. Call track() in your product; a site sends them once \
                 its owner has opted in.";
    let table = Table::new(&["Event", "Times"], rows, empty);
    screen =
        screen.card(Card::new("Feature use").link(Link::new("All events", &events)).table(table));

    versions.sort_by_key(|version| -version.total);
    screen.cards.extend(in_a_row(versions.iter().map(adoption)));
    let customers = |title, ranked: &[CustomerActivity]| {
        let rows = ranked.iter().map(|it| {
            Row::new([
                Value::text(&it.email).to(format!("/customers/{}", it.customer_id)),
                Value::text(count(it.events)),
                Value::day_or(it.last_active_on, "Never"),
            ])
        });
        let table = Table::new(&["Customer", "Events", "Last active"], rows, "Nobody yet.");
        Card::new(title).width("half").table(table)
    };
    screen
        .card(customers("Most active customers", &ranking.most_active))
        .card(customers("Least active customers", &ranking.least_active))
        .reply()
}

fn in_a_row(cards: impl Iterator<Item = Card>) -> impl Iterator<Item = Card> {
    let cards: Vec<Card> = cards.take(CHARTS).collect();
    let width = ["", "", "half", "third"][cards.len()];
    cards.into_iter().map(move |card| card.width(width))
}

fn list(visit: &Visit) -> Result<Reply> {
    let (product, filter) = (product(visit)?, visit.query.read::<EventFilter>()?);
    let found = visit.read(|tx| events::list(tx, product.id, &filter, &visit.paging()?))?;
    let rows = found.data.iter().map(|event| {
        let customer = event.customer_id;
        Row::new([
            Value::time(event.at, visit.now()),
            Value::text(&event.name).with(event.properties.as_ref()),
            Value::or(event.version.as_ref(), "Unknown"),
            Value::text(format!("Customer\u{a0}{customer}")).to(format!("/customers/{customer}")),
        ])
    });
    let table = Table::new(&["When", "Event", "Version", "From"], rows, "No event matches.");
    let filters = [
        Field::new("search", "name", "Name"),
        Field::new("number", "customer", "Customer's number"),
    ];
    Screen::new("Events")
        .under(&product.settings.name, format!("/products/{}/usage", product.id))
        .filters(visit, filters)
        .card(Card::new("").table(table.paged(visit, found.next_cursor.as_deref())))
        .reply()
}
