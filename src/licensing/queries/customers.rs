use diesel::prelude::*;

use super::past;
use crate::licensing::customers::{Customer, NewCustomer};
use crate::platform::clock::Timestamp;
use crate::platform::db::Conn;
use crate::platform::db::schema::customers;
use crate::platform::error::Result;

#[derive(Insertable, AsChangeset)]
#[diesel(table_name = customers, treat_none_as_null = true, treat_none_as_default_value = false)]
pub(super) struct Row<'a> {
    email: &'a str,
    email_domain: &'a str,
    name: Option<&'a str>,
    external_id: Option<&'a str>,
}

pub(super) fn row(customer: &NewCustomer) -> Row<'_> {
    Row {
        email: &customer.email,
        email_domain: customer.email.rsplit('@').next().unwrap_or_default(),
        name: customer.name.as_deref(),
        external_id: customer.external_id.as_deref(),
    }
}

pub fn insert(conn: &mut Conn, new: &NewCustomer, now: Timestamp) -> Result<i64> {
    Ok(diesel::insert_into(customers::table)
        .values((row(new), customers::created_at.eq(now)))
        .returning(customers::id)
        .get_result(conn)?)
}

pub fn update(conn: &mut Conn, id: i64, wanted: &NewCustomer) -> Result<()> {
    diesel::update(customers::table.find(id)).set(row(wanted)).execute(conn)?;
    Ok(())
}

pub fn by_ids(conn: &mut Conn, ids: &[i64]) -> Result<Vec<Customer>> {
    let rows = customers::table.filter(customers::id.eq_any(ids));
    Ok(rows.select(Customer::as_select()).load(conn)?)
}

pub fn by_email(conn: &mut Conn, email: &str) -> Result<Option<Customer>> {
    let row = customers::table.filter(customers::email.eq(email));
    Ok(row.select(Customer::as_select()).first(conn).optional()?)
}

pub fn by_external_id(conn: &mut Conn, id: &str) -> Result<Option<Customer>> {
    let row = customers::table.filter(customers::external_id.eq(id));
    Ok(row.select(Customer::as_select()).first(conn).optional()?)
}

pub fn newest(
    conn: &mut Conn,
    domain: Option<&str>,
    before_id: i64,
    limit: i64,
) -> Result<Vec<Customer>> {
    let mut query = customers::table.filter(customers::id.lt(before_id)).into_boxed();
    if let Some(domain) = domain {
        query = query.filter(customers::email_domain.eq(domain));
    }
    Ok(query.select(Customer::as_select()).order(customers::id.desc()).limit(limit).load(conn)?)
}

pub fn starting_with(
    conn: &mut Conn,
    prefix: &str,
    after: &str,
    limit: i64,
) -> Result<Vec<Customer>> {
    Ok(customers::table
        .filter(customers::email.between(prefix.max(after), past(prefix)))
        .filter(customers::email.ne(after))
        .select(Customer::as_select())
        .order(customers::email)
        .limit(limit)
        .load(conn)?)
}
