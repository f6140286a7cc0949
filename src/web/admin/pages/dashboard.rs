//! The dashboard, and the checklist that it shows until the first activation.

use super::{payments, rollouts, storefront};
use crate::accounts::scope::Scope::{CatalogWrite, LicensesRead};
use crate::catalog::plans;
use crate::catalog::products::{self, Product};
use crate::insights::census::{self, ACTIVE_DAYS, Census};
use crate::insights::trends;
use crate::licensing::standing::Status;
use crate::platform::Tx;
use crate::platform::error::Result;
use crate::releases::records;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    vec![page("", Needs(LicensesRead), show), page("/", Needs(LicensesRead), |_| Reply::to(""))]
}

fn show(visit: &Visit) -> Result<Reply> {
    let products = visit.read(products::all)?;
    let steps = visit.read(|tx| checklist(tx, &products))?;
    let mut screen = Screen::new("Dashboard")
        .card(rollouts::halted_card(visit)?)
        .alert(Tone::Warning, payments::warning(visit)?)
        .alert(Tone::Warning, storefront::mail_warning(visit)?);
    if steps.iter().any(|step| !step.done) && visit.admin()?.role.allows(CatalogWrite) {
        screen = screen.card(Card::new("Get your store ready").with(Block::Steps(steps)));
    }
    match census::current(&visit.store.platform)? {
        None => screen
            .alert(Tone::Info, Some("The store is being counted. Reload in a minute."))
            .reply(),
        Some(census) if census.products.is_empty() => screen
            .card(Card::new("").says("Charts appear here once the first license is issued."))
            .reply(),
        Some(census) => charts(screen, visit, &census, &products)?.reply(),
    }
}

fn checklist(tx: &mut Tx, products: &[Product]) -> Result<Vec<Step>> {
    let (mut has_plan, mut has_release) = (false, false);
    for product in products {
        has_plan = has_plan || !plans::of_product(tx, product.id)?.is_empty();
        has_release = has_release
            || records::of_product(tx, product.id)?
                .iter()
                .any(|it| it.release.published_at.is_some());
    }
    let (has_license, has_site) = census::beginnings(tx)?;
    let of_product = |page| {
        products.first().map_or("/products/new".into(), |it| format!("/products/{}{page}", it.id))
    };
    let step =
        |done, label: &str, href: String, text| Step { done, text, link: Link::new(label, href) };
    Ok(vec![
        step(
            !products.is_empty(),
            "Create a product",
            "/products/new".into(),
            "The plugin, theme or app that you sell.",
        ),
        step(
            has_plan,
            "Add a plan",
            of_product("/plans/new"),
            "How long a license lasts, and on how many sites.",
        ),
        step(
            has_release,
            "Publish a release",
            of_product("/releases/new"),
            "Upload the zip that sites will install.",
        ),
        step(has_license, "Issue a license", "/licenses/new".into(), "Give yourself a key to try."),
        step(
            has_site,
            "Activate a site",
            of_product("/integration"),
            "Add the SDK to your product, and enter the key on a site.",
        ),
    ])
}

fn charts(screen: Screen, visit: &Visit, census: &Census, products: &[Product]) -> Result<Screen> {
    let chosen = products.iter().find(|product| visit.query.get("product") == Some(&product.slug));
    let days = if visit.query.get("days") == Some("90") { 90 } else { 30 };
    let trends = visit.read(|tx| trends::of(tx, census, chosen.map(|product| product.id), days))?;
    // Versions of different products do not add up: show the chosen one, or the most used.
    let counted =
        products.iter().filter_map(|product| Some((product, census.products.get(&product.id)?)));
    let leading = counted
        .filter(|(it, _)| chosen.is_none_or(|chosen| chosen.id == it.id))
        .max_by_key(|(_, counts)| counts.sites);
    let (name, versions) = leading.map_or(("Product", Shares(Vec::new())), |(product, counts)| {
        (product.settings.name.as_str(), Shares::of(&counts.versions))
    });

    let list = |query: &str| {
        format!("/licenses?product={}&{query}", chosen.map_or("", |product| &product.slug))
    };
    let usable: i64 =
        [Status::Active, Status::Trial].iter().filter_map(|it| trends.licenses.get(it)).sum();
    let chart = |title, chart| Card::new(title).width("half").with(Block::Chart(chart));
    let shares = |title: &str, shares| {
        Card::new(format!("{title} versions")).width("third").with(Block::Shares(shares))
    };
    let past = format!("in the last {days} days");
    let age = Value::time(census.taken_at(), visit.now()).text.to_lowercase();
    let stale = (census.taken_at().plus(60) <= visit.now())
        .then(|| format!("Licenses and sites were counted {age}."));
    Ok(screen
        .filters(
            visit,
            [
                Field::select(
                    "product",
                    "Product",
                    products.iter().map(|it| (&it.slug, &it.settings.name)),
                )
                .or_any("All products"),
                Field::select("days", "Period", [(30, "30 days"), (90, "90 days")]),
            ],
        )
        .alert(Tone::Plain, stale)
        .card(chart(
            "Active sites",
            Chart::line(&trends.sites, format!("called in the last {ACTIVE_DAYS} days")),
        ))
        .card(
            chart("New licenses", Chart::bars(&trends.issued, &past))
                .link(Link::new(format!("{} valid in all", count(usable)), list(""))),
        )
        .card(
            chart(
                "Expiring licenses",
                Chart::bars(&trends.expiring, format!("in the next {days} days")),
            )
            .link(Link::new("See which", list("status=active&sort=expiry"))),
        )
        .card(chart("Downloads", Chart::bars(&trends.downloads, past)))
        .card(shares(name, versions))
        .card(shares("WordPress", Shares::of(&trends.wp_versions)))
        .card(shares("PHP", Shares::of(&trends.php_versions))))
}
