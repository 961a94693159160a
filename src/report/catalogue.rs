//! What there is to say of the rows that the answer takes from tables.

use indexmap::IndexMap;
use serde_json::{Value as Json, json};

use super::advice::TRUSTED;
use super::words::{interval, value_text};
use crate::expr::Value;
use crate::math::order::ascending;
use crate::math::vector::dot;
use crate::space::{Space, Table, ranks, standardized};
use crate::strategy::{Prediction, Surface};
use crate::study::Study;
use crate::text::{printable, shortened};

const SHOWN_PROPERTIES: usize = 10;
const SHOWN_FEATURES: usize = 5;
const SHOWN_ROWS: usize = 5;
/// A model of fewer results says nothing of other rows.
const MIN_RESULTS: usize = 5;
/// The features are compared on an even sample of so many rows.
const COMPARED_ROWS: usize = 5000;
/// The least share of the differences between rows that is worth a mention.
const MIN_SHARE: f64 = 0.1;
/// The chance that any of a table's features is named although none matters.
const FALSE_ALARM: f64 = 0.05;

pub(crate) struct RowAccount {
    pub parameter: String,
    pub row: Value,
    /// The row's cells, but for its name.
    pub properties: IndexMap<String, Value>,
    /// The features that go with the first objective, the closest first.
    pub features: Vec<Association>,
    /// The untried rows of which the model expects most, with all else as in the answer.
    pub promising: Vec<(Value, Prediction)>,
    /// Whether a learned constraint may rule those out.
    is_constrained: bool,
}

pub(crate) struct Association {
    pub feature: String,
    /// Of the variance of the model's predictions over the rows, by this feature alone.
    pub share: f64,
    /// Which of its values are best: `high`, `low`, `middling` or `extreme` ones.
    pub best: &'static str,
}

/// One for each table that this trial takes a row from, instances aside.
pub(crate) fn accounts(study: &Study, trial: usize) -> Vec<RowAccount> {
    let (config, values) = (&study.config, &study.trials()[trial].parameters);
    let has_descriptors = config.space.tables().any(|(_, table)| table.descriptors.is_some());
    let optimizer = has_descriptors.then(|| config.optimizer(study.document.seed, &study.document.memory).ok());
    let surface = optimizer.flatten().and_then(|mut optimizer| optimizer.surface(study.trials()));
    let model = surface.filter(|surface| surface.held_out.len() >= MIN_RESULTS).zip(config.space.encode(values));
    let mut accounts = Vec::new();
    for (parameter, table) in config.space.tables().filter(|(parameter, _)| !parameter.is_instance()) {
        let Some(row) = values.get(&parameter.name).and_then(|name| table.rows.find(name)) else { continue };
        let cells = table.rows.cells(row).enumerate().filter(|(column, _)| *column != table.name_column);
        let mut account = RowAccount {
            parameter: parameter.name.clone(),
            row: table.rows.names()[row].clone(),
            properties: cells.map(|(_, (heading, cell))| (heading.clone(), cell)).collect(),
            features: Vec::new(),
            promising: Vec::new(),
            is_constrained: !config.goal.constraints.is_empty(),
        };
        let is_its_axis =
            |&axis: &usize| config.space.owner(axis).name == parameter.name && config.space.descriptors(axis).is_some();
        if let Some(((surface, base), axis)) = model.as_ref().zip((0..config.space.dimensions()).find(is_its_axis)) {
            account.add_model(study, table, &Sweep { space: &config.space, surface, base, axis });
        }
        accounts.push(account);
    }
    accounts
}

/// The model along the rows of one table, whose levels are its rows, with all else as at `base`.
struct Sweep<'a> {
    space: &'a Space,
    surface: &'a Surface,
    base: &'a [f64],
    axis: usize,
}

impl Sweep<'_> {
    fn point(&self, row: usize) -> Vec<f64> {
        let mut x = self.base.to_vec();
        x[self.axis] = self.space.axes()[self.axis].ladder().map_or(0.5, |ladder| ladder.position(row as u64));
        x
    }
}

impl RowAccount {
    fn add_model(&mut self, study: &Study, table: &Table, sweep: &Sweep) {
        let (names, objective) = (table.rows.names(), &study.config.goal.objectives[0]);
        let values = sweep.surface.values(&(0..names.len()).map(|row| sweep.point(row)).collect::<Vec<_>>());
        let losses: Vec<f64> = values.into_iter().map(|value| objective.flip(value)).collect();
        let row_of = |trial: usize| table.rows.find(study.trials()[trial].parameters.get(&self.parameter)?);
        let tried: std::collections::HashSet<usize> = (0..study.trials().len()).filter_map(row_of).collect();
        if sweep.surface.skill > TRUSTED {
            self.features = associations(table, &losses, tried.len());
        }
        // A model that predicts no better than the average does has no favourites worth naming.
        if sweep.surface.skill > 0.0 {
            let open = ascending(&losses)
                .into_iter()
                .filter(|row| !tried.contains(row) && sweep.space.allows(&sweep.point(*row)));
            let expected = |row: usize| (names[row].clone(), sweep.surface.predict(&sweep.point(row)));
            self.promising = open.take(SHOWN_ROWS).map(expected).collect();
        }
    }

