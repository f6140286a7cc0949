//! A release on its way to sites: its rollout, its health, halting and resuming it.

use super::products::product;
use super::releases::{found, href, saved};
use super::{crashes, usage};
use crate::accounts::scope::Scope::ReleasesWrite;
use crate::catalog::plans;
use crate::catalog::products::{self, Product};
use crate::insights::halt_policy::{self, HaltPolicyChanges};
use crate::insights::health::{self, Figures};
use crate::insights::usage::{Period, versions};
use crate::platform::clock::Timestamp;
use crate::platform::error::Result;
use crate::releases::lifecycle::{self, ReleaseChanges};
use crate::releases::records::{self, Package, Release, ReleaseStatus};
use crate::releases::rollback::Order;
use crate::releases::rollout;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    let change = |path, show, submit| form(path, Needs(ReleasesWrite), show, submit);
    vec![
        change("/releases/{uuid}/rollout", rollout_form, |visit| {
            update(visit, changes(visit)?, "The rollout is saved.")
        }),
        change("/releases/{uuid}/halt", halt_form, |visit| {
            let status = Some(ReleaseStatus::Halted);
            update(visit, ReleaseChanges { status, ..Default::default() }, "The release is halted.")
        }),
        change("/releases/{uuid}/resume", resume_form, |visit| {
            let resumed = visit.write(|tx| lifecycle::resume(tx, visit.segment("uuid")))?;
            saved(resumed, "The release is offered again.")
        }),
        change("/products/{id}/halt-policy", policy_form, save_policy),
    ]
}

fn update(visit: &Visit, changes: ReleaseChanges, notice: &str) -> Result<Reply> {
    saved(visit.write(|tx| lifecycle::update(tx, visit.segment("uuid"), changes))?, notice)
}

pub fn fields(Release { rollout, .. }: &Release) -> [Field; 3] {
    let steps: Vec<_> = rollout.steps.iter().map(i32::to_string).collect();
    [
        Field::new("number", "rollout_percent", "Percentage of sites")
            .required()
            .value(rollout.percent)
            .hint("Widening keeps the sites that have it."),
        Field::text("rollout_steps", "Then widen to")
            .value(steps.join(", "))
            .hint("Percentages such as 25, 50, 100. Leave it empty to widen by hand."),
        Field::new("number", "rollout_step_hours", "Hours between steps")
            .required()
            .value(rollout.step_hours),
    ]
}

/// What was typed into [`fields`].
pub fn changes(visit: &Visit) -> Result<ReleaseChanges> {
    Ok(ReleaseChanges {
        rollout_percent: visit.number("rollout_percent")?,
        rollout_steps: Some(rollout::parse_steps(&visit.text("rollout_steps"))?),
        rollout_step_hours: visit.number("rollout_step_hours")?,
        ..ReleaseChanges::default()
    })
}

fn rollout_form(visit: &Visit) -> Result<Form> {
    let release = found(visit)?.release;
    Ok(Form::new(format!("Rollout of {}", release.version), "Save rollout")
        .fields(fields(&release))
        .back(href(&release)))
}

fn halt_form(visit: &Visit) -> Result<Form> {
    let release = found(visit)?.release;
    Ok(Form::new(format!("Halt {}?", release.version), "Halt")
        .says("It is not offered or served until you resume it. Sites that have it keep it.")
        .back(href(&release)))
}

fn resume_form(visit: &Visit) -> Result<Form> {
    let release = found(visit)?.release;
    Ok(Form::new(format!("Resume {}?", release.version), "Resume")
        .says(format!(
            "It is offered to {}% of sites again. The sites that have crashed so far will not \
             halt it again, but others can.",
            release.rollout.percent
        ))
        .back(href(&release)))
}

/// A word on who gets it, where its status does not say it all.
pub fn reach(release: &Release) -> Option<String> {
    match (release.status, release.rollout.percent) {
        (ReleaseStatus::Published, percent @ ..100) => Some(format!("To {percent}% of sites")),
        _ => release.rolls_back.then(|| "Rolling back".to_owned()),
    }
}

