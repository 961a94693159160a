//! Dates and times of day, as seconds.

use std::sync::LazyLock;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};
use regex::Regex;

use super::is_blank;
use crate::text::shortened;

const MONTHS: [&str; 12] = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const EPOCH: Date = Date::constant(1970, 1, 1);

static MOMENT: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r"(?ix)^
        (?<date> [0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2} | [0-9]{4}-[0-9]{2} | [0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}
            | [0-9]{1,2}[-\ ][a-z]{3,9}[-\ ][0-9]{4} | [a-z]{3,9}\ [0-9]{1,2},?\ [0-9]{4} )?
        (?: (?:^|[T_]|\ +) (?<hour>[0-9]{1,4}):(?<minute>[0-5][0-9]) (?::(?<second>[0-6][0-9](?:\.[0-9]+)?))?
            \ ?(?<half>[ap]m)? \ ?(?<zone>z|utc|gmt|[-+][0-9]{2}(?::?[0-9]{2})?)? )?$";
    Regex::new(pattern).expect("the pattern is valid")
});

/// What the numbers along an axis count.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Clock {
    #[default]
    Number,
    /// Seconds since midnight.
    TimeOfDay,
    /// Seconds since the start of 1970, in no time zone.
    Date,
    /// Seconds since the start of 1970 in UTC.
    Zoned,
}

impl Clock {
    pub fn noun(self) -> &'static str {
        match self {
            Clock::Number => "plain numbers",
            Clock::TimeOfDay => "times of day",
            Clock::Date => "dates without a time zone",
            Clock::Zoned => "dates with a time zone",
        }
    }

    /// A number keeps enough digits to show a small difference on a clock with a distant origin.
    pub fn shown(self, x: f64) -> String {
        let moment =
            SignedDuration::try_from_secs_f64(x).ok().and_then(|since| DateTime::from(EPOCH).checked_add(since).ok());
        match (self, moment) {
            (Clock::Number, _) | (_, None) => {
                if x.abs() >= 1e7 && x.abs() < 1e16 {
                    x.to_string()
                } else {
                    crate::text::rounded(x, 12)
                }
            }
            (Clock::TimeOfDay, Some(moment)) => format!("{:02}{}", x as i64 / 3600, &moment.time().to_string()[2..]),
            (Clock::Date, Some(moment)) => moment.to_string().trim_end_matches("T00:00:00").to_owned(),
            (Clock::Zoned, Some(moment)) => format!("{moment}Z"),
        }
    }
}

/// The days since 1970 in seconds. `is_day_first` decides a date such as 03/04/2021.
fn date(text: &str, is_day_first: bool) -> Option<f64> {
    let parts: Vec<&str> = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    let named = |part: &str| MONTHS.iter().position(|month| part.to_lowercase().starts_with(month));
    let (year, month, day) = match parts[..] {
        [year, month] => (year, month, "1"),
        [year, month, day] if year.len() == 4 && named(year).is_none() => (year, month, day),
        [month, day, year] if named(month).is_some() => (year, month, day),
        [day, month, year] if is_day_first || text.contains('.') || named(month).is_some() => (year, month, day),
        [month, day, year] => (year, month, day),
        _ => return None,
    };
    let month = named(month).map(|index| index as i8 + 1).or(month.parse().ok())?;
    Some(Date::new(year.parse().ok()?, month, day.parse().ok()?).ok()?.duration_since(EPOCH).as_secs_f64())
}

fn read(cell: &str, is_day_first: bool) -> Option<(Clock, f64)> {
    let parts = MOMENT.captures(cell).filter(|_| !cell.is_empty())?;
    let text = |name: &str| parts.name(name).map(|part| part.as_str());
    let number = |name: &str| text(name).and_then(|part| part.parse().ok()).unwrap_or(0.0);
    let hour: f64 = match text("half") {
        Some(half) => number("hour") % 12.0 + if half.eq_ignore_ascii_case("pm") { 12.0 } else { 0.0 },
        None => number("hour"),
    };
    let digits = text("zone").unwrap_or_default().replace(|c: char| !c.is_ascii_digit(), "");
    let zone: f64 = format!("{digits:0<4}").parse().ok()?;
    let sign = if text("zone").is_some_and(|zone| zone.starts_with('-')) { -1.0 } else { 1.0 };
    let offset = sign * ((zone / 100.0).floor() * 60.0 + zone % 100.0);
    let seconds = 60.0 * (60.0 * hour + number("minute") - offset) + number("second");
    match text("date") {
        None => Some((Clock::TimeOfDay, seconds)),
        Some(day) => {
            let clock = if text("zone").is_some() { Clock::Zoned } else { Clock::Date };
            Some((clock, date(day, is_day_first)? + seconds))
        }
    }
}

pub(super) fn is_moment(cell: &str) -> bool {
    position(cell).is_some()
}

pub(super) fn position(cell: &str) -> Option<f64> {
    read(cell, true).or_else(|| read(cell, false)).map(|(_, seconds)| seconds)
}

/// A column of dates or times, with NaN for an empty cell. One date such as 25/03/2021 settles the order of day and
/// month for all. An error continues a sentence about the column.
pub(crate) fn seconds(cells: &[String]) -> Result<(Clock, Vec<f64>), String> {
    let filled = || cells.iter().filter(|cell| !is_blank(cell));
    let reads_all = |is_day_first: bool| filled().all(|cell| read(cell, is_day_first).is_some());
    let is_day_first = reads_all(true);
    if !is_day_first && !reads_all(false) {
        let odd = filled().find(|cell| !is_moment(cell)).or(filled().find(|cell| read(cell, true).is_none()));
        let odd = shortened(odd.map_or("", String::as_str), 40);
        return Err(format!("has `{odd}`, which is neither a number nor a date such as 2021-03-25 or a time"));
    }
    if let Some(cell) = filled().find(|cell| read(cell, true) != read(cell, false))
        && is_day_first
        && reads_all(false)
    {
        return Err(format!("has `{cell}`, whose day and month could be either way round; write dates as 2021-03-25"));
    }
    let moments: Vec<_> = cells.iter().map(|cell| read(cell, is_day_first)).collect();
    let mut clocks = moments.iter().flatten().map(|(clock, _)| *clock);
    let clock = clocks.next().ok_or("is empty")?;
    if let Some(other) = clocks.find(|other| *other != clock) {
        return Err(format!("mixes {} with {}; write them all one way", clock.noun(), other.noun()));
    }
    Ok((clock, moments.iter().map(|moment| moment.map_or(f64::NAN, |(_, seconds)| seconds)).collect()))
}
