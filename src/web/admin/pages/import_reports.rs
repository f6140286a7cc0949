//! What an import would do, how far it has got, and what it did.

use super::imports::{label, load};
use super::{audit, licenses};
use crate::platform::error::{Error, Result};
use crate::transfer::check::Findings;
use crate::transfer::columns::Format;
use crate::transfer::imports::work::outcome;
use crate::transfer::imports::{self, Import, State};
use crate::transfer::report::Report;
use crate::web::admin::route::Reply;
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

fn state(import: &Import) -> Value {
    match import.state {
        State::Checked => Value::badge("Not confirmed", Tone::Warning),
        State::Done => Value::badge(import.state, Tone::Good),
        _ => Value::badge(import.state, Tone::Info),
    }
}

pub fn list(visit: &Visit) -> Result<Reply> {
    let row = |import: Import| {
        Row::new([
            Value::text(format!("Import {}", import.id))
                .to(format!("/licenses/imports/{}", import.id)),
            Value::time(import.created_at, visit.now()),
            audit::actor(&import.actor.to_string()),
            state(&import),
            Value::text(count(import.created)),
        ])
    };
    let rows = visit.read(imports::recent)?.into_iter().map(row);
    let new = Link::new("Import a file", "/licenses/imports/new");
    let empty = "No imports yet. Bring along the keys that you have sold elsewhere.";
    let table = Table::new(&["Import", "Uploaded", "By", "State", "Created"], rows, empty);
    Screen::new("Imports")
        .under("Licenses", "/licenses")
        .link(new.clone().primary())
        .card(Card::new("").table(table.or_next(new)))
        .reply()
}

pub fn show(visit: &Visit) -> Result<Reply> {
    let (import, findings) = load(visit)?;
    if import.state == State::Discarded {
        return Err(Error::not_found("import"));
    }
    let here = format!("/licenses/imports/{}", import.id);
    let mut screen = Screen::new(format!("Import {}", import.id))
        .under("Imports", "/licenses/imports")
        .badge(state(&import));
    if matches!(import.state, State::Checking | State::Checked) {
        screen = screen.link(Link::new("Discard", format!("{here}/discard")).danger().posting());
    }
    if import.state == State::Checked {
        screen = screen.link(Link::new("Change how it is read", format!("{here}/options")));
    }
    let reload = Block::Links(vec![Link::new("Refresh", &here)]);
    let Some(findings) = findings else {
        let card = match import.last_error {
            Some(refusal) => Card::new("Dry run").with(Block::Notice(Tone::Bad, refusal)),
            None => Card::new("Dry run")
                .says("Every row is being checked.")
                .with(Block::Progress(None))
                .with(reload),
        };
        return screen.card(card).reply();
    };
    let report = &findings.report;
    let verdict = match import.state {
        State::Running => {
            let (done, rows) = (import.rows_done.min(report.rows()), report.rows());
            let held_up = import.last_error.as_ref().map(|_| {
                let message = "It is held up, and is tried again shortly. The log has the cause.";
                Block::Notice(Tone::Warning, message.into())
            });
            Card::new("Progress")
                .with(held_up)
                .says(format!(
                    "{} of {} are done. It goes on if you leave this page.",
                    count(done),
                    plural(rows, "row")
                ))
                .with(Block::Progress(Some((done, rows))))
                .with(reload)
        }
        State::Done => Card::new("Result")
            .says(tally(&outcome(report.clone(), &import), "Created"))
            .with(Block::Links(vec![Link::new("See the licenses", "/licenses")])),
        _ if report.is_clean() => {
            let confirm = format!("{here}/confirm?revision={}", import.revision);
            let confirm =
                Link::new(format!("Import {}", plural(report.created, "license")), confirm);
            screen = screen.link((report.created > 0).then(|| confirm.primary().posting()));
            Card::new("Dry run")
                .says(format!("Nothing has changed yet. {}", tally(report, "Would create")))
        }
        _ => errors(report),
    };
    screen
        .card(verdict)
        .card(warnings(report))
        .card(samples(&findings))
        .card(columns(report).width("half"))
        .card(groups(visit, report)?.width("half"))
        .reply()
}

fn tally(report: &Report, verb: &str) -> String {
    let skipped = match report.skipped {
        0 => String::new(),
        rows => format!(" Skipped: {} already here, repeated or left out.", plural(rows, "row")),
    };
    format!("{verb} {}.{skipped}", plural(report.created, "license"))
}

fn errors(report: &Report) -> Card {
    let rows = report.errors.iter().map(|fault| {
        let column = Value::or(fault.column.as_ref(), "—");
        Row::new([Value::text(fault.line), column, Value::text(&fault.message)])
    });
    let verdict = format!(
        "The file has {}, so none of it can be imported. Change how it is read, or upload it corrected.",
        plural(report.error_count, "error")
    );
    Card::new("Dry run").with(Block::Notice(Tone::Bad, verdict)).table(Table::new(
        &["Line", "Column", "Error"],
        rows,
        "",
    ))
}

fn warnings(report: &Report) -> Option<Card> {
    let rows = report.warnings.iter().map(|it| {
        Row::new([Value::text(&it.message), Value::text(count(it.rows)), Value::text(it.line)])
    });
    let table = Table::new(&["Assumption", "Rows", "First line"], rows, "");
    (!report.warnings.is_empty()).then(|| Card::new("Worth a look").table(table))
}

fn samples(findings: &Findings) -> Option<Card> {
    let rows = findings.samples.iter().map(|it| {
        let limit = it.limit.map_or("∞".to_owned(), |limit| limit.to_string());
        Row::new([
            Value::code(&it.key),
            Value::text(&it.email).with(it.name.as_ref()),
            licenses::status(it.status),
            Value::text(it.sites),
            Value::text(limit),
            Value::day_or(it.expires_on, "Never"),
        ])
    });
    let table = Table::new(&["Key", "Customer", "Status", "Sites", "Limit", "Expires"], rows, "");
    (!findings.samples.is_empty()).then(|| Card::new("The first licenses, as read").table(table))
}

fn columns(report: &Report) -> Card {
    let format = match report.format {
        Format::Edd => "An export of Easy Digital Downloads",
        Format::LicenseManager => "An export of License Manager for WooCommerce",
        Format::Licenzo => "An export of Licenzo",
        Format::Csv => "A CSV file",
    };
    let dates = report.date_order.map(|order| format!(", with {order} dates")).unwrap_or_default();
    let shown = report.columns.iter().filter(|it| it.field.is_some() || !it.heading.is_empty());
    let rows = shown
        .map(|it| Row::new([Value::text(&it.heading), Value::or(it.field.map(label), "Not read")]));
    Card::new("Columns")
        .says(format!("{format}, in {}{dates}.", report.encoding))
        .table(Table::new(&["Heading", "Read as"], rows, "None."))
}

fn groups(visit: &Visit, report: &Report) -> Result<Card> {
    let plans = licenses::plan_field(visit, None)?.options;
    let rows = report.groups.iter().map(|group| {
        let plan = match &group.plan {
            Some(uuid) => {
                Value::or(plans.iter().find(|(own, _)| own == uuid).map(|it| &it.1), "Left out")
            }
            None => Value::badge("Not chosen", Tone::Bad),
        };
        let name = Value::or(Some(group.name()).filter(|name| !name.is_empty()), "No product");
        Row::new([name, Value::text(count(group.rows)), plan])
    });
    Ok(Card::new("Plans").table(Table::new(
        &["In the file", "Rows", "Plan"],
        rows,
        "No rows were read.",
    )))
}
