//! What a user should know of how a table was compared with the data.

use std::collections::HashSet;

use super::compare::Match;
use super::fit::Fit;
use crate::text::curves::names;
use crate::text::list;
use crate::trial::Trial;

/// A step at one x that is below this share of the curve's range is rounding, not a jump.
const LEAST_JUMP: f64 = 1e-3;

/// A measurement at the very place where the simulated curve jumps.
fn on_jump(found: &Match) -> Option<f64> {
    let spread = found.ys.iter().fold(0.0, |most: f64, y| most.max((y - found.ys[0]).abs()));
    let is_jump = |row: &usize| {
        found.xs[*row] == found.xs[row - 1] && (found.ys[*row] - found.ys[row - 1]).abs() > LEAST_JUMP * spread
    };
    let mut jumps = (1..found.xs.len()).filter(is_jump).map(|row| found.xs[row]);
    let measured: HashSet<u64> = found.points.iter().map(|point| point.at.to_bits()).collect();
    jumps.find(|x| !found.is_row_by_row && measured.contains(&x.to_bits()))
}

impl Fit {
    /// What was chosen or passed over in a trial's table.
    pub fn notes(&self, trial: &Trial) -> Vec<String> {
        let (Some(curves), Ok(matches), Ok(experiment)) =
            (&trial.curves, self.matches(trial), self.experiment(&trial.parameters))
        else {
            return Vec::new();
        };
        let mut notes: Vec<String> =
            curves.notes.iter().map(|note| format!("in the program's table, {note}")).collect();
        let is_absent = |name: &&str| {
            !matches.iter().any(|found| found.series == *name || found.label.contains(&format!("{name} = ")))
        };
        let absent: Vec<&str> = self.series.iter().map(|series| series.name.as_str()).filter(is_absent).collect();
        if !absent.is_empty() {
            notes.push(format!(
                "the data have {}, but the program's table does not, so that is not compared",
                list(absent)
            ));
        }
        let repeats = experiment.at.iter().map(|x| x.to_bits()).collect::<HashSet<_>>().len() < experiment.at.len();
        let is_unheeded = |(name, cells): &(&String, &Vec<String>)| {
            cells.iter().any(|cell| *cell != cells[0]) && names::find(name, &curves.names()).is_none()
        };
        if let Some((name, _)) = self.keys[..self.word_keys].iter().zip(&experiment.keys).find(is_unheeded)
            && repeats
            && matches.iter().all(|found| found.label.is_empty() && !found.is_row_by_row)
        {
            notes.push(format!("the data have several rows at one x, which `{name}` may tell apart; the program's table has no such column, so all are compared with one curve"));
        }
        if let Some((x, at)) = self.x.as_ref().zip(matches.iter().find_map(on_jump)) {
            notes.push(format!(
                "the program's table repeats {x} = {} with different values; the first is compared",
                self.clock.shown(at)
            ));
        }
        notes
    }
}
