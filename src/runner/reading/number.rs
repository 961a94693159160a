//! Recognizes a number at the start of some text, whole or not at all.

/// What some text starts with.
#[derive(Debug, PartialEq)]
pub(super) enum Leading {
    /// A number, and its length in bytes. It may be NaN or infinite.
    Number(f64, usize),
    /// Digits that go on as no number does: `1,5`, `1.2.3`, `12:30`, `0x1F`.
    Garbled,
    Other,
}

pub(super) fn leading(text: &str) -> Leading {
    let (sign, unsigned) = match text.strip_prefix(['-', '−']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    match magnitude(unsigned) {
        Leading::Number(x, length) => Leading::Number(sign * x, length + text.len() - unsigned.len()),
        other => other,
    }
}

fn magnitude(text: &str) -> Leading {
    let bytes = text.as_bytes();
    let digits = |from: usize| from + bytes[from..].iter().take_while(|b| b.is_ascii_digit()).count();
    let mut end = digits(0);
    if bytes.get(end) == Some(&b'.') {
        end = digits(end + 1);
    }
    if matches!(&bytes[..end], b"" | b".") {
        return word(text);
    }
    let mut fortran = false;
    if let Some(mark @ (b'e' | b'E' | b'd' | b'D')) = bytes.get(end) {
        let first = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        if digits(first) > first {
            fortran = mark.eq_ignore_ascii_case(&b'd');
            end = digits(first);
        }
    }
    if goes_on(&bytes[end..]) || is_multiplied(&text[end..]) {
        return Leading::Garbled;
    }
    let parsed = if fortran { text[..end].replace(['d', 'D'], "e").parse() } else { text[..end].parse() };
    parsed.map_or(Leading::Garbled, |x| Leading::Number(x, end))
}

/// Whether what follows some digits is more of the same token, as opposed to a unit or a remark.
fn goes_on(rest: &[u8]) -> bool {
    let letters = rest.iter().take_while(|b| b.is_ascii_alphabetic()).count();
    match (letters, &rest[letters..]) {
        (0, [b'#', ..]) => true,
        (0, [b',' | b'.' | b':' | b'-' | b'+' | b'/' | b'_' | b'\'', next, ..]) => next.is_ascii_digit(),
        (1, [] | [b'+' | b'-', ..]) if matches!(rest[0], b'e' | b'E') => true,
        (1.., [next, ..]) => next.is_ascii_digit(),
        _ => false,
    }
}

/// `1.5*10^-3`, `1.5 × 10³`, `2^10`, and `1.5e−3` with a typographic minus.
fn is_multiplied(rest: &str) -> bool {
    let factor = rest
        .trim_start()
        .strip_prefix(['*', '×', '·', 'x'])
        .is_some_and(|factor| factor.trim_start().starts_with("10"));
    factor
        || rest.starts_with(['^', '²', '³'])
        || rest.starts_with("**")
        || rest.strip_prefix(['e', 'E']).is_some_and(|rest| rest.starts_with('−'))
}

fn word(text: &str) -> Leading {
    let length = text.bytes().take_while(|b| b.is_ascii_alphanumeric() || *b == b'_').count();
    match text[..length].parse() {
        Ok(x) => Leading::Number(x, length),
        Err(_) => Leading::Other,
    }
}
