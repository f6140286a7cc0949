//! Dates as shops, databases and spreadsheets write them.

use std::ops::RangeInclusive;

use jiff::civil::{Date, DateTime, Time, date};
use jiff::tz::Offset;
use jiff::{SignedDuration, ToSpan};
use unicode_normalization::UnicodeNormalization;

use super::Complaint;
use super::cells::{digits_if_scientific, fold, quoted, whole_number};
use crate::platform::db::text_enum;

text_enum! {
    /// How to read a date such as `03/04/2027`.
    #[expect(clippy::enum_variant_names, reason = "they are the words of the option")]
    pub enum DateOrder {
        DayFirst = "day-first",
        MonthFirst = "month-first",
        /// For two-digit years, as in `27-03-19`.
        YearFirst = "year-first",
    }
}

/// In English, German, French, Spanish, Italian, Portuguese, Dutch and the Scandinavian languages.
/// A word must be one of these or its start: in Finnish, `marraskuu` is November.
const MONTHS: [&str; 12] = [
    "january januari jänner janvier enero gennaio janeiro",
    "february februari février fevrier febrero febbraio fevereiro",
    "march märz maerz mrz mars marts marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "augustus augusti août aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember desember décembre decembre diciembre dicembre dezembro",
];
const FILLERS: &str = "st nd rd th er of de at um à kl klo г р r 年 月 日 년 월 일 \
                       mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday";
/// Chinese, Japanese and Korean put these before the time.
const HALF_DAYS: [(&str, &str); 6] = [
    ("上午", "am"),
    ("下午", "pm"),
    ("午前", "am"),
    ("午後", "pm"),
    ("오전", "am"),
    ("오후", "pm"),
];
/// The years of this century as Thai Windows writes them.
const BUDDHIST_YEARS: RangeInclusive<i16> = 2543..=2642;

/// Why a date could not be read.
pub enum Misdated {
    /// Nothing says which number is the day.
    Ambiguous,
    Wrong(Complaint),
}

pub fn ambiguous(cell: &str) -> Complaint {
    format!(
        "{} is ambiguous, and no date written like it settles the order of day and month. Set the \
         date order to day-first or month-first.",
        quoted(cell)
    )
}

/// What a date says of the order of day and month.
pub struct Clue {
    pub separator: Option<char>,
    /// Proven by a number that no month has. `None` if the date can be read either way.
    pub order: Option<DateOrder>,
}

/// `None` if the date reads the same in any order.
pub fn clue(cell: &str) -> Option<Clue> {
    if cell.bytes().take(4).all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let written = Written::of(cell).filter(|it| it.month.is_none())?;
    let order = match written.numbers[..] {
        _ if written.may_start_with_year() => None,
        [(13..=31, _), (..=12, _), _] => Some(DateOrder::DayFirst),
        [(..=12, _), (13..=31, _), _] => Some(DateOrder::MonthFirst),
        [(first @ 1..=12, _), (second @ 1..=12, _), _] if first != second => None,
        _ => return None,
    };
    Some(Clue { separator: written.separator, order })
}

fn proves(cell: &str) -> Option<DateOrder> {
    clue(cell)?.order
}

/// Whether this is a date in some order of day and month.
pub fn resembles(cell: &str) -> bool {
    !matches!(read(cell, None), Err(Misdated::Wrong(_)))
}

/// What a database has for no date: zeros, or the day that Unix time 0 is shown as.
pub fn is_zero(cell: &str) -> bool {
    let word = fold(cell);
    !word.is_empty() && word.bytes().all(|byte| byte == b'0')
        || cell.contains("1970")
            && read(cell, None).is_ok_and(|time| time.date() == date(1970, 1, 1))
}

/// In UTC, which a time without an offset is taken to be in.
pub fn read(cell: &str, order: Option<DateOrder>) -> Result<DateTime, Misdated> {
    if digits_if_scientific(cell).is_some_and(|digits| digits < 10) {
        return Err(Misdated::Wrong(format!(
            "{} is a time that a spreadsheet has rounded. Import the file as it was exported.",
            quoted(cell)
        )));
    }
    let found = match Written::of(cell).filter(Written::is_whole) {
        Some(written) => written.date(order)?.and_then(|day| written.at(day)),
        None => None,
    };
    let is_likely = |time: &DateTime| time.year() >= 1970 && !BUDDHIST_YEARS.contains(&time.year());
    found.or_else(|| counted(cell)).filter(is_likely).ok_or_else(|| {
        let read_as = order.filter(|_| proves(cell).is_some());
        let read_as = read_as.map(|order| format!(" when read {order}")).unwrap_or_default();
        Misdated::Wrong(format!(
            "{} is not a date{read_as}. Write it like 2027-03-19.",
            quoted(cell)
        ))
    })
}

