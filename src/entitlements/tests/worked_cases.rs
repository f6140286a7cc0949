//! Burn-down, resets, periods and schedules, one small story each.

use crate::entitlements::meter::{ALLOWANCE_PRIORITY, Allowance, Credit, Event, Meter};
use crate::entitlements::period::Period;
use crate::entitlements::schedule::Span;
use crate::platform::clock::{DAY, HOUR, MINUTE, Timestamp};

/// 2024-01-01, midnight.
const T: Timestamp = Timestamp(1_704_067_200);

fn at(text: &str) -> Timestamp {
    text.parse().unwrap()
}

fn period(text: &str) -> Option<Period> {
    Some(text.parse().unwrap())
}

/// 100 units from T, lost at a reset.
fn credit() -> Credit {
    Credit {
        amount: 100,
        priority: 1,
        effective_at: T,
        expires_at: None,
        recurrence: None,
        recurrence_anchor: T,
        min_rollover: 0,
        max_rollover: 0,
    }
}

/// Grants are numbered from 1.
fn granted(credits: impl IntoIterator<Item = Credit>) -> Meter {
    let mut meter = Meter::new(T.plus(-DAY));
    for (grant, credit) in (1..).zip(credits) {
        meter.apply(T.plus(-DAY), &Event::Grant { grant, credit });
    }
    meter
}

impl Meter {
    fn used(mut self, amount: i64, after: i64) -> Self {
        self.apply(T.plus(after), &Event::Consume { amount });
        self
    }

    fn allowed(mut self, amount: i64, every: &str, carry_overage: bool) -> Self {
        let allowance =
            Allowance { amount: Some(amount), period: period(every), anchor: T, carry_overage };
        self.apply(T, &Event::Allowance(allowance));
        self
    }

    fn was_reset(mut self, after: i64, carry_overage: bool) -> Self {
        self.apply(T.plus(after), &Event::Reset { retain_anchor: false, carry_overage });
        self
    }

    fn read(mut self, after: i64) -> Self {
        self.advance(T.plus(after));
        self
    }

    fn grants(&self) -> [i64; 2] {
        [1, 2].map(|grant| self.remaining_of(grant))
    }

    /// Balance, the period's usage, and overage.
    fn figures(&self) -> [i64; 3] {
        [self.remaining().unwrap(), self.tally().used, self.tally().overage]
    }
}

#[test]
fn the_lower_priority_number_burns_first() {
    let meter = granted([credit(), Credit { priority: 2, ..credit() }]);
    assert_eq!(meter.used(120, HOUR).read(DAY).grants(), [0, 80]);
}

#[test]
fn the_grant_that_expires_first_burns_first() {
    let ending = |days| Credit { expires_at: Some(T.plus(days * DAY)), ..credit() };
    assert_eq!(granted([ending(36_500), ending(30)]).used(120, HOUR).read(DAY).grants(), [80, 0]);
}

#[test]
fn grants_burn_by_priority_then_expiry_then_age() {
    let grant = |priority, hours: Option<i64>| Credit {
        priority,
        expires_at: hours.map(|hours| T.plus(hours * HOUR)),
        ..credit()
    };
    let soon = || grant(1, Some(2));
    let oldest_first =
        [grant(1, None), grant(2, Some(1)), grant(1, Some(3)), soon(), soon(), soon()];
    let mut meter = granted(oldest_first).read(0);
    for next in [4, 5, 6, 3, 1, 2] {
        assert_eq!(meter.remaining_of(next), 100);
        meter = meter.used(100, 0);
        assert_eq!(meter.remaining_of(next), 0);
    }
}

#[test]
fn a_grant_holds_from_its_start_until_its_expiry_or_its_voiding() {
    let ending = |after| granted([Credit { expires_at: Some(T.plus(after)), ..credit() }]);
    let balances = [-1, 0, HOUR - 1, HOUR].map(|after| ending(HOUR).read(after).figures()[0]);
    assert_eq!(balances, [0, 100, 100, 0]);
    assert_eq!(ending(0).read(0).figures()[0], 0);
    let mut voided = ending(HOUR);
    voided.apply(T.plus(MINUTE), &Event::Void { grant: 1 });
    assert_eq!(voided.figures()[0], 0);
}

#[test]
fn a_grant_that_starts_later_pays_off_overage() {
    let meter = granted([credit()]).used(25, -HOUR).read(-1);
    assert_eq!(meter.figures(), [0, 25, 25]);
    assert_eq!(meter.used(25, HOUR).read(DAY).figures(), [50, 50, 0]);
}

#[test]
fn what_a_voided_grant_covered_stays_covered() {
    let mut meter = granted([credit()]).used(50, HOUR - MINUTE);
    meter.apply(T.plus(HOUR), &Event::Void { grant: 1 });
    assert_eq!(meter.used(50, HOUR + MINUTE).read(5 * DAY).figures(), [0, 100, 50]);
}

#[test]
fn a_recurrence_refills_and_pays_off_overage() {
    let meter = granted([Credit { recurrence: period("P1D"), ..credit() }]);
    assert_eq!(meter.used(120, HOUR).read(25 * HOUR).figures(), [80, 120, 0]);
}

#[test]
fn a_recurrence_has_its_own_anchor_and_usage_on_a_boundary_falls_after_it() {
    let weekly = Credit {
        effective_at: T.plus(DAY),
        recurrence: period("P1W"),
        recurrence_anchor: T.plus(3 * DAY),
        ..credit()
    };
    let meter = granted([Credit { amount: 80, priority: 3, ..credit() }, weekly]);
    let meter = [HOUR, DAY - 1, DAY, 3 * DAY].into_iter().fold(meter, |it, at| it.used(20, at));
    assert_eq!(meter.read(10 * DAY - HOUR).grants(), [40, 80]);
}

