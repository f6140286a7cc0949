//! What the vendor's web and desktop apps need: allowed origins, and a license's credential.

use crate::accounts::origins::{self, AllowedOrigins};
use crate::accounts::scope::Scope;
use crate::catalog::listing::Listing;
use crate::licensing::{licenses, portable};
use crate::platform::error::Result;
use crate::web::admin::route::Access::Needs;
use crate::web::admin::route::{Reply, Route, form, page};
use crate::web::admin::ui::*;
use crate::web::admin::visit::Visit;

const ORIGINS: &str = "/tokens/origins";

pub fn routes() -> Vec<Route> {
    vec![
        page("/licenses/{id}/credential", Needs(Scope::LicensesRead), credential),
        form(ORIGINS, Needs(Scope::All), origins_form, |visit| {
            let wanted = AllowedOrigins { origins: visit.list("origins") };
            visit.write(|tx| origins::replace(tx, wanted))?;
            Reply::done("/tokens", "The allowed origins are saved.")
        }),
    ]
}

fn credential(visit: &Visit) -> Result<Reply> {
    let id = visit.id()?;
    let credential = visit.read(|tx| {
        let license = licenses::get(tx, id)?;
        portable::credential(tx, &visit.store.public_url, &license)
    })?;
    let card = Card::new("")
        .says("The customer pastes this into your app. It holds the license key, so keep it as secret as that.")
        .facts([("Credential", Value::code(credential).copyable())]);
    Screen::new("App credential")
        .under(format!("License {id}"), format!("/licenses/{id}"))
        .card(card)
        .reply()
}

pub fn allowed_origins(visit: &Visit) -> Result<Card> {
    let rows = visit.read(origins::get)?.origins.into_iter().map(|it| Row::new([Value::code(it)]));
    let empty = "None yet. List your web app's address here, and its pages can call the store.";
    Ok(Card::new("Allowed origins").link(Link::new("Edit", ORIGINS)).table(Table::new(
        &["Origin"],
        rows,
        empty,
    )))
}

fn origins_form(visit: &Visit) -> Result<Form> {
    let field = Field::new("textarea", "origins", "Origins")
        .value(visit.read(origins::get)?.origins.join("\n"))
        .hint("One a line, such as https://app.example.com.");
    Ok(Form::new("Allowed origins", "Save")
        .says("Pages on these origins may call the store from a browser, and a checkout may return to them.")
        .fields([field])
        .back("/tokens"))
}

pub fn snippet(listing: &Listing, url: &str) -> Card {
    let keys: Vec<_> = listing.signers.iter().map(|it| format!("'{}'", it.public_key)).collect();
    let code = format!(
        "import {{ DeviceClient, fileStorage, machineId }} from '@licenzo/client/node';\n\n\
         const licenzo = new DeviceClient({{\n  \
           store: {{\n    url: '{}',\n    product: '{}',\n    publicKeys: [{}],\n  }},\n  \
           storage: fileStorage(folderForAppData),\n  deviceId: await machineId(),\n\
         }});\n\
         await licenzo.start();\n",
        url.replace('\'', "%27"),
        listing.product.uuid,
        keys.join(", "),
    );
    Card::new("Add the TypeScript client")
        .link(Link::new("Allowed origins", ORIGINS))
        .says("For a desktop app. A web app uses a customer token instead, from an allowed origin.")
        .with(Block::Code(code))
}
