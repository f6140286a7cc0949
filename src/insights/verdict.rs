//! Does a release crash clearly more than the one before it?
//!
//! The unit is the customer, so that no number of licenses or sites gives anyone a second voice.

use super::halt_policy::HaltPolicy;

/// The most that chance alone may explain. A release is judged anew at every crash, so this is
/// stricter than it would be for one look.
const CHANCE: f64 = 0.002;
/// Before anything is known of a product, half a customer in twenty is taken to crash. This lets
/// a first release be judged, and keeps a handful of lucky sites from setting the bar at zero.
const PRIOR_CRASHED: f64 = 0.5;
const PRIOR_CUSTOMERS: f64 = 20.0;

#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub customers: i64,
    pub crashed: i64,
}

/// `longer` is how many times as long as the previous version the release has been out, if more
/// than once. Noise adds up with time, so its share is allowed to be that much higher.
pub fn is_failing(policy: &HaltPolicy, release: Sample, previous: Sample, longer: f64) -> bool {
    let share = |sample: Sample| sample.crashed as f64 / sample.customers.max(1) as f64;
    let crashed = PRIOR_CRASHED + previous.crashed as f64;
    let spared = (PRIOR_CUSTOMERS + previous.customers as f64) / longer - crashed;
    release.crashed >= policy.min_customers.into()
        && share(release) >= f64::from(policy.min_ratio) * longer * share(previous)
        && chance_of_as_many(release, crashed, spared.max(PRIOR_CRASHED)) < CHANCE
}

/// The upper tail of the beta-binomial distribution: the chance that at least as many crash, if
/// all we know of the rate is that `a` crashed and `b` did not.
fn chance_of_as_many(sample: Sample, a: f64, b: f64) -> f64 {
    let n = sample.customers as f64;
    let up_to = |end: i64| (0..end).map(|i| i as f64);
    // In logarithms, as the chance of exactly none is too small for a float in a large store.
    let mut exactly: f64 = up_to(sample.customers).map(|i| ((b + i) / (a + b + i)).ln()).sum();
    let mut fewer = 0.0;
    for k in up_to(sample.crashed) {
        fewer += exactly.exp();
        exactly += ((n - k) / (k + 1.0) * (a + k) / (b + n - k - 1.0)).ln();
    }
    1.0 - fewer
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::platform::db::Json;

    fn fails((crashed, customers): (i64, i64), previous: (i64, i64), longer: f64) -> bool {
        let policy = HaltPolicy {
            enabled: true,
            min_customers: 5,
            min_ratio: 2,
            count_trials: false,
            ignored_plans: Json::new(Vec::new()).unwrap(),
        };
        let previous = Sample { crashed: previous.0, customers: previous.1 };
        is_failing(&policy, Sample { customers, crashed }, previous, longer)
    }

    /// The table in docs/safe-releases.md.
    #[test]
    fn the_crashes_that_it_takes_grow_with_the_sample_and_the_noise() {
        let needed = |customers, previous| {
            (0..=customers).find(|crashed| fails((*crashed, customers), previous, 1.0))
        };
        let row = |previous| [10, 100, 1000].map(|customers| needed(customers, previous));
        let table =
            [(0, 0), (0, 1000), (10, 1000), (50, 1000)].map(row).map(|row| row.map(Option::unwrap));
        assert_eq!(table, [[5, 25, 223], [5, 5, 8], [5, 6, 28], [5, 14, 100]]);
    }

    #[test]
    fn a_release_that_has_been_out_longer_may_have_gathered_more_noise() {
        assert!(fails((70, 1000), (10, 1000), 1.0));
        assert!(!fails((70, 1000), (10, 1000), 7.0));
        assert!(fails((700, 1000), (10, 1000), 7.0));
    }

    #[test]
    fn a_large_store_is_not_halted_by_a_small_difference() {
        assert!(!fails((15_000, 1_000_000), (10_000, 1_000_000), 1.0));
        assert!(fails((25_000, 1_000_000), (10_000, 1_000_000), 1.0));
    }

    #[test]
    fn noise_alone_halts_fewer_than_one_release_in_fifty() {
        let mut seed = 1_u64;
        let mut crashes = |percent| {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            i64::from((seed >> 33) % 100 < percent)
        };
        for percent in [1, 3, 10] {
            let halted = (0..500).filter(|_| {
                let (previous, mut crashed) = ((0..1000).map(|_| crashes(percent)).sum(), 0);
                (1..=1000).any(|customers| {
                    let more = crashes(percent);
                    crashed += more;
                    more == 1 && fails((crashed, customers), (previous, 1000), 1.0)
                })
            });
            let halted = halted.count();
            assert!(halted < 10, "{halted} of 500 at {percent}% noise");
        }
    }
}