/// Adds to a release's page how it is getting on.
pub fn describe(
    mut screen: Screen,
    visit: &Visit,
    release: &Release,
    packages: &[Package],
) -> Result<Screen> {
    if release.status == ReleaseStatus::Draft {
        return Ok(screen);
    }
    let (health, mut curves) = visit.read(|tx| {
        Ok((health::of(tx, release)?, versions(tx, release.product_id, &Period::default())?))
    })?;
    screen.alerts.extend(alert(release, packages, health.failing, visit.now()));
    let compared = || [&health.release].into_iter().chain(&health.previous);
    let columns =
        &["Version", "Sites now", "Sites that ran it", "Sites crashed", "Customers crashed"];
    let card = Card::new("Rollout and health")
        .link(Link::new("Change rollout", format!("{}/rollout", href(release))))
        .says(schedule(release))
        .table(Table::new(columns, compared().map(row), ""));
    screen = screen.card(card);
    curves.retain(|curve| compared().any(|figures| figures.version == curve.name));
    let width = if curves.len() == 2 { "half" } else { "" };
    screen.cards.extend(curves.iter().map(|curve| usage::adoption(curve).width(width)));
    Ok(screen.card(crashes::of_release(visit, release)?))
}

fn alert(
    release: &Release,
    packages: &[Package],
    failing: bool,
    now: Timestamp,
) -> Option<(Tone, String)> {
    let order = release.rollback_order.as_deref().and_then(Order::read);
    let has_order = order.is_some_and(|order| order.expires_at > now.0);
    let is_pinned = packages.iter().any(|package| package.release_key.is_some());
    let (tone, text) = match release.status {
        ReleaseStatus::Halted => (
            Tone::Bad,
            "It is halted, so no further site gets it. Withdraw it to roll back the sites that \
             have it, or resume it.",
        ),
        ReleaseStatus::Published if failing => {
            (Tone::Bad, "It crashes clearly more than the version before it, and is still offered.")
        }
        _ if release.rolls_back && is_pinned && !has_order => (
            Tone::Warning,
            "Sites that pin your release key go down only on its order, and there is none in \
             force. Sign one with: licenzo-server release roll-back --sign-with",
        ),
        _ if release.rolls_back => {
            (Tone::Info, "The sites that run it are offered the last good release.")
        }
        _ => return None,
    };
    Some((tone, text.to_owned()))
}

fn schedule(Release { rollout, status, .. }: &Release) -> String {
    let verb = if *status == ReleaseStatus::Published { "is" } else { "was" };
    let next = rollout.next_step().zip(rollout.widens_at).map(|(step, at)| {
        format!(" It widens to {step}% on {} UTC.", at.utc().strftime("%-d %b at %H:%M"))
    });
    format!(
        "It {verb} offered to {}% of sites.{} Only sites that have opted in report crashes.",
        rollout.percent,
        next.unwrap_or_default()
    )
}

fn row(figures: &Figures) -> Row {
    let share = |part: i64, whole: i64| {
        let percent = (whole > 0).then(|| format!("{:.1}%", part as f64 * 100.0 / whole as f64));
        Value::text(format!("{} of {}", count(part), count(whole))).with(percent)
    };
    Row::new([
        Value::text(&figures.version),
        Value::text(count(figures.active_sites)),
        Value::text(count(figures.sites)),
        share(figures.crashed_sites, figures.sites),
        share(figures.crashed_customers, figures.customers),
    ])
}

/// For the dashboard, while any release is halted.
pub fn halted_card(visit: &Visit) -> Result<Option<Card>> {
    let rows = visit.read(|tx| {
        let halted = records::halted(tx)?.into_iter().map(|release| {
            let name = products::get(tx, release.product_id)?.settings.name;
            Ok(Row::new([
                Value::text(format!("{name} {}", release.version)).to(href(&release)),
                Value::badge(release.status, Tone::Bad),
                Value::time(release.updated_at, tx.now),
            ]))
        });
        halted.collect::<Result<Vec<_>>>()
    })?;
    let advice = "Sites that have these releases still run them. Withdraw or resume each.";
    Ok((!rows.is_empty()).then(|| {
        Card::new("Halted releases")
            .with(Block::Notice(Tone::Bad, advice.to_owned()))
            .table(Table::new(&["Release", "Status", "Last change"], rows, ""))
    }))
}

