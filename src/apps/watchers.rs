//! This node's open event streams, and waking those whose access may have changed.
//!
//! One thread looks for changes on behalf of them all. A stream that is not woken reads nothing.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::changes::{Changes, Feed};
use super::statement::{Holdings, Statement};
use super::tokens::Bearer;
use crate::entitlements::access::Who;
use crate::platform::clock::Timestamp;
use crate::platform::error::{Code, Error, Result};
use crate::platform::{Platform, Tx};

const MAX_PER_CUSTOMER: usize = 100;

pub struct Watchers {
    limit: usize,
    open: Arc<Mutex<HashMap<Who, Vec<Arc<Watcher>>>>>,
    closed: AtomicBool,
    /// `None` while nobody watches.
    feed: Mutex<Option<Feed>>,
}

pub struct Watcher {
    bearer: Bearer,
    signal: Notify,
    /// `None` while the stream is reading: what concerns it is not known until it has.
    interest: Mutex<Option<Interest>>,
}

/// What the stream's last statement was made from.
struct Interest {
    customer_id: Option<i64>,
    license_ids: Vec<i64>,
    good_until: Timestamp,
}

/// A stream's place among the watchers, until it is dropped.
pub struct Subscription {
    pub watcher: Arc<Watcher>,
    open: Arc<Mutex<HashMap<Who, Vec<Arc<Watcher>>>>>,
}

impl Watchers {
    pub fn new(limit: usize) -> Self {
        Self { limit, open: Arc::default(), closed: false.into(), feed: Mutex::default() }
    }

    pub fn subscribe(&self, bearer: Bearer) -> Result<Subscription> {
        let mut open = self.open.lock();
        let own = open.get(&bearer.who).map_or(0, Vec::len);
        let over = match open.values().map(Vec::len).sum::<usize>() {
            _ if own >= MAX_PER_CUSTOMER => Some((MAX_PER_CUSTOMER, "a customer")),
            all => (all >= self.limit).then_some((self.limit, "a node")),
        };
        if let Some((limit, holder)) = over {
            let message = format!("Too many event streams: the limit is {limit} for {holder}.");
            return Err(Error { retry_after: Some(60), ..Error::new(Code::RateLimited, message) });
        }
        let watcher = Watcher { bearer, signal: Notify::new(), interest: Mutex::default() };
        let watcher = Arc::new(watcher);
        open.entry(watcher.bearer.who.clone()).or_default().push(Arc::clone(&watcher));
        Ok(Subscription { watcher, open: Arc::clone(&self.open) })
    }

    pub fn count(&self) -> usize {
        self.open.lock().values().map(Vec::len).sum()
    }

    /// Wakes the streams that a change, or the time, concerns.
    pub fn look(&self, platform: &Platform) -> Result<()> {
        let mut feed = self.feed.lock();
        let following = feed.take();
        if self.open.lock().is_empty() {
            return Ok(());
        }
        let changes = platform.read(|tx| {
            let Some(mut following) = following else {
                *feed = Some(Feed::open(tx)?);
                // Whatever happened while no feed was open.
                return Ok(Changes { everything: true, ..Changes::default() });
            };
            let changes = following.read(tx)?;
            *feed = Some(following);
            Ok(changes)
        });
        let now = platform.clock.now();
        match changes {
            Ok(changes) => self.wake(|watcher| watcher.is_outdated(&changes, now)),
            // Tokens run out in an outage too.
            Err(fault) => {
                self.wake(|watcher| watcher.bearer.expires_at <= now);
                return Err(fault);
            }
        }
        Ok(())
    }

    /// Ends every stream, or a stopping server would wait for them.
    pub fn close(&self) {
        self.closed.store(true, SeqCst);
        self.wake(|_| true);
    }

    pub fn is_over(&self, watcher: &Watcher, now: Timestamp) -> bool {
        self.closed.load(SeqCst) || watcher.bearer.expires_at <= now
    }

    fn wake(&self, is_concerned: impl Fn(&Watcher) -> bool) {
        let open = self.open.lock();
        let concerned = open.values().flatten().filter(|watcher| is_concerned(watcher));
        concerned.for_each(|watcher| watcher.signal.notify_one());
    }
}

impl Watcher {
    pub async fn woken(&self) {
        self.signal.notified().await;
    }

    /// The statement as it is now. From here on, any change to it wakes the watcher.
    pub fn read(&self, tx: &mut Tx) -> Result<Statement> {
        *self.interest.lock() = None;
        let holdings = Holdings::of(tx, &self.bearer)?;
        let (statement, next_change) = (holdings.statement(tx)?, holdings.next_change(tx)?);
        *self.interest.lock() = Some(Interest {
            customer_id: holdings.customer_id,
            license_ids: holdings.licenses.iter().map(|license| license.id).collect(),
            good_until: next_change.into_iter().fold(self.bearer.expires_at, Timestamp::min),
        });
        Ok(statement)
    }

    fn is_outdated(&self, changes: &Changes, now: Timestamp) -> bool {
        let Some(interest) = &*self.interest.lock() else { return !changes.is_empty() };
        changes.everything
            || interest.good_until <= now
            || changes.products.contains(&self.bearer.product_id)
            || changes.names.contains(&self.bearer.who)
            || interest.customer_id.is_some_and(|id| changes.customers.contains(&id))
            || interest.license_ids.iter().any(|id| changes.licenses.contains(id))
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let (mut open, who) = (self.open.lock(), &self.watcher.bearer.who);
        if let Some(own) = open.get_mut(who) {
            own.retain(|other| !Arc::ptr_eq(other, &self.watcher));
            if own.is_empty() {
                open.remove(who);
            }
        }
    }
}
