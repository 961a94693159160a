//! Finds `name: 1.5` and `name = 1.5` in a line.

use super::quantity::{self, Printed};
use crate::text::object::MAX_NAME;
use crate::text::units::is_unit;

/// More words before a sign are a sentence, of which only the end names the number.
const MAX_WORDS: usize = 6;

/// The names under which one printed value is known.
#[derive(Clone, Copy, Debug)]
pub(super) struct Label<'a> {
    /// The last word: `Loss`.
    pub short: &'a str,
    /// All its words: `Validation Loss`.
    pub full: &'a str,
    /// All the text before the sign, in which a needed name may be longer still: `Top 5 accuracy`.
    pub before: &'a str,
    /// An earlier label of the line that has no value of its own: the `val` of `val: loss=0.3`.
    pub heading: &'a str,
}

impl<'a> Label<'a> {
    pub fn of(name: &'a str) -> Label<'a> {
        Label { short: name, full: name, before: name, heading: "" }
    }

    pub fn ends_with(&self, name: &str) -> bool {
        name.contains(' ') && self.before.strip_suffix(name).is_some_and(|start| !start.ends_with(in_name))
    }
}

/// Calls `found` with each label and what follows it.
pub(super) fn scan(line: &str, found: &mut impl FnMut(Label, Printed)) {
    let (mut start, mut heading) = (0, ("", ""));
    for sign in memchr::memchr2_iter(b':', b'=', line.as_bytes()) {
        if sign < start {
            continue;
        }
        let (before, after) = (&line[start..sign], &line[sign + 1..]);
        let rest = after.trim_start();
        let mut printed = quantity::after_label(rest);
        // As in GNU time's `(h:mm:ss or m:ss): 0:01.25`.
        let is_in_brackets = || before.len() < MAX_NAME && before.rfind('(') > before.rfind(')');
        if printed == Printed::Text && !after.starts_with(' ') && is_in_brackets() {
            continue;
        }
        start = sign + 1;
        let labelled = label_ending(before);
        if let Printed::Quantity(quantity) = &mut printed {
            if labelled.is_some() && rest.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) {
                start = line.len() - rest.len() + quantity.length;
            }
            if let Some((_, unit)) = labelled.filter(|_| !is_unit(quantity.unit)) {
                // As in `time (s): 2`, and in `lat (usec): min=52, avg=980`.
                quantity.unit =
                    [unit, heading.1, quantity.unit].into_iter().find(|unit| !unit.is_empty()).unwrap_or("");
            }
        }
        // `a::b`, `a == b` and `http://` give nothing a value.
        if let Some((label, unit)) = labelled.filter(|_| !after.starts_with([':', '=', '/'])) {
            found(Label { heading: heading.0, ..label }, printed);
            if printed == Printed::Text
                && line.as_bytes()[sign] == b':'
                && rest.split(' ').next().is_some_and(|next| next.contains([':', '=']))
            {
                heading = (label.full, unit);
            }
        }
    }
}

fn in_name(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '.' | '-' | '/' | '@' | '^')
}

/// The label at the end of `text`, and the unit that it gives: `'loss'`, `v(out)`, `wall time (s)`.
fn label_ending(text: &str) -> Option<(Label<'_>, &str)> {
    let mut before = text.trim_end().trim_end_matches(['"', '\'']);
    let (mut name_end, mut stem, mut unit) = (before.len(), before.len(), "");
    if before.ends_with([')', ']']) {
        stem = before.rfind(['(', '['])?;
        if before[..stem].ends_with(' ') {
            let remark = &before[stem + 1..before.len() - 1];
            stem = before[..stem].trim_end().len();
            name_end = stem;
            if is_unit(remark) {
                (before, unit) = (&before[..stem], remark);
            }
        }
    } else if let Some(label) = before.strip_suffix('.').map(|text| text.trim_end_matches(['.', ' '])) {
        // A row of dots that leads the eye to the value.
        (before, name_end, stem) = (label, label.len(), label.len());
    }
    let word = before[..stem].trim_end_matches(in_name).len();
    let short = before[word..name_end].trim_start_matches(['-', '.']);
    if short.len() > MAX_NAME || !short.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        return None;
    }
    let full = &before[first_word(before, name_end - short.len())..];
    Some((Label { short, full: if full.len() > MAX_NAME { short } else { full }, before, heading: "" }, unit))
}

/// Where the run of words begins whose last one begins at `start`. A count, as in `epoch 3 loss`, ends the run.
fn first_word(text: &str, mut start: usize) -> usize {
    for _ in 1..MAX_WORDS {
        let Some(earlier) = text[..start].strip_suffix(' ') else { break };
        let word = &earlier[earlier.trim_end_matches(|c| in_name(c) || "'%".contains(c)).len()..];
        let word = word.trim_start_matches('\'');
        let rank = word.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let is_word = word.starts_with(char::is_alphabetic) && !word.ends_with('.');
        if !is_word && !["st", "nd", "rd", "th", "%"].contains(&rank) {
            break;
        }
        start = earlier.len() - word.len();
    }
    start
}
