//! The example store's former shop: its clients, and its licenses waiting to be imported.

use crate::catalog::plans;
use crate::catalog::products::{self, ProductChanges};
use crate::platform::Actor;
use crate::platform::error::Result;
use crate::transfer::imports;
use crate::transfer::imports::work::Worker;
use crate::transfer::options::Options;
use crate::web::Store;

const FILE: &str = "\
License Key,License Status,Customer Email,Product Name,Price ID,Purchase Date,Expiration Date,Activation Limit,Activation Count,Activated URLs
5f1c0a7be2d94c3e8a6b7d90c1e2f3a4,active,office@joinery.example,Invoice Builder,2,2023-05-02 09:14:00,lifetime,3,1,joinery.example/
9b8e7d6c5a4f4e3d2c1b0a9f8e7d6c5b,expired,hello@pottery.example,Invoice Builder,1,2022-11-20 16:40:00,1700524799,1,2,\"pottery.example/, pottery.example/shop/\"
0a1b2c3d4e5f4a6b8c7d9e0f1a2b3c4d,inactive,desk@printers.example,Invoice Builder,2,2024-01-08 11:02:00,lifetime,3,0,
";

pub fn prepare(store: &Store) -> Result<()> {
    let platform = &store.platform;
    let id = imports::upload(platform, &Actor::System, FILE.as_bytes())?;
    platform.write(&Actor::System, |tx| {
        let product_id = products::id_of(tx, super::SLUG)?;
        let clients = ProductChanges {
            edd_item_id: Some(Some(42)),
            composer_name: Some(Some(format!("example/{}", super::SLUG))),
            ..ProductChanges::default()
        };
        products::update(tx, product_id, clients)?;
        let plan = plans::of_product(tx, product_id)?.into_iter().next().map(|plan| plan.uuid);
        imports::set_options(tx, id, Options { plan, ..Options::default() })
    })?;
    Worker::new(platform, store.limits.import.max_import_rows).take_up(id)
}
