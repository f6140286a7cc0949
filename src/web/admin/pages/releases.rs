//! Releases: uploading, checking, publishing, promoting and withdrawing.

use super::products::{product, screen};
use super::{audit, rollouts};
use crate::accounts::audit::Subject;
use crate::accounts::scope::Scope::{ReleasesRead, ReleasesWrite};
use crate::catalog::plans;
use crate::catalog::products::{self, ProductKind};
use crate::platform::config::Size;
use crate::platform::error::{Code, Error, Result};
use crate::releases::channels;
use crate::releases::lifecycle::{self, ReleaseChanges, Withdrawal};
use crate::releases::records::{self, Package, Release, ReleaseStatus, WithPackages};
use crate::releases::upload::{self, UploadOptions};
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    let change = |path, show, submit| form(path, Needs(ReleasesWrite), show, submit);
    vec![
        page("/products/{id}", Needs(ReleasesRead), list),
        change("/products/{id}/releases/new", upload_form, receive)
            .with_upload(|limits| limits.max_package),
        page("/releases/{uuid}", Needs(ReleasesRead), show),
        page("/releases/{uuid}/packages/{id}", Needs(ReleasesRead), download),
        change("/releases/{uuid}/publish", publish_form, |visit| {
            let status = Some(ReleaseStatus::Published);
            let changes = ReleaseChanges { status, ..rollouts::changes(visit)? };
            saved(
                visit.write(|tx| lifecycle::update(tx, visit.segment("uuid"), changes))?,
                "The release is published.",
            )
        }),
        change("/releases/{uuid}/withdraw", withdraw_form, |visit| {
            let how = Withdrawal { rollback: Some(visit.checked("rollback")), order: None };
            saved(
                visit.write(|tx| lifecycle::withdraw(tx, visit.segment("uuid"), how))?,
                "The release is withdrawn.",
            )
        }),
        change("/releases/{uuid}/promote", promote_form, |visit| {
            let changes = ReleaseChanges {
                channel: Some(chosen_channel(visit)),
                ..ReleaseChanges::default()
            };
            saved(
                visit.write(|tx| lifecycle::update(tx, visit.segment("uuid"), changes))?,
                "The channel is changed.",
            )
        }),
        change("/releases/{uuid}/edit", edit_form, edit),
        change("/releases/{uuid}/delete", delete_form, |visit| {
            let release = visit.write(|tx| lifecycle::delete_draft(tx, visit.segment("uuid")))?;
            Reply::done(format!("/products/{}", release.product_id), "The draft is deleted.")
        }),
    ]
}

pub fn found(visit: &Visit) -> Result<WithPackages> {
    visit.read(|tx| records::find(tx, visit.segment("uuid")))
}

pub fn href(release: &Release) -> String {
    format!("/releases/{}", release.uuid)
}

pub fn saved(found: WithPackages, notice: &str) -> Result<Reply> {
    Reply::done(href(&found.release), notice)
}

fn status(release: &Release) -> Value {
    Value::badge(
        release.status,
        match release.status {
            ReleaseStatus::Draft => Tone::Warning,
            ReleaseStatus::Published => Tone::Good,
            ReleaseStatus::Halted => Tone::Bad,
            ReleaseStatus::Withdrawn => Tone::Plain,
        },
    )
}

fn list(visit: &Visit) -> Result<Reply> {
    let product = product(visit)?;
    let rows = visit.read(|tx| records::of_product(tx, product.id))?.into_iter().map(|found| {
        let release = &found.release;
        Row::new([
            Value::text(&release.version).to(href(release)),
            status(release).with(rollouts::reach(release)),
            Value::text(&release.channel),
            Value::day_or(release.published_at.map(|at| at.day()), "Not yet"),
            Value::text(count(found.packages.iter().map(|package| package.downloads).sum())),
        ])
    });
    let new = Link::new("Upload release", format!("/products/{}/releases/new", product.id));
    let empty = "No releases yet. Upload the zip that your customers install.";
    let table =
        Table::new(&["Version", "Status", "Channel", "Published", "Downloads"], rows, empty)
            .or_next(new.clone());
    screen(&product).link(new.primary()).card(Card::new("").table(table)).reply()
}

fn channel_fields(current: &str) -> [Field; 2] {
    let own = Some(current).filter(|current| !channels::STANDARD.contains(current));
    let names = channels::STANDARD.into_iter().chain(own).map(|name| (name, name));
    [
        Field::select("standard_channel", "Channel", names)
            .value(current)
            .hint("Sites also get the channels listed above their own."),
        Field::text("channel", "Or a channel of your own").hint("Such as nightly."),
    ]
}

