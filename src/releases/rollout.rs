//! Which share of the sites is offered a release, and how that share grows.

use diesel::prelude::*;
use sha2::{Digest, Sha256};

use super::records::ReleaseStatus;
use crate::platform::clock::{HOUR, Timestamp};
use crate::platform::db::Json;
use crate::platform::db::schema::releases;
use crate::platform::error::{Error, Result};
use crate::platform::input;

#[derive(Debug, Clone, Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = releases, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct Rollout {
    #[diesel(column_name = rollout_percent)]
    pub percent: i32,
    /// Rising percentages. Those above `percent` are still to come.
    #[diesel(column_name = rollout_steps)]
    pub steps: Json<Vec<i32>>,
    #[diesel(column_name = rollout_step_hours)]
    pub step_hours: i32,
    /// Set while the release is published and has a step to come.
    pub widens_at: Option<Timestamp>,
}

pub struct RolloutChanges {
    pub percent: Option<i32>,
    pub steps: Option<Vec<i32>>,
    pub step_hours: Option<i32>,
}

impl Rollout {
    pub fn everyone() -> Result<Self> {
        Ok(Self { percent: 100, steps: Json::new(Vec::new())?, step_hours: 24, widens_at: None })
    }

    /// A site draws one lot for each release, so widening only ever adds sites, and the same
    /// sites do not always go first.
    pub fn includes(&self, release_uuid: &str, site: Option<&str>) -> bool {
        self.percent == 100 || site.is_some_and(|site| lot(release_uuid, site) < self.percent)
    }

    pub fn next_step(&self) -> Option<i32> {
        self.steps.iter().copied().find(|step| *step > self.percent)
    }

    /// Whether the two differ in no more than when their next step is due.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        (self.percent, &*self.steps, self.step_hours)
            == (other.percent, &*other.steps, other.step_hours)
    }

    pub(super) fn apply(&mut self, changes: RolloutChanges) -> Result<()> {
        if let Some(percent) = changes.percent {
            self.percent = input::within("rollout_percent", percent, 0..=100)?;
        }
        if let Some(steps) = changes.steps {
            if !steps.is_sorted_by(|a, b| a < b) || !steps.iter().all(|it| (1..=100).contains(it)) {
                return Err(bad_steps());
            }
            self.steps = Json::new(steps)?;
        }
        if let Some(hours) = changes.step_hours {
            self.step_hours = input::within("rollout_step_hours", hours, 1..=720)?;
        }
        Ok(())
    }

    /// Gives the present share its full time, from now.
    pub(super) fn restart(&mut self, status: ReleaseStatus, now: Timestamp) {
        let widens = status == ReleaseStatus::Published && self.next_step().is_some();
        self.widens_at = widens.then(|| now.plus(i64::from(self.step_hours) * HOUR));
    }

    /// One step, however late it is: a server that was off has not watched the last one.
    pub(super) fn widen_if_due(&mut self, now: Timestamp) {
        if self.widens_at.is_some_and(|due| due <= now) {
            self.percent = self.next_step().unwrap_or(self.percent);
        }
    }
}

/// From 0 to 99.
fn lot(release_uuid: &str, site: &str) -> i32 {
    let hash = Sha256::new().chain_update(release_uuid).chain_update(site).finalize();
    (u32::from_be_bytes([hash[0], hash[1], hash[2], hash[3]]) % 100) as i32
}

/// Reads a list such as `25, 50%, 100`.
pub fn parse_steps(text: &str) -> Result<Vec<i32>> {
    let steps = text.split([',', ' ', '%']).filter(|step| !step.is_empty());
    steps.map(|step| step.parse().map_err(|_| bad_steps())).collect()
}

fn bad_steps() -> Error {
    Error::invalid("rollout_steps", "Must be rising percentages, such as 25, 50, 100.")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_release_draws_its_own_even_share_of_the_sites() {
        let tenth = Rollout { percent: 10, ..Rollout::everyone().unwrap() };
        let sites: Vec<_> = (0..10_000).map(|number| format!("site-{number}.example")).collect();
        let in_all = |releases: &[&str]| {
            let chosen = |site: &&String| releases.iter().all(|it| tenth.includes(it, Some(site)));
            sites.iter().filter(chosen).count()
        };
        assert!((900..1100).contains(&in_all(&["one"])));
        assert!((60..140).contains(&in_all(&["one", "another"])));
        assert!(!Rollout { percent: 99, ..tenth }.includes("one", None));
    }
}
