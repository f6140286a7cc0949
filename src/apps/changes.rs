//! What has changed, on any node, since this node last looked.
//!
//! Every change of access already writes to the audit log or the ledger, or replaces a product's
//! revision. Following those costs a writer nothing, and no new use case can forget it.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::queries::{self, PAGE};
use crate::accounts::audit::Subject;
use crate::entitlements::access::Who;
use crate::platform::Tx;
use crate::platform::clock::{MINUTE, Timestamp};
use crate::platform::error::Result;

/// How far back a new reader starts, to learn which ids belong to transactions still under way.
const LOOK_BACK: i64 = 1000;
/// After this long, a missing id is taken to have been rolled back.
const GAP_LIFETIME: i64 = 5 * MINUTE;
const MAX_GAPS: usize = 32;
/// With more rows than this to catch up on, it is cheaper to have every stream look for itself.
const MAX_PAGES: usize = 25;

#[derive(Default)]
pub struct Changes {
    pub everything: bool,
    pub products: HashSet<i64>,
    pub licenses: HashSet<i64>,
    pub customers: HashSet<i64>,
    /// The addresses and external ids of customers that were created or changed.
    pub names: HashSet<Who>,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        let kinds = [&self.products, &self.licenses, &self.customers];
        !self.everything && kinds.iter().all(|ids| ids.is_empty())
    }
}

pub struct Feed {
    audit: Tail,
    ledger: Tail,
    revisions: HashMap<i64, i64>,
}

impl Feed {
    pub fn open(tx: &mut Tx) -> Result<Self> {
        let [audit, ledger] = queries::log_ends(tx.conn)?.map(|end| Tail::at(end - LOOK_BACK));
        Ok(Self { audit, ledger, revisions: queries::revisions(tx.conn)? })
    }

    /// After an error, the feed must be opened anew.
    pub fn read(&mut self, tx: &mut Tx) -> Result<Changes> {
        let audited = self.audit.follow(tx.now, |ids| queries::audited(tx.conn, ids))?;
        let metered = self.ledger.follow(tx.now, |ids| queries::metered(tx.conn, ids))?;
        let Some((audited, metered)) = audited.zip(metered) else {
            *self = Self::open(tx)?;
            return Ok(Changes { everything: true, ..Changes::default() });
        };
        let of = |kind| -> Vec<i64> {
            let own = audited.iter().filter(|(subject, _)| *subject == Some(kind));
            own.map(|(_, id)| *id).collect::<HashSet<_>>().into_iter().collect()
        };
        // An import has one entry for all its licenses.
        let everything = !of(Subject::Import).is_empty();
        let mut changes = Changes { everything, ..Changes::default() };
        for (product, revision) in queries::revisions(tx.conn)? {
            if self.revisions.insert(product, revision) != Some(revision) {
                changes.products.insert(product);
            }
        }
        changes.licenses.extend(of(Subject::License).into_iter().chain(metered));
        for licenses in of(Subject::License).chunks(PAGE) {
            // They change hands with their bundle, and get no entry of their own for it.
            changes.licenses.extend(queries::bundle_members(tx.conn, licenses)?);
            // A license that is new, or was transferred, is not known to its owner's streams.
            changes.customers.extend(queries::owners(tx.conn, licenses)?);
        }
        for customers in of(Subject::Customer).chunks(PAGE) {
            for customer in queries::customers(tx.conn, customers)? {
                changes.customers.insert(customer.id);
                changes.names.insert(Who { email: Some(customer.email), ..Who::default() });
                changes.names.insert(Who { external_id: customer.external_id, ..Who::default() });
            }
        }
        Ok(changes)
    }
}

/// A place in a log. PostgreSQL hands out ids in one order and commits them in another, so the
/// ids that were passed over are asked for again.
struct Tail {
    next: i64,
    /// Oldest first, each with the time at which it was found.
    gaps: Vec<(Range<i64>, Timestamp)>,
}

impl Tail {
    fn at(id: i64) -> Self {
        Self { next: id.max(1), gaps: Vec::new() }
    }

    /// The rows not seen before, unless they are too many. `page` gives a range's first rows.
    fn follow<T>(
        &mut self,
        now: Timestamp,
        mut page: impl FnMut(Range<i64>) -> Result<Vec<(i64, T)>>,
    ) -> Result<Option<Vec<T>>> {
        let mut unseen = std::mem::take(&mut self.gaps);
        unseen.retain(|(_, found)| now < found.plus(GAP_LIFETIME));
        unseen.push((self.next..i64::MAX, now));
        let mut fresh = Vec::new();
        for (mut ids, found) in unseen {
            loop {
                let rows = page(ids.clone())?;
                let is_last = rows.len() < PAGE;
                for (id, row) in rows {
                    self.gaps.extend((ids.start < id).then_some((ids.start..id, found)));
                    ids.start = id + 1;
                    fresh.push(row);
                }
                if fresh.len() > MAX_PAGES * PAGE {
                    return Ok(None);
                } else if is_last {
                    break;
                }
            }
            match ids.end {
                i64::MAX => self.next = ids.start,
                _ => self.gaps.extend((!ids.is_empty()).then_some((ids, found))),
            }
        }
        self.gaps.drain(..self.gaps.len().saturating_sub(MAX_GAPS));
        Ok(Some(fresh))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn follow(tail: &mut Tail, now: i64, committed: &[i64]) -> Option<Vec<i64>> {
        let page = |ids: Range<i64>| {
            let rows = committed.iter().filter(|id| ids.contains(id));
            Ok(rows.map(|id| (*id, *id)).take(PAGE).collect())
        };
        tail.follow(Timestamp(now), page).unwrap()
    }

    #[test]
    fn a_row_that_commits_late_is_seen_once() {
        let mut tail = Tail::at(1);
        assert_eq!(follow(&mut tail, 0, &[1, 5]), Some(vec![1, 5]));
        assert_eq!(follow(&mut tail, 1, &[1, 3, 5, 6]), Some(vec![3, 6]));
        assert_eq!(follow(&mut tail, 2, &[1, 2, 3, 4, 5, 6]), Some(vec![2, 4]));
        assert_eq!(follow(&mut tail, 3, &[1, 2, 3, 4, 5, 6]), Some(vec![]));
        assert!(tail.gaps.is_empty());
    }

    #[test]
    fn ids_that_were_rolled_back_are_not_asked_for_without_end() {
        let mut tail = Tail::at(1);
        let every_other: Vec<i64> = (1..500).map(|id| id * 2).collect();
        follow(&mut tail, 0, &every_other);
        assert_eq!(tail.gaps.len(), MAX_GAPS);
        follow(&mut tail, GAP_LIFETIME, &every_other);
        assert!(tail.gaps.is_empty());
    }

    #[test]
    fn a_backlog_is_read_in_pages_until_it_is_too_long() {
        let rows = |count: usize| (1..=count as i64).collect::<Vec<_>>();
        assert_eq!(follow(&mut Tail::at(1), 0, &rows(2 * PAGE)), Some(rows(2 * PAGE)));
        assert_eq!(follow(&mut Tail::at(1), 0, &rows(MAX_PAGES * PAGE + 1)), None);
    }
}
