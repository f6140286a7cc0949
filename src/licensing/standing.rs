//! Is this license usable now? Every surface asks here.

use diesel::prelude::*;
use jiff::ToSpan;
use jiff::tz::Offset;
use serde::Serialize;

use crate::catalog::plans::Terms;
use crate::platform::clock::{Day, Timestamp};
use crate::platform::db::schema::licenses;
use crate::platform::db::text_enum;
use crate::platform::error::{Code, Error, Result};

text_enum! {
    /// What the vendor has decided, whatever the date.
    pub enum State {
        Active = "active",
        Suspended = "suspended",
        Revoked = "revoked",
    }
}

text_enum! {
    #[schema(as = LicenseStatus)]
    pub enum Status {
        Active = "active",
        Trial = "trial",
        Expired = "expired",
        Suspended = "suspended",
        Revoked = "revoked",
    }
}

text_enum! {
    /// How its payments stand. It is reported, and does not decide whether the license works.
    pub enum Billing {
        Current = "current",
        PastDue = "past_due",
        Canceled = "canceled",
    }
}

/// Stored as a license's own limit to mean that it has none.
pub const UNLIMITED: i32 = 0;

/// What a license grants, and until when.
#[derive(Debug, Clone, PartialEq, Serialize, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = licenses, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct Standing {
    pub plan_id: i64,
    pub state: State,
    pub trial: bool,
    /// The last valid day; `None` is a lifetime license.
    #[serde(rename = "expires_at")]
    pub expires_on: Option<Day>,
    #[serde(rename = "support_ends_at")]
    pub support_ends_on: Option<Day>,
    /// Overrides the plan's limit.
    #[serde(rename = "activation_limit")]
    pub own_limit: Option<i32>,
    pub billing: Billing,
    /// Given before its payment was confirmed.
    pub provisional: bool,
}

impl Standing {
    pub fn status(&self, today: Day) -> Status {
        match self.state {
            State::Revoked => Status::Revoked,
            State::Suspended => Status::Suspended,
            State::Active if self.expires_on.is_some_and(|last| last < today) => Status::Expired,
            State::Active if self.trial => Status::Trial,
            State::Active => Status::Active,
        }
    }

    /// The refusal that a site gets, if the license is not usable.
    pub fn ensure_usable(&self, today: Day) -> Result<()> {
        let (code, message) = match self.status(today) {
            Status::Active | Status::Trial => return Ok(()),
            Status::Expired => {
                let last = self.expires_on.unwrap_or(today);
                let message = match self.trial {
                    true => format!("This trial ended on {last}. Buy a license to continue."),
                    false => format!("This license expired on {last}. Renew it to get updates."),
                };
                (Code::LicenseExpired, message)
            }
            Status::Suspended => (
                Code::LicenseSuspended,
                "This license is suspended. Please contact the vendor.".to_owned(),
            ),
            Status::Revoked => (
                Code::LicenseRevoked,
                "This license was revoked. Please contact the vendor.".to_owned(),
            ),
        };
        Err(Error::new(code, message))
    }

    /// The first second after its last valid day.
    pub fn ends_at(&self) -> Option<Timestamp> {
        let start = Offset::UTC.to_timestamp(self.expires_on?.date().into()).ok()?;
        // The last days of the year 9999 cannot be written as a time, and mean "never" anyway.
        start.checked_add(24.hours()).ok().map(|end| Timestamp(end.as_second()))
    }

    /// `None` is unlimited.
    pub fn seat_limit(&self, plan: &Terms) -> Option<i32> {
        self.own_limit.or(plan.activation_limit).filter(|limit| *limit != UNLIMITED)
    }

    /// Adds one paid term: to the end of the running one, or from today once that has lapsed.
    /// `paid_until`, a payment provider's word, wins. A lifetime license stays one.
    pub fn renew(&mut self, plan: &Terms, today: Day, paid_until: Option<Day>) {
        let next_term = |last: Day| Some(last.max(today).plus(plan.billing_cycle.term()?));
        self.expires_on = self.expires_on.and_then(|last| paid_until.or_else(|| next_term(last)));
        if let Some(months) = plan.support_months {
            let from = self.support_ends_on.map_or(today, |last| last.max(today));
            self.support_ends_on = Some(from.plus(months.months()));
        }
        (self.trial, self.provisional, self.billing) = (false, false, Billing::Current);
    }
}
