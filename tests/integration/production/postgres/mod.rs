//! What makes sense only on PostgreSQL. A run on SQLite leaves this module out by name.

mod moving;
#[cfg(feature = "s3")]
mod nodes;
mod outages;

use crate::support::TestStore;

#[track_caller]
fn postgres_store() -> TestStore {
    let store = TestStore::new();
    assert!(store.database_url().is_some(), "this test needs PostgreSQL in LICENZO_TEST_POSTGRES");
    store
}
