//! Finds columns of numbers amid other text: a named array, or a table as simulators print it.

use indexmap::IndexMap;

use super::folded;

/// Columns of one length, by name.
pub(crate) type Curves = IndexMap<String, Vec<f64>>;

/// The most residuals, and the most rows of a table.
pub(crate) const MAX_POINTS: usize = 1_000_000;

/// Also in Fortran's forms: `1.5D+00`, `1.5-100`, and stars for a number that did not fit.
fn number(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| {
        if word.len() > 2 && word.bytes().all(|byte| byte == b'*') {
            return Some(f64::NAN);
        }
        word.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)).then_some(())?;
        let bare = word.rfind(['+', '-']).filter(|&at| at + 4 == word.len() && word[..at].contains('.'));
        let respelled = word.replace(['D', 'd'], "e").parse().ok();
        respelled.or_else(|| format!("{}e{}", &word[..bare?], &word[bare?..]).parse().ok())
    })
}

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
            _ => Err(format!("`{name}` holds {}, which is not a finite number", super::shortened(word, 30))),
        };
    let numbers: Vec<f64> = words.enumerate().map(read).collect::<Result<_, _>>()?;
    if numbers.is_empty() { Err(format!("`{name}` is empty")) } else { Ok(numbers) }
}

/// Rows of numbers that belong together, with the headings above them.
struct Block {
    headings: Vec<String>,
    columns: Vec<Vec<f64>>,
}

/// The names in a line, if there are so many.
fn headings(line: &str, count: usize) -> Option<Vec<String>> {
    let line = line.trim_start_matches(['#', '%', '!', ' ', '\t']);
    let split = |separators: &[char]| {
        let cells = line.split(separators).map(|cell| cell.trim().trim_matches(['"', '\'']));
        Some(cells.filter(|cell| !cell.is_empty()).map(str::to_owned).collect::<Vec<_>>())
            .filter(|all| all.len() == count)
    };
    [&[','][..], &[';'], &['\t'], &[' ', '\t'], &[' ', '\t', '|']].into_iter().find_map(split)
}

fn blocks(text: &str) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    // The last lines of text, and whether anything has come since the last row.
    let (mut above, mut is_parted): (Vec<&str>, bool) = (Vec::new(), false);
    for line in text.split(['\n', '\r', '\x0c']).map(str::trim).filter(|line| !line.is_empty()) {
        let words = line.split(|c: char| c.is_whitespace() || ",;|".contains(c)).filter(|word| !word.is_empty());
        let row = words.map(|word| number(word.trim_matches('"'))).collect::<Option<Vec<f64>>>();
        let Some(row) = row.filter(|row| !row.is_empty() && line.contains(char::is_alphanumeric)) else {
            above.extend(line.contains(char::is_alphabetic).then_some(line));
            is_parted = true;
            continue;
        };
        let names = above.iter().rev().take(3).find_map(|line| headings(line, row.len())).unwrap_or_default();
        // After a page break or a warning, a table goes on where its first column left off.
        let goes_on = |last: &&mut Block| {
            let is_onward = || match last.columns[0][..] {
                [first, .., latest] => {
                    (latest - first) * (row[0] - latest) > 0.0
                        && (row[0] - latest).abs() <= (latest - first).abs() * 10.0
                }
                _ => false,
            };
            last.columns.len() == row.len() && (!is_parted || is_onward())
        };
        match blocks.last_mut().filter(goes_on) {
            Some(last) => last.columns.iter_mut().zip(row).for_each(|(column, x)| column.push(x)),
            None => blocks.push(Block { headings: names, columns: row.into_iter().map(|x| vec![x]).collect() }),
        }
        above.clear();
        is_parted = false;
    }
    blocks
}

/// A column by its name, in whatever letter case.
pub(crate) fn column<'a>(curves: &'a Curves, name: &str) -> Option<&'a Vec<f64>> {
    curves.get(name).or_else(|| curves.iter().find(|(own, _)| folded(own) == folded(name)).map(|(_, column)| column))
}

/// The last table with a `wanted` heading, less its columns of words, such as a state or a date.
fn without_words(text: &str, wanted: &[&str]) -> Option<String> {
    let cells = |line: &str| -> Vec<String> {
        let is_separator = |c: char| if line.contains([',', '\t']) { ",\t".contains(c) } else { c == ' ' || c == '|' };
        let cells = line.trim_start_matches('#').split(is_separator).map(|cell| cell.trim().trim_matches('"'));
        cells.filter(|cell| !cell.is_empty()).map(str::to_owned).collect()
    };
    let lines: Vec<&str> = text.lines().filter(|line| line.contains(char::is_alphanumeric)).collect();
    let wanted: Vec<String> = wanted.iter().map(|name| folded(name)).collect();
    let is_header = |line: &&str| {
        let cells = cells(line);
        cells.iter().all(|cell| number(cell).is_none()) && cells.iter().any(|cell| wanted.contains(&folded(cell)))
    };
    let start = lines.iter().rposition(is_header)?;
    let width = cells(lines[start]).len();
    let is_number: Vec<bool> = cells(lines.get(start + 1)?).iter().map(|cell| number(cell).is_some()).collect();
    let rows = lines[start..].iter().map(|line| cells(line)).take_while(|row| row.len() == width);
    let kept = |row: Vec<String>| {
        row.into_iter()
            .zip(&is_number)
            .filter(|(_, is_kept)| **is_kept)
            .map(|(cell, _)| cell + "\t")
            .collect::<String>()
            + "\n"
    };
    is_number.contains(&false).then(|| rows.map(kept).collect())
}