fn chosen_channel(visit: &Visit) -> String {
    visit.form.get("channel").unwrap_or(visit.form.typed("standard_channel")).to_owned()
}

fn upload_form(visit: &Visit) -> Result<Form> {
    let product = product(visit)?;
    let plans = visit.read(|tx| plans::of_product(tx, product.id))?;
    let plan =
        Field::select("plan", "For", plans.iter().map(|plan| (&plan.uuid, &plan.terms.name)))
            .or_any("Every plan");
    let limit = format!("Up to {}.", visit.store.limits.max_package);
    Ok(Form::new(format!("Upload a release of {}", product.settings.name), "Upload")
        .says("It becomes a draft, so that you can check what was read from the zip before any site gets it.")
        .fields((product.kind == ProductKind::App).then(|| Field::text("version", "Version").required()))
        .fields(channel_fields(channels::STABLE))
        .fields((plans.len() > 1).then(|| plan.hint("For a package per plan, upload the same version once for each.")))
        // Last, so that the other fields have arrived even if the file is refused half-way.
        .fields([Field::new("file", "file", "Zip file").required().hint(limit)])
        .back(format!("/products/{}", product.id)))
}

fn receive(visit: &Visit) -> Result<Reply> {
    let (product, store) = (product(visit)?, &visit.store);
    let options = UploadOptions {
        channel: Some(chosen_channel(visit)),
        status: Some(ReleaseStatus::Draft),
        plan: visit.parsed("plan")?,
        version: visit.parsed("version")?,
        ..UploadOptions::default()
    };
    let stored = upload::prepare(
        &store.platform,
        &store.limits,
        Some(&product.uuid),
        options,
        visit.file()?,
    )
    .and_then(|prepared| visit.write(|tx| upload::store(tx, &store.platform.files, prepared)))
    .map_err(|error| match error.code {
        Code::InvalidPackage | Code::AlreadyExists => error.at("file"),
        _ => error,
    })?;
    saved(stored, "Uploaded as a draft. Check it, then publish it.")
}

fn show(visit: &Visit) -> Result<Reply> {
    let WithPackages { release, packages } = found(visit)?;
    let product = visit.read(|tx| products::get(tx, release.product_id))?;
    let action = |label, action| Link::new(label, format!("{}/{action}", href(&release)));
    let is = |status| release.status == status;
    let mut screen = Screen::new(format!("Version {}", release.version))
        .under(&product.settings.name, format!("/products/{}", product.id))
        .badge(status(&release))
        .link(action("Edit notes", "edit"))
        .link(action("Change channel", "promote"))
        .link(is(ReleaseStatus::Draft).then(|| action("Delete", "delete").danger()))
        .link(is(ReleaseStatus::Published).then(|| action("Halt", "halt")));
    screen.links.extend(match release.status {
        ReleaseStatus::Draft => vec![action("Publish", "publish").primary()],
        ReleaseStatus::Published => vec![action("Withdraw", "withdraw").danger()],
        ReleaseStatus::Halted => {
            vec![action("Resume", "resume"), action("Withdraw", "withdraw").danger()]
        }
        ReleaseStatus::Withdrawn => {
            vec![action("Rollback", "withdraw"), action("Publish", "publish").primary()]
        }
    });
    screen = rollouts::describe(screen, visit, &release, &packages)?;
    let notice = Some(&release.upgrade_notice).filter(|notice| !notice.is_empty());
    screen = screen.card(Card::new("Release").width("half").facts([
        ("Title", Value::text(&release.title)),
        ("Channel", Value::text(&release.channel)),
        ("Tested up to", Value::or(release.tested.as_ref(), "Not stated")),
        ("Author", Value::or(release.author.as_ref(), "Not stated")),
        ("Upgrade notice", Value::or(notice, "None")),
        ("Uploaded", Value::time(release.created_at, visit.now())),
    ]));
    for package in &packages {
        screen = screen.card(package_card(visit, &release, package)?);
    }
    for (name, html) in release.sections.iter().filter(|(_, html)| !html.is_empty()) {
        let title = if name == "faq" { "FAQ".to_owned() } else { capitalised(name) };
        screen = screen.card(Card::new(title).with(Block::Sanitised(html.clone())));
    }
    screen.card(audit::history(visit, Subject::Release, release.id)?).reply()
}

