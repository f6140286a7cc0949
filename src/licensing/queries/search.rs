use diesel::dsl::{exists, sql};
use diesel::prelude::*;
use diesel::sql_types::Bool;

use super::past;
use crate::licensing::licenses::License;
use crate::licensing::search::Sort;
use crate::licensing::standing::{State, Status};
use crate::platform::clock::Day;
use crate::platform::db::schema::{activations, customers, licenses};
use crate::platform::db::{Conn, MultiBackend};
use crate::platform::error::Result;

/// Up to this many matches are gathered from the indexes. More than that lie so close together
/// that walking the list until a page is full is quicker.
const FEW: i64 = 2000;

type Query<'a> = licenses::BoxedQuery<'a, MultiBackend>;

pub struct Criteria {
    pub today: Day,
    pub status: Option<Status>,
    pub product_id: Option<i64>,
    pub plan_id: Option<i64>,
    pub customer_id: Option<i64>,
    pub among: Option<Among>,
}

/// A search text in the form of each column that it is compared with.
pub struct Text {
    pub email: String,
    pub domain: String,
    pub site: String,
}

/// The licenses that a search text finds: these ids, and whatever `broad` matches.
pub struct Among {
    ids: Vec<i64>,
    broad: Option<Text>,
}

/// The last row of the page before.
#[derive(Clone, Copy)]
pub struct Position {
    pub id: i64,
    pub expires_on: Day,
}

pub fn with_key_tail(conn: &mut Conn, tail: i64) -> Result<Vec<(i64, Vec<u8>)>> {
    Ok(licenses::table
        .filter(licenses::key_tail.eq(tail))
        .select((licenses::id, licenses::sealed_key))
        .limit(FEW)
        .load(conn)?)
}

pub fn among(conn: &mut Conn, mut ids: Vec<i64>, text: Text) -> Result<Among> {
    let owned = customers::table.inner_join(licenses::table).select(licenses::id).limit(FEW);
    let found: [Vec<i64>; 3] = [
        owned.filter(customers::email.between(&text.email, past(&text.email))).load(conn)?,
        owned.filter(customers::email_domain.eq(&text.domain)).load(conn)?,
        activations::table
            .filter(activations::site.between(&text.site, past(&text.site)))
            .select(activations::license_id)
            .limit(FEW)
            .load(conn)?,
    ];
    if found.iter().any(|ids| ids.len() as i64 == FEW) {
        return Ok(Among { ids, broad: Some(text) });
    }
    ids.extend(found.concat());
    Ok(Among { ids, broad: None })
}

pub fn licenses(
    conn: &mut Conn,
    criteria: &Criteria,
    sort: Sort,
    after: Option<Position>,
    limit: i64,
) -> Result<Vec<License>> {
    // Ids first: the indexes hold all that is needed to find them.
    let ids: Vec<i64> =
        sorted(matching(criteria), sort, after).select(licenses::id).limit(limit).load(conn)?;
    let rows = licenses::table.filter(licenses::id.eq_any(&ids)).into_boxed();
    Ok(sorted(rows, sort, None).select(License::as_select()).load(conn)?)
}

fn matching(criteria: &Criteria) -> Query<'_> {
    let mut query = licenses::table.into_boxed();
    if let Some(id) = criteria.product_id {
        query = query.filter(licenses::product_id.eq(id));
    }
    if let Some(id) = criteria.plan_id {
        query = query.filter(licenses::plan_id.eq(id));
    }
    if let Some(id) = criteria.customer_id {
        query = query.filter(licenses::customer_id.eq(id));
    }
    if let Some(status) = criteria.status {
        query = with_status(query, status, criteria.today);
    }
    match &criteria.among {
        None => query,
        Some(Among { ids, broad: None }) => query.filter(licenses::id.eq_any(ids)),
        Some(Among { ids, broad: Some(text) }) => {
            let owner = customers::table.filter(customers::id.eq(licenses::customer_id)).filter(
                customers::email
                    .between(&text.email, past(&text.email))
                    .or(customers::email_domain.eq(&text.domain)),
            );
            let site = activations::table
                .filter(activations::license_id.eq(licenses::id))
                .filter(activations::site.between(&text.site, past(&text.site)));
            query.filter(licenses::id.eq_any(ids).or(exists(owner)).or(exists(site)))
        }
    }
}

/// `Standing::status` in SQL; a test holds the two together.
fn with_status(query: Query<'_>, status: Status, today: Day) -> Query<'_> {
    let in_state = |state: State| query.filter(licenses::state.eq(state));
    // An index with a condition is used only by a query that spells the condition out.
    let stopped = sql::<Bool>("state <> 'active'");
    let running = licenses::expires_on.is_null().or(licenses::expires_on.ge(today));
    match status {
        Status::Revoked => in_state(State::Revoked).filter(stopped),
        Status::Suspended => in_state(State::Suspended).filter(stopped),
        Status::Expired => in_state(State::Active).filter(licenses::expires_on.lt(today)),
        Status::Trial => in_state(State::Active).filter(licenses::trial).filter(running),
        Status::Active => in_state(State::Active).filter(licenses::trial.eq(false)).filter(running),
    }
}

fn sorted(query: Query<'_>, sort: Sort, after: Option<Position>) -> Query<'_> {
    match (sort, after) {
        (Sort::Newest, None) => query.order(licenses::id.desc()),
        (Sort::Newest, Some(at)) => query.filter(licenses::id.lt(at.id)).order(licenses::id.desc()),
        (Sort::Oldest, None) => query.order(licenses::id),
        (Sort::Oldest, Some(at)) => query.filter(licenses::id.gt(at.id)).order(licenses::id),
        (Sort::Expiry, _) => {
            let at = after.unwrap_or(Position { id: 0, expires_on: Day(0) });
            query
                .filter(licenses::expires_on.ge(at.expires_on))
                .filter(licenses::expires_on.gt(at.expires_on).or(licenses::id.gt(at.id)))
                .order((licenses::expires_on, licenses::id))
        }
    }
}
