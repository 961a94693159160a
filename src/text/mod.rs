//! Text as people save it and as they should see it.

pub(crate) mod curves;
mod decode;
pub(crate) mod object;
mod show;
pub(crate) mod units;

pub(crate) use decode::{read_as_saved, read_limited, with_plain_ends};
pub(crate) use show::{
    as_cell, columns, count, duration, list, needs_guard, printable, rounded, shell_path, shell_words, shortened,
    toml_key, toml_string,
};

/// A number as a person types or pastes it: perhaps amid spaces, or with a typographic minus.
pub(crate) fn typed_number<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.trim().replace('−', "-").parse().ok()
}

/// One spelling for texts that a person would call the same: without outer spaces, in lower case, and
/// with each accent joined to its letter.
pub(crate) fn folded(text: &str) -> String {
    unicode_normalization::UnicodeNormalization::nfkc(text.trim()).collect::<String>().to_lowercase()
}

/// The candidate that `typed` is most likely a slip for, if any is close.
pub(crate) fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = shortened(typed, 100).to_lowercase();
    let likeness = |candidate: &str| {
        let candidate = shortened(candidate, 100).to_lowercase();
        // In a short word one slip counts for more than it should.
        let one_slip = typed.len() > 2 && strsim::osa_distance(&typed, &candidate) == 1;
        strsim::jaro_winkler(&typed, &candidate).max(if one_slip { 0.9 } else { 0.0 })
    };
    let scored = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    scored.filter(|(score, _)| *score > 0.8).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, candidate)| candidate)
}

/// The end of a message about an unknown name: the nearest known one, or else all of them.
pub(crate) fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str> + Clone) -> String {
    match nearest(typed, known.clone()) {
        Some(name) => format!("did you mean `{}`?", printable(name)),
        None => format!("use one of {}", list(known)),
    }
}
