//! Who sent an event or an error report.

use super::queries::reporters as queries;
use crate::licensing::gate::Admitted;
use crate::platform::Tx;
use crate::platform::db::lock_name;
use crate::platform::error::Result;

pub struct Reporter {
    pub product_id: i64,
    pub customer_id: i64,
    /// `None` stands for all of the customer's browsers. Their reports halt nothing.
    pub activation_id: Option<i64>,
    /// For items that name none.
    pub version: Option<String>,
}

impl Reporter {
    pub fn site(site: Admitted) -> Self {
        Self {
            product_id: site.identity.product_id,
            customer_id: site.seat.customer_id,
            activation_id: Some(site.identity.activation_id),
            version: site.seat.version,
        }
    }

    pub fn pages(product_id: i64, customer_id: i64) -> Self {
        Self { product_id, customer_id, activation_id: None, version: None }
    }

    /// The id of its row, which is made if need be, and is the caller's until the commit.
    pub(super) fn enrol(&self, tx: &mut Tx) -> Result<i64> {
        lock_customer(tx, self.customer_id)?;
        match queries::find(tx.conn, self)? {
            Some(id) => Ok(id),
            None => queries::insert(tx.conn, self),
        }
    }
}

/// Whatever adds to or erases a customer's reports takes this lock first.
pub(super) fn lock_customer(tx: &mut Tx, customer_id: i64) -> Result<()> {
    Ok(lock_name(tx.conn, &format!("reports:{customer_id}"))?)
}
