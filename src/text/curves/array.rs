//! A named array of numbers amid other text.

use super::MAX_POINTS;
use super::cell::number;
use crate::text::shortened;

/// The last array of this name, as JSON, Python or NumPy prints it; or the array that is all of the text.
/// An error says what is wrong with it.
pub(crate) fn array(text: &str, name: &str) -> Result<Vec<f64>, String> {
    let key = name.rsplit('.').next().unwrap_or(name);
    let value = |(at, _): (usize, &str)| {
        let is_whole = !text[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_');
        let rest = text[at + key.len()..].trim_start_matches(['"', '\'', ' ']).strip_prefix([':', '=']);
        rest.filter(|_| is_whole).map(|rest| rest.trim_start().trim_start_matches("array("))
    };
    let alone = Some(text.trim()).filter(|text| text.starts_with('[') && text.ends_with(']'));
    let found = text.rmatch_indices(key).find_map(value).or(alone).ok_or(format!("no output named `{name}`"))?;
    let mut depth = 0;
    let end = found.strip_prefix('[').and_then(|rest| {
        rest.find(|c| {
            depth += i32::from(c == '[') - i32::from(c == ']');
            depth < 0
        })
    });
    let inside = &found[1..=end.ok_or(format!("`{name}` is not an array of numbers, such as [0.1, -0.2]"))?];
    let words = inside.split(|c: char| c.is_whitespace() || ",[]".contains(c)).filter(|word| !word.is_empty());
    let read =
        |(index, word): (usize, &str)| match number(word.rsplit('(').next().unwrap_or(word).trim_matches([')', '"'])) {
            _ if index == MAX_POINTS => Err(format!("`{name}` has more than the limit of {MAX_POINTS} numbers")),
            _ if word == "..." => {
                Err(format!("`{name}` is printed with `...` for most of its numbers; print it with json.dumps"))
            }
            Some(x) if x.is_finite() => Ok(x),
            _ => Err(format!("`{name}` holds {}, which is not a finite number", shortened(word, 30))),
        };
    let numbers: Vec<f64> = words.enumerate().map(read).collect::<Result<_, _>>()?;
    if numbers.is_empty() { Err(format!("`{name}` is empty")) } else { Ok(numbers) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_are_read_as_programs_print_them() {
        let texts = [
            "{\"r\": [9]}\nlog\n{\"err\": 1, \"r\": [1,\n -2e0]}",
            "{'r': array([ 1., -2.])}",
            "r = [np.float64(1.0), np.float64(-2.0)]",
            " [[1], [-2]]\n",
        ];
        texts.iter().for_each(|text| assert_eq!(array(text, "r").unwrap(), [1.0, -2.0], "{text}"));
        for (text, cause) in [
            ("r: [1]\nr: null", "not an array"),
            ("r: [1, NaN]", "NaN"),
            ("r: [1 ... 2]", "json.dumps"),
            ("err: [1]", "no output"),
            ("r: [1", "not an array"),
        ] {
            assert!(array(text, "r").unwrap_err().contains(cause), "{text}");
        }
    }
}
