//! A customer's licenses: keys, sites, downloads and usage.

use super::visit::{Reply, Visit};
use crate::catalog::products::ProductKind;
use crate::commerce::checkout::offers;
use crate::commerce::payments::holdings;
use crate::commerce::portal;
use crate::entitlements::balances::{self, Balance};
use crate::entitlements::features::{self, FeatureKind};
use crate::licensing::activations;
use crate::licensing::customers::Customer;
use crate::licensing::licenses::{self, Described};
use crate::licensing::offline::Request;
use crate::licensing::portable;
use crate::licensing::standing::{Billing, State, Status};
use crate::platform::Tx;
use crate::platform::error::{Code, Error, Result};
use crate::releases::records::{Package, Release};
use crate::releases::{channels, downloads};
use crate::web::admin::pages::{moment, seats, site_name, status};
use crate::web::admin::ui::*;
use crate::web::compat::composer_lines;
use crate::web::site::offline;

fn own(visit: &Visit) -> Result<Described> {
    let customer = visit.customer()?;
    visit.read(|tx| portal::license(tx, customer, visit.id()?))
}

fn href(license_id: i64) -> String {
    format!("/licenses/{license_id}")
}

pub fn list(visit: &Visit, customer: &Customer) -> Result<Reply> {
    let theirs = visit.read(|tx| {
        licenses::of_customer(tx, customer.id).and_then(|all| licenses::describe_all(tx, all))
    })?;
    let rows = theirs.iter().rev().map(|it| {
        Row::new([
            Value::text(&it.product.settings.name)
                .to(href(it.license.id))
                .with(Some(&it.plan.terms.name)),
            Value::code(&it.key).copyable(),
            status(it.status),
            seats(it),
            Value::day_or(it.license.standing.expires_on, "Never expires"),
        ])
        .link(Link::new("Manage", href(it.license.id)))
    });
    let columns = &["Product", "Key", "Status", "Sites", "Valid through"];
    let table = Table::new(columns, rows, "There is no license for this address.");
    Reply::screen(Screen::new("Your licenses").card(Card::new("").table(table)))
}

pub fn show(visit: &Visit) -> Result<Reply> {
    let it = own(visit)?;
    let (id, standing, base) = (it.license.id, &it.license.standing, &visit.store.public_url);
    visit.read(|tx| {
        let subscribed = holdings::renews_by_itself(tx, id)? && it.status != Status::Expired;
        let may_renew = standing.state == State::Active
            && !subscribed
            && (standing.expires_on.is_some() || it.plan.terms.free)
            && offers::renew_url(tx, base, &it)?.is_some();
        let label = if standing.trial || it.plan.terms.free { "Buy a license" } else { "Renew" };
        let overdue = (standing.billing == Billing::PastDue)
            .then_some("A payment failed. Please check your payment method where you subscribed.");
        let freed =
            visit.query.get("freed").map(|_| "The site is deactivated, and its seat is free.");
        Reply::screen(
            Screen::new(&it.product.settings.name)
                .under("Your licenses", "")
                .badge(status(it.status))
                .link(may_renew.then(|| Link::new(label, format!("{}/renew", href(id))).primary()))
                .alert(Tone::Good, freed)
                .alert(Tone::Warning, standing.ensure_usable(tx.today()).err().map(|it| it.message))
                .alert(Tone::Warning, overdue)
                .card(summary(visit, tx, &it, subscribed)?)
                .card(sites(visit, tx, &it)?)
                .card(usage(tx, &it)?)
                .card(releases(tx, &it, &href(id), usize::MAX)?)
                .card(
                    composer_lines(base, &it.product, &it.key)
                        .map(|lines| Card::new("Install with Composer").with(Block::Code(lines))),
                ),
        )
    })
}

pub fn summary(visit: &Visit, tx: &mut Tx, it: &Described, subscribed: bool) -> Result<Card> {
    let standing = &it.license.standing;
    let until = Value::day_or(standing.expires_on, "Never expires");
    let mut facts = vec![
        ("Key", Value::code(&it.key).copyable()),
        ("Plan", Value::text(&it.plan.terms.name)),
        ("Valid through", until.with(subscribed.then_some("Your subscription renews it"))),
    ];
    facts.extend(standing.support_ends_on.map(|last| ("Support through", Value::day(last))));
    if it.product.kind == ProductKind::App {
        let credential = portable::credential(tx, &visit.store.public_url, &it.license)?;
        facts.push(("App credential", Value::code(credential).copyable()));
    }
    Ok(Card::new("License").facts(facts))
}

fn sites(visit: &Visit, tx: &mut Tx, it: &Described) -> Result<Card> {
    let here = href(it.license.id);
    let found = activations::live(tx, it.license.id, &visit.query.read()?)?;
    let rows = found.data.iter().map(|site| {
        let label = if site.free { "Deactivate" } else { "Free seat" };
        Row::new([
            Value::text(site_name(site)).with(site.free.then_some("Takes no seat")),
            Value::or(site.report.version.as_ref(), "Unknown"),
            Value::time(site.last_seen_at, tx.now),
        ])
        .link(Link::new(label, format!("/sites/{}/free", site.id)).danger())
    });
    let mut table =
        Table::new(&["Site", "Version", "Last contact"], rows, "No site is using this key.");
    table.pages.extend(
        found.next_cursor.map(|next| Link::new("More sites", format!("{here}?cursor={next}"))),
    );
    let offline = it
        .plan
        .terms
        .offline_days
        .map(|_| Link::new("Offline activation", format!("{here}/offline")));
    Ok(Card::new(format!("Sites: {}", seats(it).text)).link(offline).table(table))
}

