//! A product's features, and what each plan includes.

use super::products::{product, screen};
use super::{audit, terms};
use crate::accounts::audit::Subject;
use crate::accounts::scope::Scope::{CatalogRead, CatalogWrite};
use crate::catalog::plans::{self, Plan};
use crate::catalog::products;
use crate::entitlements::features::{self, Feature, FeatureChanges, FeatureKind, NewFeature};
use crate::licensing::bundles::{self, Bundle};
use crate::platform::error::Result;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

pub fn routes() -> Vec<Route> {
    let change = |path, show, submit| form(path, Needs(CatalogWrite), show, submit);
    vec![
        page("/products/{id}/features", Needs(CatalogRead), list),
        change("/products/{id}/features/new", new_form, |visit| {
            let (key, name) = (visit.text("key"), visit.text("name"));
            let new = NewFeature { key, name, kind: visit.chosen("type")? };
            visit.write(|tx| features::create(tx, visit.id()?, new))?;
            Reply::done(list_href(visit.id()?), "The feature is created. Next, add it to a plan.")
        }),
        change("/products/{id}/features/{feature}/edit", rename_form, |visit| {
            let changes = FeatureChanges { name: visit.text("name") };
            visit
                .write(|tx| features::update(tx, visit.id()?, visit.segment("feature"), changes))?;
            Reply::done(list_href(visit.id()?), "The feature is saved.")
        }),
        change("/products/{id}/features/{feature}/delete", delete_form, |visit| {
            visit.write(|tx| features::delete(tx, visit.id()?, visit.segment("feature")))?;
            Reply::done(list_href(visit.id()?), "The feature is deleted.")
        }),
        page("/plans/{uuid}/features", Needs(CatalogRead), contents),
        change("/plans/{uuid}/features/{feature}", entitle_form, |visit| {
            let (plan, terms) = (plan(visit)?, terms::typed(visit)?);
            visit.write(|tx| features::entitle(tx, &plan, visit.segment("feature"), terms))?;
            Reply::done(plan_href(&plan), "The plan is saved.")
        }),
        change("/plans/{uuid}/features/{feature}/remove", remove_form, |visit| {
            let plan = plan(visit)?;
            visit.write(|tx| features::disentitle(tx, &plan, visit.segment("feature")))?;
            Reply::done(plan_href(&plan), "The feature is taken out of the plan.")
        }),
        change("/plans/{uuid}/bundle", bundle_form, |visit| {
            rebundle(visit, |uuids| uuids.push(visit.text("plans")))
        }),
        change("/plans/{uuid}/bundle/{included}/remove", unbundle_form, |visit| {
            rebundle(visit, |uuids| uuids.retain(|uuid| uuid != visit.segment("included")))
        }),
    ]
}

fn list_href(product_id: i64) -> String {
    format!("/products/{product_id}/features")
}

pub fn plan_href(plan: &Plan) -> String {
    format!("/plans/{}/features", plan.uuid)
}

fn plan(visit: &Visit) -> Result<Plan> {
    visit.read(|tx| plans::find(tx, visit.segment("uuid")))
}

fn feature(visit: &Visit, product_id: i64) -> Result<Feature> {
    visit.read(|tx| features::find(tx, product_id, visit.segment("feature")))
}

pub fn named(feature: &Feature) -> Value {
    Value::text(&feature.name).with(Some(&feature.key))
}

fn list(visit: &Visit) -> Result<Reply> {
    let product = product(visit)?;
    let (all, included) = visit.read(|tx| {
        let mut included = Vec::new();
        for plan in plans::of_product(tx, product.id)? {
            let ids = features::of_plan(tx, &plan)?.into_iter().map(|(feature, _)| feature.id);
            included.extend(ids.map(|id| (id, plan.terms.name.clone())));
        }
        Ok((features::of_product(tx, product.id)?, included))
    })?;
    let here = list_href(product.id);
    let rows = all.iter().map(|feature| {
        let plans = included.iter().filter(|(id, _)| *id == feature.id);
        let plans = plans.map(|(_, name)| &**name).collect::<Vec<_>>().join(", ");
        let delete = Link::new("Delete", format!("{here}/{}/delete", feature.key)).danger();
        Row::new([
            named(feature),
            Value::text(capitalised(feature.kind)),
            Value::or(Some(&plans).filter(|plans| !plans.is_empty()), "None yet"),
        ])
        .link(Link::new("Rename", format!("{here}/{}/edit", feature.key)))
        .link(plans.is_empty().then_some(delete))
    });
    let new = Link::new("New feature", format!("{here}/new"));
    let empty =
        "No features yet. A feature is a switch, a setting, a quota or a pool that plans include.";
    let table = Table::new(&["Feature", "Type", "In plans"], rows, empty).or_next(new.clone());
    screen(&product).link(new.primary()).card(Card::new("").table(table)).reply()
}

fn new_form(visit: &Visit) -> Result<Form> {
    let product = product(visit)?;
    let kinds = FeatureKind::ALL.iter().map(|kind| {
        let label = match kind {
            FeatureKind::Boolean => "Boolean: on or off",
            FeatureKind::Static => "Static: a value",
            FeatureKind::Metered => "Metered: units that are used up",
            FeatureKind::Pool => "Pool: units that are returned",
        };
        (kind, label)
    });
    let form = Form::new(format!("New feature for {}", product.settings.name), "Create feature");
    Ok(form.back(list_href(product.id)).fields([
        Field::text("name", "Name").required(),
        Field::text("key", "Key")
            .required()
            .hint("What your code asks for, such as ai-credits. It cannot be changed later."),
        Field::select("type", "Type", kinds),
    ]))
}