pub(crate) fn table(text: &str, names: &[String], wanted: &[&str]) -> Result<Curves, String> {
    // A line with words is usually a message, so it counts as a row only where there is no other table.
    let plain = table_of_numbers(text, names, wanted);
    plain.or_else(|why| {
        without_words(text, wanted).and_then(|text| table_of_numbers(&text, names, wanted).ok()).ok_or(why)
    })
}

/// With `names`, the longest table of so many columns. Without, the last one that has a `wanted` heading, joined
/// with those before it that have the same first column, as ngspice splits a wide table.
fn table_of_numbers(text: &str, names: &[String], wanted: &[&str]) -> Result<Curves, String> {
    let mut blocks = blocks(text);
    if blocks.iter().any(|block| block.columns[0].len() > MAX_POINTS) {
        return Err(format!("the table has more than the limit of {MAX_POINTS} rows"));
    }
    let longest = blocks.iter().max_by_key(|block| block.columns[0].len()).ok_or("there is no table of numbers")?;
    let (width, seen) = (longest.columns.len(), super::list(longest.headings.iter().map(String::as_str)));
    let is_headed = !longest.headings.is_empty();
    if !names.is_empty() {
        for block in blocks.iter_mut().filter(|block| block.columns.len() == names.len() + 1) {
            if block.headings.first().is_some_and(|first| first == "Index") {
                block.columns.remove(0);
            }
        }
        let fitting = blocks.into_iter().filter(|block| block.columns.len() == names.len());
        let block = fitting.max_by_key(|block| block.columns[0].len());
        let block = block.ok_or(format!("the table has {width} columns, but `columns` names {}", names.len()))?;
        return Ok(names.iter().cloned().zip(block.columns).collect());
    }
    let wanted: Vec<String> = wanted.iter().map(|name| folded(name)).collect();
    let mut named =
        blocks.into_iter().rev().filter(|block| block.headings.iter().any(|own| wanted.contains(&folded(own))));
    let last = named.next().ok_or_else(|| match is_headed {
        true => format!("the table's columns are {seen}, and the data have none of them; rename them with `columns`"),
        false => format!("the table of {width} columns has no headings; name them with `columns` under [fit]"),
    })?;
    let first = last.columns[0].clone();
    let mut curves = Curves::new();
    for block in std::iter::once(last).chain(named.take_while(|block| block.columns[0] == first)) {
        block
            .headings
            .into_iter()
            .zip(block.columns)
            .for_each(|(name, column)| _ = curves.entry(name).or_insert(column));
    }
    Ok(curves)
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

    #[test]
    fn tables_are_found_amid_text_and_across_pages() {
        let page = |name: &str, rows: &str| format!("\x0cCircuit 1\n-----\nIndex   time   {name}\n-----\n{rows}");
        let spice = [
            page("v(a)", "0\t0.0\t5\t\n1\t0.1\t6\t\n"),
            page("v(a)", "2\t0.2\t7\t\n"),
            page("v(b)", "0 0 1\n1 .1 2\n2 .2 3\n"),
        ];
        let found = table(&(spice.concat() + "Total time = 3\n12 7\n"), &[], &["TIME"]).unwrap();
        assert_eq!((&found["v(a)"][..], &found["v(b)"][..]), (&[5.0, 6.0, 7.0][..], &[1.0, 2.0, 3.0][..]));
        let names = ["t".into(), "y".into()];
        let fortran =
            table(" 3 4\n step\n 1.0D+00 0.5-100\n 2.0D+00 1\n warning: stiff\n 3.0D+00 *****\n", &names, &[]).unwrap();
        assert!(fortran["t"] == [1.0, 2.0, 3.0] && fortran["y"][0] == 0.5e-100 && fortran["y"][2].is_nan());
        assert_eq!(table("# t (s), y\n0,1\n1,1\n# t (s), y\n0,2\n1,3\n", &[], &["y"]).unwrap()["y"], [2.0, 3.0]);
        assert!(table("1 2\n", &[], &["y"]).unwrap_err().contains("`columns`"));
    }

    #[test]
    fn columns_of_words_are_passed_over() {
        for text in ["t,state,v\n0,not yet,1.5\n1,ok,2.5\n", "go\nt state v\n-----\n0 ok 1.5\n1 slow 2.5\ndone in 2\n"]
        {
            let curves = table(text, &[], &["t", "v"]).unwrap();
            assert_eq!(curves, Curves::from([("t".into(), vec![0.0, 1.0]), ("v".into(), vec![1.5, 2.5])]));
        }
    }
}