fn usage(tx: &mut Tx, it: &Described) -> Result<Option<Card>> {
    let names = features::of_product(tx, it.product.id)?;
    let mut all = balances::of_license(tx, it.license.id)?;
    all.retain(|it| it.entitled && matches!(it.kind, FeatureKind::Metered | FeatureKind::Pool));
    let row = |balance: &Balance| {
        let feature = names.iter().find(|feature| feature.key == balance.feature);
        Row::new([
            Value::text(feature.map_or(&balance.feature, |feature| &feature.name)),
            Value::text(count(balance.used)),
            Value::or(balance.remaining.map(count), "Unlimited"),
            moment(balance.resets_at, "–"),
        ])
    };
    let table = Table::new(&["Feature", "Used", "Left", "Starts anew"], all.iter().map(row), "");
    Ok((!all.is_empty()).then(|| Card::new("Usage").table(table)))
}

/// With links under `here`. Nothing for a product that has no releases, or a license that has lapsed.
pub fn releases(tx: &mut Tx, it: &Described, here: &str, most: usize) -> Result<Option<Card>> {
    if it.license.standing.ensure_usable(tx.today()).is_err() {
        return Ok(None);
    }
    let mut all = downloads::for_license(tx, &it.license)?;
    let current = all.iter().position(|(release, _)| release.channel == channels::STABLE);
    // What a buyer wants is the current version, not a beta above it.
    if let Some(current) = current {
        all[..=current].rotate_right(1);
    }
    let row = |(index, (release, _)): (usize, &(Release, Package))| {
        let is_current = index == 0 && current.is_some();
        let channel = Some(&release.channel).filter(|name| *name != channels::STABLE);
        let link = Link::new("Download", format!("{here}/releases/{}", release.uuid));
        let version = Value::text(&release.version)
            .with(channel.map(capitalised).or(is_current.then(|| "Current".into())));
        Row::new([version, Value::day(release.released_at().day())]).link(if is_current {
            link.primary()
        } else {
            link
        })
    };
    let table =
        Table::new(&["Version", "Released"], all.iter().take(most).enumerate().map(row), "");
    Ok((!all.is_empty())
        .then(|| Card::new(format!("Download {}", it.product.settings.name)).table(table)))
}

pub fn package(visit: &Visit, it: &Described) -> Result<Reply> {
    visit.read(|tx| {
        it.license.standing.ensure_usable(tx.today())?;
        let all = downloads::for_license(tx, &it.license)?;
        let wanted = all.into_iter().find(|(release, _)| release.uuid == visit.segment("release"));
        let (release, package) = wanted.ok_or_else(|| Error::not_found("release"))?;
        visit.store.downloads.note(&release, &package, tx.today());
        let version =
            release.version.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-");
        Ok(Reply::Zip {
            name: format!("{}-{version}.zip", it.product.slug),
            sha256: package.sha256,
        })
    })
}

pub fn download(visit: &Visit) -> Result<Reply> {
    package(visit, &own(visit)?)
}

pub fn renew(visit: &Visit) -> Result<Reply> {
    let it = own(visit)?;
    let url = visit.read(|tx| offers::renew_url(tx, &visit.store.public_url, &it))?;
    Reply::to(url.ok_or_else(|| Error::invalid_state("This license cannot be renewed here."))?)
}

pub fn free_form(visit: &Visit) -> Result<Reply> {
    let customer = visit.customer()?;
    let site = visit.read(|tx| portal::site(tx, customer, visit.id()?))?;
    let consequence = "It stops getting updates, and the key can be used on another site. You can activate it again later.";
    let form =
        Form::confirm(format!("Deactivate {}?", site_name(&site)), consequence, "Deactivate site");
    Reply::form(form.back(href(site.license_id)))
}

pub fn free(visit: &Visit) -> Result<Reply> {
    let customer = visit.customer()?;
    let site = visit.write(|tx| portal::free_seat(tx, customer, visit.id()?))?;
    Reply::to(format!("{}?freed=1", href(site.license_id)))
}

pub fn offline_form(visit: &Visit) -> Result<Reply> {
    let token = Field::new("textarea", "token", "Request token")
        .required()
        .hint("Your site makes one to activate, to refresh its license file, or to deactivate.");
    Reply::form(
        Form::new("Offline activation", "Exchange token")
            .fields([token])
            .back(href(own(visit)?.license.id)),
    )
}

pub fn exchange(visit: &Visit) -> Result<Reply> {
    let (here, customer) = (href(own(visit)?.license.id), visit.customer()?);
    let answer = visit.write(|tx| {
        let request = Request::parse(visit.form.typed("token"))?;
        let theirs = licenses::of_customer(tx, customer.id)?;
        // Checked first, so that no refusal tells anything of another's key.
        if !request.license_id(tx)?.is_some_and(|id| theirs.iter().any(|own| own.id == id)) {
            return Err(Error::new(
                Code::LicenseNotFound,
                "This token is not for a license of yours.",
            ));
        }
        offline::exchange(&visit.store, tx, visit.form.typed("token"))
    });
    let answer = answer.map_err(|error| error.at("token"))?;
    let Some(file) = answer.license_file else { return Reply::to(format!("{here}?freed=1")) };
    let card = Card::new("")
        .says("Paste this text on your site's license page.")
        .facts([("Site", Value::text(answer.site)), ("Works until", moment(answer.expires_at, ""))])
        .with(Block::Code(file))
        .with(Block::Links(vec![Link::new("Done", here).primary()]));
    Reply::screen(Screen::narrow("License file").card(card))
}
