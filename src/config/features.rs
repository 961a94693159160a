//! Which columns of a table the model sees, and what is done with their gaps and their text.

use indexmap::IndexSet;

use super::Fault;
use super::field::Field;
use crate::expr::{Cells, Value};
use crate::history::import::catalogue::{Catalogue, find_heading, is_gap};
use crate::math::order::median;
use crate::text::{count, list, shortened, suggestion};

/// Text with more different values than this says little about which rows are alike.
const MAX_CLASSES: usize = 50;

#[derive(Default)]
pub(super) struct Features {
    pub names: Vec<String>,
    /// For each feature, its numbers; for text, a column of 0 and 1 for each value. None is constant.
    pub columns: Vec<Vec<Vec<f64>>>,
    pub notes: Vec<String>,
}

/// The columns that `field` lists, or else all columns of numbers but for the names.
pub(super) fn choose(catalogue: &Catalogue, field: &Field) -> Result<Features, Fault> {
    let columns = &catalogue.rows.columns;
    let headings = || columns.keys().map(String::as_str);
    let listed = |typed: &String| {
        let unknown =
            || field.fault(&format!("names `{typed}`, which is no column; {}", suggestion(typed, headings())));
        find_heading(headings(), typed).ok_or_else(unknown)
    };
    let (chosen, texts): (IndexSet<usize>, IndexSet<usize>) = match field.is_given() {
        true => (field.texts().iter().map(listed).collect::<Result<_, _>>()?, IndexSet::new()),
        false => (0..columns.len())
            .filter(|&at| at != catalogue.name_column)
            .partition(|&at| columns[at].numbers().is_some()),
    };
    let heading = |at: usize| columns.get_index(at).map_or("", |(heading, _)| heading.as_str());
    let (mut features, mut constant, mut gaps) = (Features::default(), Vec::new(), Vec::new());
    for at in chosen {
        let mut parts = match &columns[at] {
            Cells::Numbers { numbers, .. } => vec![filled(numbers)],
            Cells::Values(values) => classes(values).ok_or_else(|| {
                field.fault(&format!(
                    "names `{}`, which is text with more than {MAX_CLASSES} values; remove it",
                    heading(at)
                ))
            })?,
        };
        parts.retain(|part| part.iter().any(|number| *number != part[0]));
        if parts.is_empty() {
            constant.push(heading(at));
            continue;
        }
        let missing = columns[at].numbers().map_or(0, |numbers| numbers.iter().filter(|x| x.is_nan()).count());
        gaps.extend((missing > 0).then_some((heading(at), missing)));
        features.names.push(heading(at).into());
        features.columns.push(parts);
    }
    let mut note = |what: &str, headings: Vec<&str>| {
        features.notes.extend((!headings.is_empty()).then(|| format!("{what}: {}", list(headings))));
    };
    note("text, so no features unless `features` lists them", texts.into_iter().map(heading).collect());
    note("the same in all rows, so no features", constant);
    let cells = count(gaps.iter().map(|(_, missing)| missing).sum(), "cell");
    note(
        &format!("for the model, the column's median fills {cells} without a number"),
        gaps.iter().map(|gap| gap.0).collect(),
    );
    Ok(features)
}

fn filled(numbers: &[f64]) -> Vec<f64> {
    if !numbers.iter().any(|number| number.is_nan()) {
        return numbers.into();
    }
    let usual = median(numbers.iter().copied().filter(|number| !number.is_nan())).unwrap_or(0.0);
    numbers.iter().map(|&number| if number.is_nan() { usual } else { number }).collect()
}

/// For each value, which rows have it; `None` if there are too many.
fn classes(values: &[Value]) -> Option<Vec<Vec<f64>>> {
    let mut seen = IndexSet::new();
    let class_of_row: Vec<usize> = values.iter().map(|value| seen.insert_full(value.to_string()).0).collect();
    let members = |class: usize| class_of_row.iter().map(|&other| f64::from(other == class)).collect();
    (seen.len() <= MAX_CLASSES).then(|| (0..seen.len()).map(members).collect())
}

/// Tells of cells in columns of numbers that hold none, since those are easily a slip.
pub(super) fn gaps(catalogue: &Catalogue) -> Option<String> {
    let mut all = Vec::new();
    for (heading, cells) in &catalogue.rows.columns {
        let empty = cells.numbers().into_iter().flatten().enumerate().filter(|(_, number)| number.is_nan());
        all.extend(empty.map(|(row, _)| (heading, cells, row)));
    }
    let is_text = |(_, cells, row): &&(&String, &Cells, usize)| !is_gap(&cells.get(*row).to_string());
    let (heading, cells, row) = all.iter().find(is_text).or(all.first())?;
    let (name, text) = (catalogue.rows.names()[*row].to_string(), cells.get(*row).to_string());
    Some(format!(
        "no number in {}, such as \"{}\" under `{heading}` for {}; a placeholder gets such a cell as it is, \
         and a formula or a known constraint that needs it rules its row out",
        count(all.len(), "cell"),
        shortened(&text, 40),
        shortened(&name, 40)
    ))
}
