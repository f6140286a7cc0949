//! Importing licenses: upload, see the dry run, change how the file is read, confirm.

use std::sync::LazyLock;

use super::licenses::plan_field;
use crate::accounts::scope::Scope::{LicensesRead, LicensesWrite};
use crate::licensing::standing::Status;
use crate::platform::Actor;
use crate::platform::error::{Error, Result};
use crate::transfer::check::{Findings, MAX_GROUPS};
use crate::transfer::columns::Field as Column;
use crate::transfer::export::Export;
use crate::transfer::imports::work::Worker;
use crate::transfer::imports::{self, Import};
use crate::transfer::options::{DateOrder, Options, SKIP};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, button, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

/// A file up to this size is dealt with before the page answers, not in the background.
const SMALL: i64 = 256 * 1024;
const NO_COLUMN: &str = "none";

static COLUMN_FIELDS: LazyLock<Vec<String>> =
    LazyLock::new(|| Column::ALL.iter().map(|field| format!("column-{field}")).collect());
static GROUP_FIELDS: LazyLock<Vec<String>> =
    LazyLock::new(|| (0..MAX_GROUPS).map(|at| format!("group-{at}")).collect());

pub fn routes() -> Vec<Route> {
    vec![
        page("/licenses/export.csv", Needs(LicensesRead), |visit| {
            Ok(Reply::Csv(Box::new(visit.write(|tx| Export::begin(tx, visit.query.read()?))?)))
        }),
        page("/licenses/imports", Needs(LicensesRead), super::import_reports::list),
        form("/licenses/imports/new", Needs(LicensesWrite), upload_form, upload)
            .with_upload(|limits| limits.import.max_import),
        page("/licenses/imports/{id}", Needs(LicensesRead), super::import_reports::show),
        form("/licenses/imports/{id}/options", Needs(LicensesWrite), options_form, set_options),
        button("/licenses/imports/{id}/confirm", Needs(LicensesWrite), |visit| {
            let revision = visit.query.typed("revision").parse().unwrap_or_default();
            proceed(visit, &visit.write(|tx| imports::confirm(tx, visit.id()?, revision))?)
        }),
        button("/licenses/imports/{id}/discard", Needs(LicensesWrite), |visit| {
            visit.write(|tx| imports::discard(tx, visit.id()?))?;
            Reply::done("/licenses/imports", "The upload is discarded.")
        }),
    ]
}

fn default_plan(visit: &Visit) -> Result<Field> {
    Ok(plan_field(visit, None)?
        .or_any("The one that each row names")
        .hint("Each license keeps its own dates and limit, whatever the plan."))
}

fn upload_form(visit: &Visit) -> Result<Form> {
    let hint = format!("Up to {}.", visit.store.limits.import.max_import);
    Ok(Form::new("Import licenses", "Upload and check")
        .says(
            "Take an export of Easy Digital Downloads, of License Manager for WooCommerce or of \
             this server, or any CSV file with a column of keys. You will see how it was read \
             before anything changes. Customers get no e-mail.",
        )
        .fields([
            default_plan(visit)?,
            Field::new("file", "file", "CSV file").required().hint(hint),
        ])
        .back("/licenses/imports"))
}

fn upload(visit: &Visit) -> Result<Reply> {
    let options = Options { plan: visit.parsed("plan")?, ..Options::default() };
    let actor = Actor::Admin(visit.admin()?.email.clone());
    let id = imports::upload(&visit.store.platform, &actor, visit.file()?.open()?)?;
    proceed(visit, &visit.write(|tx| imports::set_options(tx, id, options))?)
}

fn proceed(visit: &Visit, import: &Import) -> Result<Reply> {
    if import.size <= SMALL {
        let store = &visit.store;
        Worker::new(&store.platform, store.limits.import.max_import_rows).take_up(import.id)?;
    }
    Reply::to(format!("/licenses/imports/{}", import.id))
}

pub fn load(visit: &Visit) -> Result<(Import, Option<Findings>)> {
    let import = visit.read(|tx| imports::get(tx, visit.id()?))?;
    let findings = import.findings(&visit.store.platform.secrets)?;
    Ok((import, findings))
}

pub fn label(field: Column) -> String {
    match field {
        Column::Email => "E-mail".into(),
        Column::UserId => "User number, for want of an e-mail".into(),
        Column::OrderId => "Order number, for want of an e-mail".into(),
        Column::CreatedAt => "Purchase date".into(),
        Column::ExpiresAt => "Last valid day".into(),
        Column::ValidFor => "Days of validity".into(),
        Column::SupportEndsAt => "End of support".into(),
        other => capitalised(other.as_str().replace('_', " ")),
    }
}

