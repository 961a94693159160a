//! Recognizes a number at the start of some text, whole or not at all.

/// What some text starts with.
#[derive(Debug, PartialEq)]
pub(super) enum Leading {
    Number(Number),
    /// Digits that go on as no number does: `1,5`, `1.2.3`, `12:30`, `0x1F`.
    Garbled,
    Other,
}

#[derive(Debug, PartialEq)]
pub(super) struct Number {
    /// It may be NaN or infinite.
    pub value: f64,
    /// In bytes.
    pub length: usize,
    /// The text could mean something else, as `1,500` does where the comma is the decimal sign.
    pub is_guess: bool,
}

/// The signs that group thousands.
const GROUPERS: [char; 8] = [',', '_', '\'', '’', ' ', '\u{a0}', '\u{2009}', '\u{202f}'];

pub(super) fn leading(text: &str) -> Leading {
    let (sign, unsigned) = signed(text);
    match magnitude(unsigned) {
        Leading::Number(number) => Leading::Number(Number {
            value: sign * number.value,
            length: number.length + text.len() - unsigned.len(),
            ..number
        }),
        other => other,
    }
}

pub(super) fn signed(text: &str) -> (f64, &str) {
    match text.strip_prefix(['-', '−']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    }
}

/// Where the digits that start at `from` end.
pub(super) fn digits(text: &str, from: usize) -> usize {
    from + text.as_bytes()[from..].iter().take_while(|b| b.is_ascii_digit()).count()
}

fn magnitude(text: &str) -> Leading {
    let bytes = text.as_bytes();
    let first = digits(text, 0);
    let (whole, mut is_guess) = grouped(text, first);
    let mantissa = if bytes.get(whole) == Some(&b'.') { digits(text, whole + 1) } else { whole };
    if matches!(&bytes[..mantissa], b"" | b".") {
        return word(text);
    }
    let three_at = |at: usize| digits(text, at) == at + 3 && bytes[at] != b'0';
    let (power, end) = match bytes[mantissa..] {
        [b'e' | b'E' | b'd' | b'D' | b'Q', b'+' | b'-', b'0'..=b'9', ..] => (mantissa + 1, digits(text, mantissa + 2)),
        [b'e' | b'E' | b'd' | b'D', b'0'..=b'9', ..] => (mantissa + 1, digits(text, mantissa + 1)),
        // Old Fortran prints a blank for the exponent's plus.
        [b'E' | b'D', b' ', b'0'..=b'9', b'0'..=b'9', ..] => (mantissa + 2, digits(text, mantissa + 2)),
        // Fortran drops the E to make room for a third digit. A short mantissa is more likely a range.
        [b'+' | b'-', ..] if first <= 1 && mantissa > whole + 2 && three_at(mantissa + 1) => {
            is_guess |= mantissa <= whole + 4;
            (mantissa, mantissa + 4)
        }
        _ => (mantissa, mantissa),
    };
    if goes_on(&bytes[end..]) || is_multiplied(&text[end..]) || is_complex(&text[end..]) {
        return Leading::Garbled;
    }
    let parsed = text[..end].parse().or_else(|_| {
        let power = if power == end { "0" } else { &text[power..end] };
        format!("{}e{power}", text[..mantissa].replace(GROUPERS, "")).parse()
    });
    parsed.map_or(Leading::Garbled, |value| Leading::Number(Number { value, length: end, is_guess }))
}

/// Where a whole part ends whose first digits end at `first`, and whether its groups may be something else.
fn grouped(text: &str, first: usize) -> (usize, bool) {
    let sign = text[first..].chars().next().filter(|sign| GROUPERS.contains(sign));
    let Some(sign) = sign.filter(|_| (1..=3).contains(&first) && !text.starts_with('0')) else { return (first, false) };
    let (mut end, mut groups) = (first, 0);
    while text[end..].starts_with(sign) && digits(text, end + sign.len_utf8()) == end + sign.len_utf8() + 3 {
        end += sign.len_utf8() + 3;
        groups += 1;
    }
    match sign {
        // As in `epoch: 3 100%` and `epoch: 3 120/500`.
        ' ' if groups == 1 && text[end..].starts_with(['%', '/', ':', '-']) => (first, false),
        ' ' => (end, groups > 0),
        ',' => (end, groups == 1 && !matches!(text.as_bytes()[end..], [b'.', b'0'..=b'9', ..])),
        _ => (end, false),
    }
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

/// `1.5 + 2.0i`, and SPICE's `1.5,-2.0`.
fn is_complex(rest: &str) -> bool {
    let part = rest.strip_prefix(" + ").or(rest.strip_prefix(" - "));
    let after = part.map(|part| part.trim_start_matches(|c: char| c.is_ascii_digit() || ".e+-".contains(c)));
    matches!(rest.as_bytes(), [b',', b'-', b'0'..=b'9', ..])
        || part != after && after.is_some_and(|after| after.starts_with(['i', 'j']))
}

fn word(text: &str) -> Leading {
    let length = text.bytes().take_while(|b| b.is_ascii_alphanumeric() || *b == b'_').count();
    match text[..length].parse() {
        Ok(value) => Leading::Number(Number { value, length, is_guess: false }),
        Err(_) => Leading::Other,
    }
}
