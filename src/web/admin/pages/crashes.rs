//! Crashes and their reports.

use super::products::{product, screen};
use crate::accounts::scope::Scope::{InsightsRead, InsightsWrite};
use crate::catalog::products;
use crate::insights::crashes::{self, Crash, CrashFilter, CrashStatus, Report, SiteCount};
use crate::insights::error_report::{ErrorLevel, Frame};
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;
use crate::platform::paging::Paging;
use crate::releases::records::Release;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, button, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

const TITLE_CHARS: usize = 110;

pub fn routes() -> Vec<Route> {
    vec![
        page("/products/{id}/crashes", Needs(InsightsRead), list),
        page("/crashes/{id}", Needs(InsightsRead), show),
        button("/crashes/{id}/resolve", Needs(InsightsWrite), |visit| {
            let crash = visit.write(|tx| crashes::resolve(tx, visit.id()?))?;
            Reply::done(href(&crash), "Resolved. It opens again if a later version reports it.")
        }),
        button("/crashes/{id}/reopen", Needs(InsightsWrite), |visit| {
            let crash = visit.write(|tx| crashes::reopen(tx, visit.id()?))?;
            Reply::done(href(&crash), "The crash is open again.")
        }),
    ]
}

fn href(crash: &Crash) -> String {
    format!("/crashes/{}", crash.id)
}

fn title(crash: &Crash) -> String {
    let whole = crash.latest.title();
    match whole.char_indices().nth(TITLE_CHARS) {
        Some((end, _)) => format!("{}…", &whole[..end]),
        None => whole.to_owned(),
    }
}

fn status(crash: &Crash) -> Value {
    match (crash.status, crash.latest.level) {
        (CrashStatus::Resolved, _) => Value::badge(crash.status, Tone::Good),
        (_, level @ ErrorLevel::Fatal) => Value::badge(level, Tone::Bad),
        (_, level @ ErrorLevel::Info) => Value::badge(level, Tone::Info),
        (_, level) => Value::badge(level, Tone::Warning),
    }
}

fn place(frame: &Frame) -> String {
    let file = frame.file.as_deref().unwrap_or("[internal]");
    frame.line.map_or(file.to_owned(), |line| format!("{file}:{line}"))
}

fn version(text: &str) -> Value {
    Value::or(Some(text).filter(|text| !text.is_empty()), "Unknown")
}

fn table(crashes: &[Crash], now: Timestamp, empty: &str) -> Table {
    let rows = crashes.iter().map(|crash| {
        let others = Some(crash.versions.len().saturating_sub(1)).filter(|others| *others > 0);
        Row::new([
            Value::text(title(crash)).to(href(crash)).with(crash.latest.frames.first().map(place)),
            status(crash),
            version(crash.versions.first().map_or("", |it| &it.version))
                .with(others.map(|others| format!("and {others} more"))),
            Value::text(count(crash.total.sites)),
            Value::text(count(crash.total.reports)),
            Value::time(crash.total.last_seen_at, now),
        ])
    });
    Table::new(&["Error", "Status", "Version", "Sites", "Reports", "Last seen"], rows, empty)
}

fn list(visit: &Visit) -> Result<Reply> {
    let product = product(visit)?;
    let mut filter: CrashFilter = visit.query.read()?;
    filter.status.get_or_insert(CrashStatus::Open);
    let found = visit.read(|tx| crashes::list(tx, product.id, &filter, &visit.paging()?))?;
    let empty = "Nothing here. A site reports errors once its owner has opted in, on the product's \
                 license page in WordPress.";
    let table = table(&found.data, visit.now(), empty).paged(visit, found.next_cursor.as_deref());
    let filters = [
        Field::choice("status", "Status", CrashStatus::ALL),
        Field::new("search", "version", "Version"),
    ];
    screen(&product).filters(visit, filters).card(Card::new("").table(table)).reply()
}

/// The latest crashes that were reported on a release, if any were.
pub fn of_release(visit: &Visit, release: &Release) -> Result<Option<Card>> {
    let filter = CrashFilter { status: None, version: Some(release.version.clone()) };
    let few = Paging { cursor: None, limit: Some(5) };
    let found = visit.read(|tx| crashes::list(tx, release.product_id, &filter, &few))?;
    let version = release.version.replace('+', "%2B");
    let all = format!("/products/{}/crashes?version={version}", release.product_id);
    Ok((!found.data.is_empty()).then(|| {
        Card::new("Crashes").link(Link::new("See all", all)).table(table(
            &found.data,
            visit.now(),
            "",
        ))
    }))
}