/// The names of the product's plans that the policy leaves out.
fn ignored_names(visit: &Visit, product_id: i64, uuids: &[String]) -> Result<Vec<String>> {
    let plans = visit.read(|tx| plans::of_product(tx, product_id))?.into_iter();
    Ok(plans.filter(|plan| uuids.contains(&plan.uuid)).map(|plan| plan.terms.name).collect())
}

pub fn policy_card(visit: &Visit, product: &Product) -> Result<Card> {
    let policy = visit.read(|tx| halt_policy::of_product(tx, product.id))?;
    let ignored = ignored_names(visit, product.id, &policy.ignored_plans)?.join(", ");
    let (state, tone) = if policy.enabled { ("on", Tone::Good) } else { ("off", Tone::Warning) };
    Ok(Card::new("Automatic halt")
        .link(Link::new("Tune", format!("/products/{}/halt-policy", product.id)))
        .facts([
            ("Status", Value::badge(state, tone)),
            ("Customers with a crash", Value::text(format!("At least {}", policy.min_customers))),
            ("Their share", Value::text(format!("{} × the previous version's", policy.min_ratio))),
            (
                "Trials, free plans",
                Value::text(if policy.count_trials { "Count" } else { "Do not count" }),
            ),
            ("Plans left out", Value::or(Some(ignored).filter(|it| !it.is_empty()), "None")),
        ]))
}

fn policy_form(visit: &Visit) -> Result<Form> {
    let Product { id, settings, .. } = product(visit)?;
    let policy = visit.read(|tx| halt_policy::of_product(tx, id))?;
    let ignored = ignored_names(visit, id, &policy.ignored_plans)?;
    Ok(Form::new(format!("Automatic halt of {}", settings.name), "Save")
        .back(format!("/products/{id}/settings"))
        .fields([
            Field::checkbox("enabled", "Halt a release that crashes", policy.enabled),
            Field::new("number", "min_customers", "Customers who must report a fatal error")
                .required()
                .value(policy.min_customers)
                .hint("Each counts once, however many licenses and sites they have."),
            Field::new("number", "min_ratio", "Times the previous version's share")
                .required()
                .value(policy.min_ratio)
                .hint("The difference must also be more than chance explains."),
            Field::checkbox("count_trials", "Count trials and free plans", policy.count_trials)
                .hint("If anyone can get a trial, anyone can then halt a release."),
            Field::new("textarea", "ignored_plans", "Further plans that do not count")
                .value(ignored.join("\n"))
                .hint("One name per line. Such as one that your own shop gives away."),
        ]))
}

fn save_policy(visit: &Visit) -> Result<Reply> {
    let id = product(visit)?.id;
    let (plans, typed) = (visit.read(|tx| plans::of_product(tx, id))?, visit.text("ignored_plans"));
    let mut ignored = Vec::new();
    for name in typed.lines().map(str::trim).filter(|name| !name.is_empty()) {
        let named = plans.iter().filter(|plan| plan.terms.name.eq_ignore_ascii_case(name));
        let uuids: Vec<_> = named.map(|plan| plan.uuid.clone()).collect();
        // What is no plan's name goes on as a uuid, and is refused as that.
        ignored.extend(if uuids.is_empty() { vec![name.to_owned()] } else { uuids });
    }
    let changes = HaltPolicyChanges {
        enabled: Some(visit.checked("enabled")),
        min_customers: visit.number("min_customers")?,
        min_ratio: visit.number("min_ratio")?,
        count_trials: Some(visit.checked("count_trials")),
        ignored_plans: Some(ignored),
    };
    visit.write(|tx| halt_policy::update(tx, id, changes))?;
    Reply::done(format!("/products/{id}/settings"), "The automatic halt is saved.")
}