fn rename_form(visit: &Visit) -> Result<Form> {
    let feature = feature(visit, visit.id()?)?;
    Ok(Form::new(format!("Rename {}", feature.key), "Save feature")
        .fields([Field::text("name", "Name").required().value(&feature.name)])
        .back(list_href(feature.product_id)))
}

fn delete_form(visit: &Visit) -> Result<Form> {
    let feature = feature(visit, visit.id()?)?;
    let consequence = "This works only while no plan includes it and no license has used it.";
    Ok(Form::confirm(format!("Delete {}?", feature.name), consequence, "Delete feature")
        .back(list_href(feature.product_id)))
}

fn contents(visit: &Visit) -> Result<Reply> {
    let plan = plan(visit)?;
    let (all, included) = visit.read(|tx| {
        Ok((features::of_product(tx, plan.product_id)?, features::of_plan(tx, &plan)?))
    })?;
    let rows = all.iter().map(|feature| {
        let href = format!("{}/{}", plan_href(&plan), feature.key);
        match included.iter().find(|(known, _)| known.id == feature.id) {
            Some((_, own)) => Row::new([named(feature), terms::in_words(feature.kind, own)])
                .link(Link::new("Edit", &href))
                .link(Link::new("Remove", format!("{href}/remove")).danger()),
            None => Row::new([named(feature), Value::muted("Not included")])
                .link(Link::new("Include", href)),
        }
    });
    let table = Table::new(&["Feature", "Terms"], rows, "This product has no features yet.")
        .or_next(Link::new("New feature", format!("{}/new", list_href(plan.product_id))));
    Screen::new(&plan.terms.name)
        .under("Plans", format!("/products/{}/plans", plan.product_id))
        .link(Link::new("Edit plan", format!("/plans/{}/edit", plan.uuid)))
        .card(Card::new("Features").table(table))
        .card(bundle_card(visit, &plan)?)
        .card(audit::history(visit, Subject::Plan, plan.id)?)
        .reply()
}

fn entitle_form(visit: &Visit) -> Result<Form> {
    let plan = plan(visit)?;
    let feature = feature(visit, plan.product_id)?;
    let included = visit.read(|tx| features::of_plan(tx, &plan))?;
    let own = included.into_iter().find(|(known, _)| known.id == feature.id);
    Ok(Form::new(format!("{} in {}", feature.name, plan.terms.name), "Save plan")
        .says("Existing licenses follow at once, and keep their usage and their grants.")
        .fields(terms::fields(feature.kind, &own.map(|(_, own)| own).unwrap_or_default()))
        .back(plan_href(&plan)))
}

fn remove_form(visit: &Visit) -> Result<Form> {
    let plan = plan(visit)?;
    let question =
        format!("Take {} out of {}?", feature(visit, plan.product_id)?.name, plan.terms.name);
    let consequence = "Existing licenses lose it at once. Overrides and granted credits stay.";
    Ok(Form::confirm(question, consequence, "Remove feature").back(plan_href(&plan)))
}

fn bundle_card(visit: &Visit, plan: &Plan) -> Result<Card> {
    let here = format!("/plans/{}/bundle", plan.uuid);
    let rows = visit.read(|tx| {
        let included = bundles::included(tx, plan.id)?;
        let row = |other: Plan| {
            let product = products::get(tx, other.product_id)?.settings.name;
            Ok(Row::new([
                Value::text(product),
                Value::text(&other.terms.name).to(plan_href(&other)),
            ])
            .link(Link::new("Remove", format!("{here}/{}/remove", other.uuid)).danger()))
        };
        included.into_iter().map(row).collect::<Result<Vec<_>>>()
    })?;
    let table = Table::new(&["Product", "Plan"], rows, "Its keys cover no other product.");
    Ok(Card::new("Bundle").link(Link::new("Add a product", here)).table(table))
}

fn bundle_form(visit: &Visit) -> Result<Form> {
    let plan = plan(visit)?;
    let choices = visit.read(|tx| {
        let mut choices = Vec::new();
        for other in products::all(tx)?.iter().filter(|other| other.id != plan.product_id) {
            let label = |it: Plan| (it.uuid, format!("{}: {}", other.settings.name, it.terms.name));
            choices.extend(plans::of_product(tx, other.id)?.into_iter().map(label));
        }
        Ok(choices)
    })?;
    Ok(Form::new(format!("Add a product to {}", plan.terms.name), "Add product")
        .says("Every key of this plan, old and new, will also activate that product, with the seats and features of the plan that you choose.")
        .fields([Field::select("plans", "Plan of another product", choices).or_any("Choose one").required()])
        .back(plan_href(&plan)))
}

fn unbundle_form(visit: &Visit) -> Result<Form> {
    let consequence =
        "Existing keys stop working for it at once. Adding it again brings their sites back.";
    Ok(Form::confirm("Take this product out of the bundle?", consequence, "Remove product")
        .back(plan_href(&plan(visit)?)))
}

fn rebundle(visit: &Visit, change: impl FnOnce(&mut Vec<String>)) -> Result<Reply> {
    let plan = plan(visit)?;
    visit.write(|tx| {
        products::edit(tx, plan.product_id)?;
        let mut plans = bundles::included(tx, plan.id)?.into_iter().map(|it| it.uuid).collect();
        change(&mut plans);
        bundles::set(tx, &plan, Bundle { plans })
    })?;
    Reply::done(plan_href(&plan), "The bundle is saved.")
}