/// Unix seconds or milliseconds, `20270319`, or a spreadsheet's days since 1900.
fn counted(cell: &str) -> Option<DateTime> {
    let days = cell.replace(',', ".").parse::<f64>().ok();
    if let Some(days) = days.filter(|days| (25_569.0..100_000.0).contains(days)) {
        let since = SignedDuration::from_secs((days * 86_400.0).round() as i64);
        return DateTime::from(date(1899, 12, 30)).checked_add(since).ok();
    }
    let seconds = match whole_number(cell)? {
        day @ 19_700_101..=99_991_231 => {
            return day_of(day / 10_000, day / 100 % 100, day % 100).map(DateTime::from);
        }
        seconds @ 100_000_000..300_000_000_000 => seconds,
        milliseconds @ 300_000_000_000.. => milliseconds / 1000,
        _ => return None,
    };
    jiff::Timestamp::from_second(seconds).ok().map(|time| Offset::UTC.to_datetime(time))
}

fn day_of(year: i64, month: i64, day: i64) -> Option<Date> {
    Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
}

fn month_named(word: &str) -> Option<i64> {
    let is_named = |names: &str| names.split(' ').any(|name| name.starts_with(word));
    let mut months = MONTHS.into_iter().zip(1..).filter(|(names, _)| is_named(names));
    let (_, month) = months.next().filter(|_| word.chars().count() >= 3)?;
    months.next().is_none().then_some(month)
}

/// A date taken apart.
#[derive(Default)]
struct Written {
    /// Each with the count of its digits.
    numbers: Vec<(i64, usize)>,
    /// If it is named.
    month: Option<i64>,
    separator: Option<char>,
    time: Time,
    minutes_east: i64,
}

impl Written {
    fn of(cell: &str) -> Option<Self> {
        let mut text = cell.nfkc().collect::<String>().to_lowercase();
        if let Some((word, mark)) = HALF_DAYS.iter().find(|(word, _)| text.contains(word)) {
            text = format!("{} {mark}", text.replace(word, " "));
        }
        let mut written = Self::default();
        let mut rest = &*text;
        if let Some(colon) = text.find(':') {
            let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
            written.read_time(&text[day.len()..])?;
            let before_t = day.strip_suffix('t').filter(|day| day.ends_with(char::is_numeric));
            rest = before_t.unwrap_or(day);
        }
        written.separator = rest.chars().find(|c| !c.is_ascii_digit());
        while let Some(first) = rest.chars().next() {
            let kind = |c: char| (c.is_ascii_digit(), c.is_alphabetic());
            let (token, after) =
                rest.split_at(rest.find(|c| kind(c) != kind(first)).unwrap_or(rest.len()));
            if first.is_ascii_digit() {
                written.numbers.push((token.parse().ok()?, token.len()));
            } else if first.is_alphabetic() && !FILLERS.split(' ').any(|filler| filler == token) {
                written.month = Some(month_named(token).filter(|_| written.month.is_none())?);
            }
            rest = after;
        }
        // Finland and Denmark write a time as `18.00`.
        let in_day = 3 - usize::from(written.month.is_some());
        if !text.contains(':') && (in_day + 2..=in_day + 3).contains(&written.numbers.len()) {
            let clock = written.numbers.split_off(in_day);
            if clock[1..].iter().any(|(_, digits)| *digits != 2) {
                return None;
            }
            let parts: Vec<_> = clock.iter().map(|(number, _)| number.to_string()).collect();
            written.read_time(&parts.join(":"))?;
        }
        Some(written)
    }

    /// `9:30`, `09:30:15.250`, `9:30 pm`, and any of them with `z`, `utc` or `+02:00`.
    fn read_time(&mut self, text: &str) -> Option<()> {
        let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
        let (clock, rest) = text.split_at(end.unwrap_or(text.len()));
        let mut parts = clock.split(['.', ',']).next()?.split(':').map(str::parse::<i8>);
        let (mut hour, minute) = (parts.next()?.ok()?, parts.next()?.ok()?);
        let second = parts.next().unwrap_or(Ok(0)).ok()?;
        let rest = rest.replace([' ', '.', ':'], "");
        let mut zone = &*rest;
        for (mark, hours) in [("am", 0), ("pm", 12)] {
            if let Some(after) = zone.strip_prefix(mark) {
                (hour, zone) = (hour % 12 + hours, after);
            }
        }
        self.time = Time::new(hour, minute, second, 0).ok()?;
        let zone = ["z", "utc", "gmt", "uhr"]
            .iter()
            .find_map(|utc| zone.strip_prefix(utc))
            .unwrap_or(zone);
        if !zone.is_empty() {
            let offset = i64::from(zone.parse::<i16>().ok()?);
            let hours_only = zone.len() <= 3;
            self.minutes_east =
                if hours_only { offset * 60 } else { offset / 100 * 60 + offset % 100 };
        }
        Some(())
    }