fn show(visit: &Visit) -> Result<Reply> {
    let (id, now) = (visit.id()?, visit.now());
    // `before` steps back through the reports, and `cursor` through the sites.
    let one = Paging { cursor: visit.query.get("before").map(str::to_owned), limit: Some(1) };
    let (crash, reports, sites) = visit.read(|tx| {
        let sites = crashes::sites(tx, id, &visit.paging()?)?;
        Ok((crashes::get(tx, id)?, crashes::reports(tx, id, &one)?, sites))
    })?;
    let product = visit.read(|tx| products::get(tx, crash.product_id))?;
    let action = match crash.status {
        CrashStatus::Open => Link::new("Resolve", format!("/crashes/{id}/resolve")).primary(),
        CrashStatus::Resolved => Link::new("Open again", format!("/crashes/{id}/reopen")),
    };
    let versions = crash.versions.iter().map(|it| {
        Row::new([
            version(&it.version),
            Value::text(count(it.count.sites)),
            Value::text(count(it.count.reports)),
            Value::time(it.count.first_seen_at, now),
        ])
    });
    let versions = Table::new(&["Version", "Sites", "Reports", "First seen"], versions, "");
    let by_site = sites.data.iter().map(|site| site_row(site, now));
    let by_site = Table::new(&["Site", "Reports", "Last seen"], by_site, "No further sites.");
    let earlier = reports
        .next_cursor
        .map(|it| Link::new("Earlier report", format!("/crashes/{id}?before={it}")));
    let latest = one.cursor.map(|_| Link::new("Latest report", href(&crash)));
    Screen::new(title(&crash))
        .under(&product.settings.name, format!("/products/{}/crashes", product.id))
        .badge(status(&crash))
        .link(action.posting())
        .card(reports.data.first().map(|it| report_card(it, now).link(latest).link(earlier)))
        .card(Card::new("By version").width("half").table(versions))
        .card(
            Card::new("By site")
                .width("half")
                .table(by_site.paged(visit, sites.next_cursor.as_deref())),
        )
        .reply()
}

fn site_row(it: &SiteCount, now: Timestamp) -> Row {
    let site = match it.site.as_ref().zip(it.license_id) {
        Some((site, license_id)) => Value::text(site).to(format!("/licenses/{license_id}")),
        None => Value::text("A customer's browsers").to(format!("/customers/{}", it.customer_id)),
    };
    Row::new([site, Value::text(count(it.reports)), Value::time(it.last_seen_at, now)])
}

fn report_card(report: &Report, now: Timestamp) -> Card {
    let details = &*report.details;
    let tags: Vec<_> =
        details.tags.iter().map(|(name, value)| format!("{name}: {value}")).collect();
    let frames = details.frames.iter().map(|frame| {
        Row::new([Value::or(frame.function.as_ref(), "None"), Value::code(place(frame))])
    });
    let trail = details.breadcrumbs.iter().map(|crumb| {
        let when = crumb.timestamp.map(|at| Timestamp(at as i64).utc().strftime("%T UTC"));
        Row::new([
            Value::text(&crumb.message).with(crumb.category.as_ref()),
            Value::or(when, "Unknown"),
        ])
    });
    let tables = [
        Table::new(&["Function", "File"], frames, ""),
        Table::new(&["Before it", "When"], trail, ""),
    ];
    let mut card = Card::new("Report").with(Block::Code(details.message.clone())).facts([
        ("Type", Value::or(details.kind.as_ref(), "Not stated")),
        ("Site", Value::or(report.site.as_ref(), "A browser")),
        ("Version", version(&report.version)),
        ("Happened", Value::time(Timestamp(details.timestamp), now)),
        ("Tags", Value::or((!tags.is_empty()).then(|| tags.join(" · ")), "None")),
    ]);
    card.blocks.extend(tables.into_iter().filter(|it| !it.rows.is_empty()).map(Block::Table));
    card.with((!details.context.is_null()).then(|| Block::Code(format!("{:#}", details.context))))
}