fn options_form(visit: &Visit) -> Result<Form> {
    let (import, findings) = load(visit)?;
    let options = &*import.options;
    let orders = [
        (DateOrder::DayFirst, "Day first: 19/03/2027"),
        (DateOrder::MonthFirst, "Month first: 03/19/2027"),
        (DateOrder::YearFirst, "Year first: 27-03-19"),
    ];
    let words: Vec<_> =
        options.statuses.iter().map(|(word, means)| format!("{word}={means}")).collect();
    let statuses: Vec<_> = Status::ALL.iter().map(|status| status.as_str()).collect();
    let mut fields = vec![
        Field::new("hidden", "revision", "").value(import.revision),
        default_plan(visit)?.maybe(options.plan.as_ref()),
        Field::select("date_order", "Date order", orders)
            .or_any("As the rows show")
            .maybe(options.date_order),
        Field::text("encoding", "Encoding")
            .maybe(options.encoding.as_ref())
            .hint("Such as windows-1252, if names look wrong."),
        Field::new("textarea", "status", "Status words").value(words.join("\n")).hint(format!(
            "One per line, such as paused=suspended. A word can mean {}.",
            statuses.join(", ")
        )),
    ];
    if let Some(Findings { report, .. }) = &findings {
        let plans = plan_field(visit, None)?.options;
        for (group, name) in report.groups.iter().zip(GROUP_FIELDS.iter()) {
            if !group.name().is_empty() {
                let choices =
                    plans.iter().cloned().chain([(SKIP.into(), "Leave these rows out".into())]);
                let field = Field::select(name, &format!("Plan for “{}”", group.name()), choices);
                fields.push(field.or_any("Automatic").maybe(options.plans.get(&group.name())));
            }
        }
        for (field, name) in Column::ALL.iter().zip(COLUMN_FIELDS.iter()) {
            let numbered =
                report.columns.iter().zip(1..).map(|(it, at)| (at.to_string(), &*it.heading));
            let choices = numbered.chain([(NO_COLUMN.to_owned(), "No column")]);
            let read = report.columns.iter().find(|column| column.field == Some(*field));
            let stated =
                options.columns.get(field).map(|at| if at.is_empty() { NO_COLUMN } else { at });
            let automatic = match read.filter(|_| stated.is_none()) {
                Some(column) => format!("Automatic: {}", column.heading),
                None => "Automatic".to_owned(),
            };
            let select = Field::select(name, &format!("Column: {}", label(*field)), choices);
            fields.push(select.or_any(&automatic).maybe(stated));
        }
    }
    let back = format!("/licenses/imports/{}", import.id);
    Ok(Form::new("How to read the file", "Check again").fields(fields).back(back))
}

fn set_options(visit: &Visit) -> Result<Reply> {
    let (import, findings) = load(visit)?;
    // The form's groups are those of the check that it was made from.
    if visit.parsed("revision")? != Some(import.revision) {
        return Err(Error::invalid_state("The options were changed meanwhile. Open them again."));
    }
    let mut options = Options {
        plan: visit.parsed("plan")?,
        date_order: visit.parsed("date_order")?,
        encoding: visit.parsed("encoding")?,
        ..Options::default()
    };
    let words = visit.form.typed("status").lines().filter(|line| !line.trim().is_empty());
    options.set_pairs([""; 0], [""; 0], words)?;
    for (field, name) in Column::ALL.iter().zip(COLUMN_FIELDS.iter()) {
        if let Some(chosen) = visit.form.get(name) {
            options
                .columns
                .insert(*field, if chosen == NO_COLUMN { "" } else { chosen }.to_owned());
        }
    }
    // Other columns, or another encoding, give the groups other names.
    let names = |options: &Options| {
        (
            [Column::Product, Column::Plan].map(|it| options.columns.get(&it).cloned()),
            options.encoding.clone(),
        )
    };
    let groups = findings.filter(|_| names(&options) == names(&import.options));
    for (group, name) in groups.iter().flat_map(|it| &it.report.groups).zip(GROUP_FIELDS.iter()) {
        options.plans.extend(visit.form.get(name).map(|plan| (group.name(), plan.to_owned())));
    }
    proceed(visit, &visit.write(|tx| imports::set_options(tx, import.id, options))?)
}