#[test]
fn a_reset_caps_a_grant_at_its_rollover() {
    let meter = granted([Credit { max_rollover: 50, ..credit() }]).used(10, HOUR);
    assert_eq!(meter.was_reset(5 * HOUR, false).read(DAY).figures(), [50, 0, 0]);
}

#[test]
fn a_grant_that_recurs_at_a_reset_is_full_after_it() {
    let meter = granted([Credit { recurrence: period("P1D"), ..credit() }]).used(10, HOUR);
    assert_eq!(meter.was_reset(DAY, false).figures(), [100, 0, 0]);
}

#[test]
fn a_reset_rolls_grants_over_and_then_charges_carried_overage() {
    let after = |(min_rollover, max_rollover), used, carry| {
        let late = Credit { amount: 1000, effective_at: T.plus(2 * HOUR), ..credit() };
        let first = Credit { max_rollover: 1000, ..late.clone() };
        let meter = granted([first, Credit { priority: 3, min_rollover, max_rollover, ..late }]);
        let meter = meter.used(used, MINUTE).was_reset(5 * HOUR, carry);
        (meter.grants(), meter.figures())
    };
    assert_eq!(after((0, 100), 600, false), ([400, 100], [500, 0, 0]));
    assert_eq!(after((500, 500), 2100, true), ([0, 400], [400, 0, 0]));
    assert_eq!(after((500, 500), 2600, true), ([0, 0], [0, 0, 100]));
}

#[test]
fn a_reset_forgives_overage_unless_told_to_carry_it() {
    assert_eq!(granted([]).used(100, MINUTE).was_reset(3 * HOUR, false).figures(), [0, 0, 0]);
}

#[test]
fn voiding_a_grant_leaves_the_allowance_that_it_spared() {
    let mut meter = granted([]).allowed(500, "P1M", false);
    let week = Credit {
        amount: 10_000,
        priority: ALLOWANCE_PRIORITY,
        effective_at: T.plus(HOUR),
        expires_at: Some(T.plus(7 * DAY)),
        ..credit()
    };
    meter.apply(T.plus(HOUR), &Event::Grant { grant: 1, credit: week });
    meter = meter.used(10, 2 * HOUR);
    meter.apply(T.plus(3 * HOUR), &Event::Void { grant: 1 });
    assert_eq!(meter.used(12, 4 * HOUR).read(5 * HOUR).figures(), [488, 22, 0]);
}

#[test]
fn periods_are_counted_from_the_anchor_and_clamp_at_month_ends() {
    let monthly = Period::monthly();
    for (anchor, asked, start, end) in [
        ("2025-01-31T15:00", "2025-08-13T20:00", "2025-07-31T15:00", "2025-08-31T15:00"),
        ("2025-01-31T15:00", "2025-09-30T15:00", "2025-09-30T15:00", "2025-10-31T15:00"),
        ("2025-01-30T15:00", "2025-02-13T20:00", "2025-01-30T15:00", "2025-02-28T15:00"),
        ("2025-01-31T15:00", "2024-03-01T00:00", "2024-02-29T15:00", "2024-03-31T15:00"),
    ] {
        assert_eq!(monthly.around(at(anchor), at(asked)), (at(start), at(end)), "{asked}");
    }
    let yearly = period("P1Y").unwrap();
    let later = [1, 2, 4].map(|years| yearly.boundary(at("2024-02-29"), years));
    assert_eq!(later, ["2025-02-28", "2026-02-28", "2028-02-29"].map(at));
    assert_eq!(monthly.boundary(at("2025-01-31"), 1), at("2025-02-28"));
}

#[test]
fn a_period_is_a_positive_iso_duration_of_whole_seconds() {
    for wrong in ["", "1m", "P0D", "-P1D", "PT0.5S", "P101Y", "monthly", "PT9999999999999999999S"] {
        assert!(wrong.parse::<Period>().is_err(), "{wrong}");
    }
}

#[test]
fn overrides_may_touch_but_not_overlap() {
    let span = |from, to: Option<i64>| Span {
        starts_at: T.plus(from * HOUR),
        ends_at: to.map(|to| T.plus(to * HOUR)),
    };
    assert!(span(0, Some(48)).overlaps(span(24, Some(48))));
    assert!(!span(0, Some(0)).overlaps(span(0, Some(24))));
    assert!(!span(0, Some(24)).overlaps(span(24, None)));
    assert_eq!(span(12, None).superseded_by(span(13, None)).unwrap(), span(12, Some(13)));
    assert_eq!(span(12, Some(20)).superseded_by(span(13, None)).unwrap(), span(12, Some(13)));
    assert!(span(12, Some(13)).superseded_by(span(14, Some(15))).is_err());
}

#[test]
fn the_last_second_of_a_period_still_belongs_to_it() {
    let meter = granted([]).allowed(10, "P1D", false).used(10, HOUR).read(DAY - 1);
    assert_eq!(meter.figures(), [0, 10, 0]);
    assert_eq!(meter.read(DAY).figures(), [10, 0, 0]);
}

#[test]
fn a_grant_that_recurs_at_a_reset_really_pays_the_carried_overage() {
    let meter = granted([Credit { recurrence: period("P1D"), ..credit() }]);
    assert_eq!(meter.allowed(0, "P1D", true).used(130, HOUR).read(DAY).figures(), [70, 0, 0]);
}

#[test]
fn a_limit_per_second_catches_up_on_a_thousand_idle_years() {
    let meter = granted([]).allowed(5, "PT1S", false).used(5, 0).read(365_000 * DAY);
    assert_eq!(meter.figures(), [5, 0, 0]);
    assert_eq!(meter.closed.len(), 1);
}