    /// The row's properties, what matters, and what to try next: a paragraph each, with the rows in lines of their own.
    pub fn lines(&self) -> Vec<String> {
        let mut properties: Vec<_> = self.properties.iter().filter(|(_, cell)| cell.as_str() != Some("")).collect();
        let place =
            |heading: &str| self.features.iter().position(|found| found.feature == heading).unwrap_or(usize::MAX);
        properties.sort_by_key(|(heading, _)| place(heading));
        let cell = |(heading, cell): &(&String, &Value)| format!("{heading} = {}", shortened(&value_text(cell, 6), 60));
        let mut shown: Vec<String> = properties.iter().take(SHOWN_PROPERTIES).map(cell).collect();
        shown.extend((properties.len() > shown.len()).then(|| format!("and {} more", properties.len() - shown.len())));
        let mut lines = Vec::new();
        lines.extend(
            (!shown.is_empty()).then(|| format!("`{}` is {}, with {}.", self.parameter, self.row, shown.join(", "))),
        );
        if !self.features.is_empty() {
            let each =
                |found: &Association| format!("{} `{}` ({:.0}%)", found.best, found.feature, 100.0 * found.share);
            let features: Vec<String> = self.features.iter().map(each).collect();
            lines.push(format!(
                "Its better rows have {}. A share says how much of the rows' differences that feature alone accounts for.",
                features.join(", ")
            ));
        }
        if !self.promising.is_empty() {
            let aside = if self.is_constrained { ", whatever the learned constraints say" } else { "" };
            lines
                .push(format!("Of the untried rows for `{}`, the model expects most of these{aside}:", self.parameter));
            lines.extend(self.promising.iter().map(|(row, expected)| format!("  {row}: {}", interval(expected))));
        }
        lines.iter().map(|line| printable(line).into_owned()).collect()
    }

    pub fn json(&self) -> Json {
        let feature = |found: &Association| json!({"name": found.feature, "share": found.share, "best": found.best});
        let promising = |(row, expected): &(Value, Prediction)| json!({"name": row, "mean": expected.mean, "low": expected.low, "high": expected.high});
        json!({
            "properties": self.properties,
            "features": self.features.iter().map(feature).collect::<Json>(),
            "promising": self.promising.iter().map(promising).collect::<Json>(),
        })
    }
}

/// Fits a parabola in each numeric feature's ranks to the rows' predicted losses, which rest on so many `tried` rows.
fn associations(table: &Table, losses: &[f64], tried: usize) -> Vec<Association> {
    let sample: Vec<usize> = (0..losses.len()).step_by(losses.len().div_ceil(COMPARED_ROWS)).collect();
    // With two terms, a feature that means nothing exceeds the share r on n rows with the chance (1 − r)^((n − 3) / 2).
    let by_chance = 1.0 - (FALSE_ALARM / table.features.len() as f64).powf(2.0 / tried.saturating_sub(3) as f64);
    let associate = |feature: &String| {
        let numbers = table.rows.columns[feature].numbers()?;
        let (numbers, losses): (Vec<f64>, Vec<f64>) =
            sample.iter().map(|&row| (numbers[row], losses[row])).filter(|(number, _)| !number.is_nan()).unzip();
        let (line, losses, count) = (ranks(&numbers), standardized(&losses), numbers.len() as f64);
        let skew = line.iter().map(|rank| rank.powi(3)).sum::<f64>() / count;
        // The square, less what a constant and the line explain of it. Nothing is left of it for two values.
        let bend: Vec<f64> = line.iter().map(|rank| rank * rank - skew * rank - 1.0).collect();
        let size = (dot(&bend, &bend) / count).sqrt();
        let slope = dot(&line, &losses) / count;
        let curvature = if size > 1e-6 { dot(&bend, &losses) / count / size } else { 0.0 };
        // Even ranks reach ±1.7, so this asks whether the vertex lies well within them.
        let best = match (slope.abs() * size < 2.4 * curvature.abs(), slope < 0.0, curvature > 0.0) {
            (true, _, true) => "middling",
            (true, _, false) => "extreme",
            (false, true, _) => "high",
            (false, false, _) => "low",
        };
        let share = slope * slope + curvature * curvature;
        (share > by_chance.max(MIN_SHARE)).then(|| Association { feature: feature.clone(), share, best })
    };
    let mut found: Vec<Association> = table.features.iter().filter_map(associate).collect();
    found.sort_by(|a, b| b.share.total_cmp(&a.share));
    found.truncate(SHOWN_FEATURES);
    found
}
