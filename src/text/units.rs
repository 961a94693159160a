//! Units as programs print them, and the conversion between two of them.

/// Each time's spellings, without a plural's `s`, and its length in seconds.
const TIMES: [(&[&str], f64); 8] = [
    (&["ps", "picosecond"], 1e-12),
    (&["ns", "nsec", "nanosecond"], 1e-9),
    (&["us", "µs", "μs", "usec", "µsec", "microsecond"], 1e-6),
    (&["ms", "msec", "millisecond"], 1e-3),
    (&["s", "sec", "second"], 1.0),
    (&["min", "minute"], 60.0),
    (&["h", "hr", "hour"], 3600.0),
    (&["d", "day"], 86_400.0),
];

/// SI prefixes, their binary kin, and SPICE's `Meg`.
const PREFIXES: [(&str, f64); 25] = [
    ("", 1.0),
    ("f", 1e-15),
    ("p", 1e-12),
    ("n", 1e-9),
    ("u", 1e-6),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("m", 1e-3),
    ("c", 1e-2),
    ("k", 1e3),
    ("K", 1e3),
    ("M", 1e6),
    ("Meg", 1e6),
    ("meg", 1e6),
    ("MEG", 1e6),
    ("G", 1e9),
    ("g", 1e9),
    ("T", 1e12),
    ("P", 1e15),
    ("Ki", 1024.0),
    ("Mi", 1_048_576.0),
    ("Gi", 1_073_741_824.0),
    ("Ti", 1_099_511_627_776.0),
    ("kilo", 1e3),
    ("mega", 1e6),
];

/// The units that take a prefix: their spellings, what they measure, and their size in that.
const BASES: [(&[&str], &str, f64); 24] = [
    (&[""], "", 1.0),
    (&["B", "byte", "Byte"], "B", 1.0),
    (&["b", "bit", "Bit"], "B", 0.125),
    (&["bps"], "B/s", 0.125),
    (&["Bps"], "B/s", 1.0),
    (&["Hz"], "/s", 1.0),
    (&["FLOPS", "FLOP", "Flop", "flop", "FLOPs"], "flop", 1.0),
    (&["Ohm", "ohm", "Ω"], "ohm", 1.0),
    (&["m"], "m", 1.0),
    (&["g"], "g", 1.0),
    (&["L"], "L", 1.0),
    (&["V"], "V", 1.0),
    (&["A"], "A", 1.0),
    (&["W"], "W", 1.0),
    (&["J"], "J", 1.0),
    (&["Wh"], "J", 3600.0),
    (&["eV"], "eV", 1.0),
    (&["F"], "F", 1.0),
    (&["H"], "H", 1.0),
    (&["Wb"], "Wb", 1.0),
    (&["mol"], "mol", 1.0),
    (&["N"], "N", 1.0),
    (&["Pa"], "Pa", 1.0),
    (&["bar"], "Pa", 1e5),
];

/// Tesla, kelvin and molar. Alone each is also a prefix, so it takes only the prefixes below 1.
const LIKE_PREFIXES: [&str; 3] = ["T", "K", "M"];

/// One way to read a unit: what it measures, and its size in that.
type Meaning = (String, f64);

fn singular(word: &str) -> &str {
    word.strip_suffix('s')
        .filter(|stem| stem.len() >= 2 && !stem.ends_with("bp") && !stem.ends_with("Bp"))
        .unwrap_or(word)
}

/// The length of a unit of time in seconds.
pub(crate) fn seconds_in(unit: &str) -> Option<f64> {
    let lower = if unit.len() > 2 { unit.to_lowercase() } else { unit.into() };
    let spelled = |names: &[&str]| names.contains(&lower.as_str()) || names.contains(&singular(&lower));
    TIMES.iter().find(|(names, _)| spelled(names)).map(|(_, seconds)| *seconds)
}

/// The listed meanings of a unit without a slash. `m` has three: milli, metre and minute.
fn listed(unit: &str) -> Vec<Meaning> {
    if let Some(seconds) = seconds_in(unit) {
        return vec![("s".into(), seconds)];
    }
    let mut meanings = Vec::new();
    for (prefix, factor) in PREFIXES {
        let Some(base) = unit.strip_prefix(prefix) else { continue };
        if factor <= 1.0 && LIKE_PREFIXES.contains(&base) {
            meanings.push((base.into(), factor));
        }
        for (_, measure, size) in BASES.iter().filter(|(names, ..)| names.contains(&singular(base))) {
            // Nobody counts in thousandths of a byte: `mb` is a loosely written MB.
            if !(measure.starts_with('B') && factor < 1.0) {
                meanings.push((measure.to_string(), factor * size));
            }
        }
    }
    meanings.extend((unit == "m").then(|| ("s".into(), 60.0)));
    meanings.extend((unit == "%").then(|| ("%".into(), 1.0)));
    meanings
}

/// A word that is not listed stands for itself, perhaps behind a prefix, as in `kops`.
fn simple(unit: &str) -> Vec<Meaning> {
    let unit = unit.trim();
    let mut meanings = listed(unit);
    if meanings.is_empty() {
        let prefixed = |(prefix, factor): &(&str, f64)| {
            let word = unit.strip_prefix(prefix)?.trim_start();
            Some((singular(word).to_owned(), *factor)).filter(|_| *factor >= 1.0 && listed(word).is_empty())
        };
        meanings.extend(PREFIXES.iter().filter_map(prefixed));
    }
    meanings
}

