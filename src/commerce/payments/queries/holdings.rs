use diesel::prelude::*;

use crate::commerce::payments::holdings::Holding;
use crate::platform::db::Conn;
use crate::platform::db::schema::{purchased_grants as grants, purchased_licenses as held};
use crate::platform::error::Result;

pub fn of_purchase(conn: &mut Conn, purchase_id: i64) -> Result<Vec<Holding>> {
    let rows = held::table.filter(held::purchase_id.eq(purchase_id));
    Ok(rows.select(Holding::as_select()).order((held::product_id, held::nth)).load(conn)?)
}

pub fn of_license(conn: &mut Conn, license_id: i64) -> Result<Vec<Holding>> {
    Ok(held::table
        .filter(held::license_id.eq(license_id))
        .select(Holding::as_select())
        .load(conn)?)
}

pub fn save(conn: &mut Conn, holding: &Holding) -> Result<()> {
    let key = (holding.purchase_id, holding.product_id, holding.nth);
    diesel::delete(held::table.find(key)).execute(conn)?;
    diesel::insert_into(held::table).values(holding).execute(conn)?;
    Ok(())
}

pub fn supersede(conn: &mut Conn, license_id: i64) -> Result<()> {
    let rows = held::table.filter(held::license_id.eq(license_id));
    diesel::update(rows).set(held::superseded.eq(true)).execute(conn)?;
    Ok(())
}

pub fn grant(
    conn: &mut Conn,
    purchase_id: i64,
    (payment, price): (&str, &str),
) -> Result<Option<i64>> {
    let row = grants::table.find((purchase_id, payment, price));
    Ok(row.select(grants::grant_id).first(conn).optional()?)
}

pub fn insert_grant(
    conn: &mut Conn,
    purchase_id: i64,
    (payment, price): (&str, &str),
    grant_id: i64,
) -> Result<()> {
    diesel::insert_into(grants::table)
        .values((
            grants::purchase_id.eq(purchase_id),
            grants::payment.eq(payment),
            grants::external_id.eq(price),
            grants::grant_id.eq(grant_id),
        ))
        .execute(conn)?;
    Ok(())
}
