//! A cache that cannot go stale: the caller brings the current revision from the database.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::RwLock;

use super::error::Result;

pub struct RevisionCache<T>(RwLock<HashMap<i64, (i64, Arc<T>), foldhash::fast::RandomState>>);

impl<T> Default for RevisionCache<T> {
    fn default() -> Self {
        Self(RwLock::default())
    }
}

impl<T> RevisionCache<T> {
    /// `load` runs after `revision` was read, so what it finds is that new or newer.
    pub fn get(&self, id: i64, revision: i64, load: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        if let Some((held, value)) = self.0.read().get(&id)
            && *held == revision
        {
            return Ok(Arc::clone(value));
        }
        let value = Arc::new(load()?);
        self.0.write().insert(id, (revision, Arc::clone(&value)));
        Ok(value)
    }
}