fn meanings(unit: &str) -> Vec<Meaning> {
    let Some((above, below)) = unit.split_once('/') else { return simple(unit) };
    let (above, below) = (simple(above), simple(below));
    above.iter().flat_map(|(a, size)| below.iter().map(move |(b, per)| (format!("{a}/{b}"), size / per))).collect()
}

/// Whether a word after a number is surely a unit, and not the start of a remark.
pub(crate) fn is_unit(word: &str) -> bool {
    match word.split_once('/') {
        Some((above, below)) => seconds_in(below).is_some() || !below.is_empty() && is_unit(above),
        None => !word.is_empty() && !listed(word).is_empty(),
    }
}

/// `value` in another unit, if the two measure the same. The empty unit is a plain number.
pub(crate) fn convert(value: f64, from: &str, to: &str) -> Option<f64> {
    if from == to || value == 0.0 {
        return Some(value);
    }
    // Only beside `G` or another large prefix is `T` tera. Beside a plain number or SPICE's `m` it is tesla.
    let is_small = |unit: &str| PREFIXES.iter().any(|(prefix, factor)| *prefix == unit && *factor <= 1.0);
    if from == "T" && is_small(to) || to == "T" && is_small(from) {
        return None;
    }
    let (from, to) = (meanings(from), meanings(to));
    let pairs = || from.iter().flat_map(|from| to.iter().map(move |to| (from, to)));
    let direct = pairs().find(|((a, _), (b, _))| a == b).map(|((_, a), (_, b))| value * a / b);
    // Progress bars switch between it/s and s/it.
    let is_inverse = |a: &str, b: &str| a.split_once('/').is_some_and(|(above, below)| b == format!("{below}/{above}"));
    let inverse = || pairs().find(|((a, _), (b, _))| is_inverse(a, b)).map(|((_, a), (_, b))| 1.0 / (value * a * b));
    // Rounded, so that 950 us is 0.95 ms and not 0.9500000000000001.
    direct.or_else(inverse).map(|x| format!("{x:.14e}").parse().unwrap_or(x))
}

/// Whether a unit is only a prefix, such as SPICE prints.
pub(crate) fn is_prefix(unit: &str) -> bool {
    !unit.is_empty() && PREFIXES.iter().any(|(prefix, _)| *prefix == unit)
}

/// A `value` that was printed with only a `prefix`, in the unit `to`: 250 `m` in `V` or `uV`, 950 `u` in `ms`.
pub(crate) fn from_prefix(value: f64, prefix: &str, to: &str) -> Option<f64> {
    let (_, factor) = PREFIXES.iter().find(|(name, _)| *name == prefix)?;
    let bases = PREFIXES.iter().skip(1).filter_map(|(name, _)| to.strip_prefix(name));
    let base = bases.into_iter().find(|base| is_unit(base) && convert(1.0, base, to).is_some()).unwrap_or(to);
    let scaled: f64 = format!("{:.14e}", value * factor).parse().ok()?;
    convert(scaled, base, to)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_prefix_applies_to_the_base_of_the_unit() {
        for (prefix, to, expected) in [("m", "s", 0.25), ("u", "ms", 0.25), ("m", "mV", 250.0), ("m", "T", 0.25)] {
            assert_eq!(from_prefix(250.0, prefix, to), Some(expected), "{prefix} in {to}");
        }
    }

    #[test]
    fn units_of_one_kind_convert_and_others_do_not() {
        for (value, from, to, expected) in [
            (950.0, "us", "ms", Some(0.95)),
            (1.5, "Minutes", "secs", Some(90.0)),
            (2.0, "m", "s", Some(120.0)),
            (2.0, "m", "u", Some(2000.0)),
            (2.0, "km", "m", Some(2000.0)),
            (1.2, "k", "", Some(1200.0)),
            (4.7, "Meg", "k", Some(4700.0)),
            (1.0, "GiB", "MiB", Some(1024.0)),
            (1.0, "MB", "kbytes", Some(1000.0)),
            (1.0, "Gbits/sec", "MB/s", Some(125.0)),
            (8.0, "Mbps", "MB/s", Some(1.0)),
            (1.5, "Mops/s", "ops/ms", Some(1500.0)),
            (1.5, "M/s", "k/s", Some(1500.0)),
            (3.0, "us/op", "ns/op", Some(3000.0)),
            (4.0, "s/it", "it/s", Some(0.25)),
            (250.0, "mV", "V", Some(0.25)),
            (1.0, "error", "errors", Some(1.0)),
            (0.0, "B", "ms", Some(0.0)),
            (1.0, "MB", "ms", None),
            (1.0, "ms", "", None),
            (50.0, "%", "", None),
            (1.0, "miles", "feet", None),
            (1.0, "mb", "b", None),
            (950.0, "mT", "T", Some(0.95)),
            (1.2, "T", "uT", Some(1.2e6)),
            (1.2, "T", "G", Some(1200.0)),
            (1.2, "T", "", None),
            (250.0, "m", "T", None),
            (1.2, "K", "mK", Some(1200.0)),
            (1.2, "K", "", Some(1200.0)),
        ] {
            assert_eq!(convert(value, from, to), expected, "{value} {from} in {to}");
        }
    }
}
