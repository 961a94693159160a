//! The range of a numeric option: as its help states it, or else guessed from its default.

use super::entry::Entry;
use crate::text::rounded;

/// Integers stay within what a config takes.
const LARGEST: f64 = 1e15;
/// A limit this high, and this far above the default, is only the largest number that the program can hold.
const HUGE: f64 = 1e6;
const FAR_ABOVE: f64 = 1e3;
/// The share of a real range that is given up at an end which the program excludes.
const MARGIN: f64 = 1e-3;
const NUMBER: &str = r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)";

pub(super) fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|x: &f64| x.abs() <= LARGEST)
}

/// One end of a stated range.
#[derive(Clone, Copy)]
struct End {
    value: f64,
    is_excluded: bool,
}

/// The lower and the upper end that a text states.
fn stated(text: &str) -> [Option<End>; 2] {
    let end = |digits: &str, sign: &str| Some(End { value: number(digits)?, is_excluded: ["<", ">"].contains(&sign) });
    if let Some(found) = pattern!(&format!(r"{NUMBER} ?(<=?) ?\w+ ?(<=?) ?{NUMBER}")).captures(text) {
        return [end(&found[1], &found[2]), end(&found[4], &found[3])];
    } else if let Some(found) = pattern!(&format!(r"\bx(>=?){NUMBER}")).captures(text) {
        return [end(&found[2], &found[1]), None];
    } else if let Some(found) = pattern!(&format!(r"\bx(<=?){NUMBER}")).captures(text) {
        return [None, end(&found[2], &found[1])];
    }
    let spans = [
        pattern!(&format!(r"(?:^|[\s\[(<]){NUMBER}(?: ?\.\.[.=]? ?| and | to ){NUMBER}")),
        pattern!(&format!(r"(?:^|[\[(<]|\b(?:range|from|between):? ){NUMBER} ?[-–] ?{NUMBER}(?:$|[\])>,;.\s])")),
        pattern!(&format!(r"\b(?:in|range:?) \[{NUMBER}, ?{NUMBER}\]")),
    ];
    let found = spans.into_iter().find_map(|span| span.captures(text));
    found.map_or([None; 2], |found| [end(&found[1], ""), end(&found[2], "")])
}

impl Entry {
    /// Whether it takes only whole numbers.
    fn is_whole(&self, ends: [Option<End>; 2], default: Option<f64>) -> bool {
        let kind = self.value.to_lowercase();
        if pattern!(r"float|double|real|decimal").is_match(&kind) {
            return false;
        }
        let values = ends.into_iter().flatten().map(|end| end.value);
        let is_named = pattern!(r"\bu?int(eger|\d*)\b|\d\.\.").is_match(&kind);
        // "Between 0 and 1" describes a share, not a choice of two.
        let is_share = matches!(ends, [Some(low), Some(high)] if low.value >= -1.0 && high.value == 1.0);
        let has_point = self.default().is_some_and(|written| written.contains('.'))
            || ends[0].is_some() && pattern!(r"\d\.0\b").is_match(&self.text);
        values.chain(default).all(|x| x.fract() == 0.0) && (is_named || !is_share && !has_point)
    }

    fn guess(&self, default: f64, is_whole: bool) -> (f64, f64) {
        match default {
            0.0 => (0.0, if is_whole { 10.0 } else { 1.0 }),
            ..0.0 => (2.0 * default, -2.0 * default),
            0.1..1.0 => (0.0, 1.0),
            // Each step of a logarithm is a doubling already.
            4.0..64.0 if is_whole && pattern!(r"(?i)\blog2?\b").is_match(&self.text) => (default - 3.0, default + 3.0),
            _ if is_whole => ((default / 10.0).ceil(), 10.0 * default),
            _ => (default / 10.0, 10.0 * default),
        }
    }

    /// The keys of its range, and whether that is a guess; `None` if there is nothing to go by.
    pub(super) fn range(&self) -> Option<(Vec<String>, bool)> {
        let default = self.default().and_then(number);
        let ends = [&self.value, &self.text].map(|text| stated(text)).into_iter().find(|ends| match ends {
            [Some(low), Some(high)] => low.value < high.value,
            [low, high] => low.is_some() || high.is_some(),
        });
        let holds = |x: f64, [low, high]: [Option<End>; 2]| {
            low.is_none_or(|low| low.value <= x) && high.is_none_or(|high| x <= high.value)
        };
        // Outside the range, 0 and -1 stand for "automatic". Any other default shows that the range is not this option's.
        let special = default.filter(|x| [0.0, -1.0].contains(x) && ends.is_some_and(|ends| !holds(*x, ends)));
        let ends =
            ends.filter(|ends| special.is_some() || default.is_none_or(|x| holds(x, *ends))).unwrap_or([None; 2]);
        let is_whole = self.is_whole(ends, default);
        let guess = default.filter(|x| special.is_none() && *x != -1.0).map(|x| self.guess(x, is_whole));
        let (low, high, is_guess) = match (ends.map(|end| end.map(|end| end.value)), guess.zip(default)) {
            ([Some(low), Some(high)], Some((guess, x))) if high >= HUGE && high > FAR_ABOVE * x.abs().max(1.0) => {
                (guess.0.max(low), guess.1.min(high), true)
            }
            ([Some(low), Some(high)], _) => (low, high, false),
            ([low, high], Some((guess, _))) => {
                (guess.0.max(low.unwrap_or(f64::MIN)), guess.1.min(high.unwrap_or(f64::MAX)), true)
            }
            _ => return None,
        };
        let step = if is_whole { 1.0 } else { MARGIN * (high - low) };
        let inset = |end: Option<End>, at: f64| {
            if end.is_some_and(|end| end.is_excluded && end.value == at) { step } else { 0.0 }
        };
        let inside = default.filter(|_| special.is_none());
        let low = (low + inset(ends[0], low)).min(inside.unwrap_or(f64::MAX));
        let high = (high - inset(ends[1], high)).max(inside.unwrap_or(f64::MIN));
        let shown = |x: f64| if is_whole { x.clamp(-LARGEST, LARGEST).to_string() } else { rounded(x, 12) };
        let mut keys = if is_whole { vec!["type = \"int\"".to_owned()] } else { Vec::new() };
        keys.extend([format!("min = {}", shown(low)), format!("max = {}", shown(high))]);
        keys.extend((low > 0.0 && high >= 50.0 * low && inset(ends[0], 0.0) == 0.0).then(|| "log = true".into()));
        keys.extend(special.map(|special| format!("special = [{}]", shown(special))));
        // What an optional value defaults to is not what the program does without the flag.
        keys.extend(default.filter(|_| !self.is_optional).map(|default| format!("default = {}", shown(default))));
        (low <= high).then_some((keys, is_guess))
    }
}