    fn is_whole(&self) -> bool {
        self.numbers.len() + usize::from(self.month.is_some()) == 3
    }

    fn may_start_with_year(&self) -> bool {
        matches!(self.numbers[..], [(_, 2), _, (_, 2)]) && self.separator == Some('-')
    }

    fn date(&self, order: Option<DateOrder>) -> Result<Option<Date>, Misdated> {
        let (year, month, day) = match (self.month, &self.numbers[..]) {
            (Some(month), &[year @ (_, 4), (day, _)] | &[(day, _), year]) => (year, month, day),
            (None, &[year @ (_, 4), (month, _), (day, _)]) => (year, month, day),
            (None, &[first, (second, _), last]) => match order {
                Some(DateOrder::YearFirst) if last.1 <= 2 => (first, second, last.0),
                Some(DateOrder::DayFirst) => (last, second, first.0),
                Some(DateOrder::MonthFirst) => (last, first.0, second),
                _ if self.may_start_with_year() => return Err(Misdated::Ambiguous),
                // No locale writes the month first with points.
                _ if self.separator == Some('.') || first.0 == second || first.0 > 12 => {
                    (last, second, first.0)
                }
                _ if second > 12 => (last, first.0, second),
                _ => return Err(Misdated::Ambiguous),
            },
            _ => return Ok(None),
        };
        Ok(match year {
            (year, 4) => day_of(year, month, day),
            (year, 2) => day_of(2000 + year, month, day),
            _ => None,
        })
    }

    fn at(&self, day: Date) -> Option<DateTime> {
        day.to_datetime(self.time).checked_sub(self.minutes_east.minutes()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(cell: &str, order: Option<DateOrder>) -> String {
        match read(cell, order) {
            Ok(time) => time.to_string(),
            Err(Misdated::Ambiguous) => "ambiguous".into(),
            Err(Misdated::Wrong(_)) => "wrong".into(),
        }
    }

    #[test]
    fn a_day_is_the_same_however_it_is_written() {
        let spellings = "2027-03-19|2027/3/19|19.03.2027|19/03/2027|3/19/27|19 Mar 2027|19-Mar-27|\
                         March 19th, 2027|Fri, 19 Mar 2027|19. März 2027|19 de marzo de 2027|\
                         2027年3月19日|19.03.2027 г.|2027. 03. 19.|19 mars 2027|20270319|46465|1805414400|1805414400.0|1,805,414,400|\
                         1805414400000|1.805414400E+09";
        for cell in spellings.split('|') {
            assert_eq!(shown(cell, None), "2027-03-19T00:00:00", "{cell}");
        }
    }

    #[test]
    fn a_time_is_brought_to_utc() {
        let spellings = "2027-03-19 18:00:00|2027-03-19T18:00:00.000Z|3/19/2027 6:00 PM|46465,75|\
                         2027-03-20T03:30+09:30|2027-03-19 13:00:00 -05|19 March 2027 at 6:00 p.m. UTC|\
                         19.3.2027 klo 18.00|19.03.2027, 18:00 Uhr|2027/3/19 下午6:00|2027. 3. 19. 오후 6:00:00";
        for cell in spellings.split('|') {
            assert_eq!(shown(cell, None), "2027-03-19T18:00:00", "{cell}");
        }
    }

    #[test]
    fn what_could_be_two_days_needs_an_order() {
        assert_eq!(shown("03/04/2027", None), "ambiguous");
        assert_eq!(shown("27-03-19", None), "ambiguous");
        assert_eq!(shown("03/04/2027", Some(DateOrder::DayFirst)), "2027-04-03T00:00:00");
        assert_eq!(shown("03/04/2027", Some(DateOrder::MonthFirst)), "2027-03-04T00:00:00");
        assert_eq!(shown("27-03-19", Some(DateOrder::YearFirst)), "2027-03-19T00:00:00");
        assert_eq!(shown("19/03/2027", Some(DateOrder::MonthFirst)), "wrong");
    }

    proptest::proptest! {
        #[test]
        fn any_text_is_refused_or_a_day_that_can_be_stored(
            cell in "([0-9]{1,12}|9999|12|[-/.,:+ TZ]|pm|Mär|E\\+|年|٣){0,12}",
        ) {
            if let Ok(time) = read(&cell, proves(&cell)) {
                proptest::prop_assert!(time.year() >= 1970);
            }
        }
    }

    #[test]
    fn what_is_no_date_is_refused() {
        let cells = "2027-02-30|2027|365|soon|#####|1.80541E+09|Mar 2027|1:|19. marraskuuta 2027|\
                     19 jui 2027|19/3/2570|1.2.3.4.5";
        for cell in cells.split('|') {
            assert_eq!(shown(cell, None), "wrong", "{cell}");
        }
    }
}
