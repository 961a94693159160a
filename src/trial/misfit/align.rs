//! Finds the data's columns and curves in a program's table.

use super::fit::{Experiment, Fit, key_of};
use super::pairing::{self, Group, Key};
use crate::text::curves::{Curves, names};

/// The table's columns under the data's names.
pub(super) struct Aligned<'c> {
    pub xs: Vec<f64>,
    /// For each series its column, unless the table lacks it or it served to tell rows apart.
    pub series: Vec<Option<&'c Vec<f64>>>,
    pub groups: Vec<Group>,
}

impl Fit {
    pub(super) fn align<'c>(&self, experiment: &Experiment, curves: &'c Curves) -> Result<Aligned<'c>, String> {
        let headings = curves.names();
        let compared = self.series.iter().map(|series| &series.name);
        let mut wanted: Vec<&str> = compared.chain(&self.x).map(String::as_str).collect();
        let further: Vec<&str> = self.keys.iter().map(String::as_str).filter(|key| !wanted.contains(key)).collect();
        wanted.extend(further);
        let places = names::assign(&wanted, &headings);
        let numbers = |index: usize| Some(curves.numbers.get_index(places[index]?)?.1);
        let mut series: Vec<_> = (0..self.series.len()).map(numbers).collect();
        for (wanted, _) in self.series.iter().zip(&series).filter(|(_, found)| found.is_none()) {
            if self.needs_all || names::in_other_unit(&wanted.name, &headings).is_some() {
                return Err(Fit::lacking(&wanted.name, curves));
            }
        }
        let rows = curves.rows();
        let Some(x) = &self.x else {
            if rows != experiment.at.len() {
                let data = experiment.at.len();
                return Err(format!(
                    "the table has {rows} rows and the data {data}; name an `x` under [fit] to interpolate"
                ));
            }
            let group = Group {
                label: String::new(),
                data: (0..rows).collect(),
                table: (0..rows).collect(),
                is_row_by_row: true,
            };
            return Ok(Aligned { xs: experiment.at.clone(), series, groups: vec![group] });
        };
        let xs = numbers(self.series.len()).ok_or_else(|| Fit::lacking(x, curves))?;
        if let Some(row) = xs.iter().position(|x| !x.is_finite()) {
            return Err(format!("the table's `{x}` is not a finite number in row {}", row + 1));
        }
        let mut keys = Vec::new();
        for (index, name) in self.keys.iter().enumerate() {
            let Some(place) = wanted.iter().position(|other| other == name).and_then(|at| places[at]) else { continue };
            let table = match curves.labels.get(headings[place]) {
                Some(cells) => cells.iter().map(|cell| key_of(cell)).collect(),
                None => curves.numbers[place].iter().map(|number| key_of(&number.to_string())).collect(),
            };
            keys.push(Key { name, is_words: index < self.word_keys, data: &experiment.keys[index], table });
        }
        let (groups, used) = pairing::groups(x, xs, &experiment.at, &keys)?;
        for (_, found) in self.series.iter().zip(&mut series).filter(|(series, _)| used.contains(&&*series.name)) {
            *found = None;
        }
        Ok(Aligned { xs: xs.clone(), series, groups })
    }
}