fn package_card(visit: &Visit, release: &Release, package: &Package) -> Result<Card> {
    let plan = package.plan_id.map(|id| visit.read(|tx| plans::get(tx, id))).transpose()?;
    let title =
        plan.map_or("Package".to_owned(), |plan| format!("Package for {}", plan.terms.name));
    let mut card = Card::new(title)
        .width("half")
        .link(Link::new("Download", format!("{}/packages/{}", href(release), package.id)))
        .facts([
            ("Main file", Value::or(package.main_file.as_ref(), "None")),
            ("Needs WordPress", Value::or(package.requires.as_ref(), "Any")),
            ("Needs PHP", Value::or(package.requires_php.as_ref(), "Any")),
            ("Size", Value::text(Size(package.size.unsigned_abs()))),
            ("SHA-256", Value::code(&package.sha256)),
            ("Release key", package.release_key.as_ref().map_or(Value::muted("None"), Value::code)),
        ]);
    card.blocks.extend(warnings(package));
    Ok(card)
}

fn warnings(package: &Package) -> impl Iterator<Item = Block> {
    package.warnings.iter().map(|warning| Block::Notice(Tone::Warning, warning.clone()))
}

fn download(visit: &Visit) -> Result<Reply> {
    let (WithPackages { release, packages }, id) = (found(visit)?, visit.id()?);
    let package = packages
        .into_iter()
        .find(|package| package.id == id)
        .ok_or_else(|| Error::not_found("package"))?;
    let slug = visit.read(|tx| products::get(tx, release.product_id))?.slug;
    Ok(Reply::StoredZip { name: format!("{slug}-{}.zip", release.version), sha256: package.sha256 })
}

fn publish_form(visit: &Visit) -> Result<Form> {
    let WithPackages { release, packages } = found(visit)?;
    let mut form = Form::new(format!("Publish {}?", release.version), "Publish")
        .says(format!("Sites on the {} channel are offered it at their next check, and may install it by themselves.", release.channel))
        .fields(rollouts::fields(&release))
        .back(href(&release));
    form.intro.extend(packages.iter().flat_map(warnings));
    Ok(form)
}

fn withdraw_form(visit: &Visit) -> Result<Form> {
    let release = found(visit)?.release;
    let refuge = visit.read(|tx| records::last_good(tx, &release))?;
    let refuge = refuge.map_or("another release".to_owned(), |good| good.version);
    let rollback = Field::checkbox("rollback", "Roll back the sites that run it", release.rolls_back)
        .hint(format!("WordPress offers them {refuge} as an update, and a site that keeps crashing installs it by itself. Changes to their data are not undone."));
    let consequence = "It is no longer offered or served. You can publish it again.";
    let form = match release.status {
        ReleaseStatus::Withdrawn => Form::new(format!("Rollback of {}", release.version), "Save"),
        _ => Form::confirm(format!("Withdraw {}?", release.version), consequence, "Withdraw"),
    };
    Ok(form.fields([rollback]).back(href(&release)))
}

fn delete_form(visit: &Visit) -> Result<Form> {
    let release = found(visit)?.release;
    let consequence = "No site has seen it. You can upload this version again afterwards.";
    Ok(Form::confirm(
        format!("Delete the draft of {}?", release.version),
        consequence,
        "Delete draft",
    )
    .back(href(&release)))
}

fn promote_form(visit: &Visit) -> Result<Form> {
    let release = found(visit)?.release;
    Ok(Form::new(format!("Channel of {}", release.version), "Change channel")
        .says(
            "Promote a release by moving it to a more stable channel. Its package stays the same.",
        )
        .fields(channel_fields(&release.channel))
        .back(href(&release)))
}

fn edit_form(visit: &Visit) -> Result<Form> {
    let release = found(visit)?.release;
    Ok(Form::new(format!("Notes of {}", release.version), "Save notes")
        .back(href(&release))
        .fields([
            Field::text("title", "Title").required().value(&release.title),
            Field::text("tested", "Tested up to")
                .maybe(release.tested.as_ref())
                .hint("The newest WordPress that you tried it on."),
            Field::text("upgrade_notice", "Upgrade notice").value(&release.upgrade_notice),
            Field::new("textarea", "changelog", "Changelog")
                .value(release.changelog())
                .hint("HTML, or Markdown as in a readme.txt."),
        ]))
}

fn edit(visit: &Visit) -> Result<Reply> {
    let changes = ReleaseChanges {
        title: Some(visit.text("title")),
        tested: Some(visit.text("tested")),
        upgrade_notice: Some(visit.text("upgrade_notice")),
        changelog: Some(visit.text("changelog").replace("\r\n", "\n")),
        ..ReleaseChanges::default()
    };
    saved(
        visit.write(|tx| lifecycle::update(tx, visit.segment("uuid"), changes))?,
        "The notes are saved.",
    )
}
