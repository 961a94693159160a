//! The aggregate of configurations that a race has run on only a few instances, for predictions and reports.

use super::{Run, RunHistory};
use crate::math::order::greatest;
use crate::strategy::dataset::{Dataset, Outcome, Row};
use crate::trial::{Aggregate, Score};

/// The effects of configurations and instances are fitted by turns, so many times.
const SWEEPS: usize = 60;

impl RunHistory<'_> {
    /// The study with one row for each configuration. A run that it lacks is taken to be the sum of its own effect
    /// and the instance's, in logarithms where all losses are positive.
    pub fn by_estimates(&self) -> Dataset {
        let counted = |run: &&Run| self.weight(run.instance) > 0.0;
        let results =
            || self.configurations.iter().flat_map(|configuration| configuration.runs()).filter_map(Run::result);
        let is_log = self.aggregate() != Aggregate::Geometric && results().all(|loss| loss > 0.0);
        let entry = |run: &Run| Some((run.instance, run.result().map(|loss| if is_log { loss.ln() } else { loss })?));
        let entries: Vec<Vec<(usize, f64)>> = self
            .configurations
            .iter()
            .map(|configuration| configuration.runs().filter(counted).filter_map(entry).collect())
            .collect();
        let (effects, levels) = two_way_fit(&entries, self.records.len());

        let mut rows = Vec::new();
        for ((configuration, entries), effect) in self.configurations.iter().zip(&entries).zip(effects) {
            let Some(first) = configuration.runs().map(|run| run.row).min_by_key(|row| row.trial) else { continue };
            let loss_on = |instance: usize| {
                let measured = entries.iter().find(|entry| entry.0 == instance).map(|entry| entry.1);
                let loss = measured.or(levels[instance].map(|level| level + effect))?;
                Some((if is_log { loss.exp() } else { loss }, self.weight(instance)))
            };
            let scores: Vec<&Score> = configuration.runs().filter(counted).filter_map(|run| run.row.score()).collect();
            let outcome = scores.first().map_or(Outcome::Pruned(None), |score| {
                let value = self.value(self.aggregated(&self.training().filter_map(loss_on).collect::<Vec<_>>()));
                let worst = |index: usize| greatest(scores.iter().map(|score| score.constraint_values[index]));
                Outcome::Scored(Score {
                    losses: vec![self.context.problem.goal.objectives[0].flip(value)],
                    constraint_values: (0..score.constraint_values.len()).map(worst).collect(),
                    feasible: scores.iter().all(|score| score.feasible),
                    noise: None,
                })
            });
            let inside = first.inside && !(configuration.is_eliminated && scores.iter().all(|score| score.feasible));
            rows.push(Row { x: configuration.x.clone(), outcome, inside, readings: Vec::new(), ..first.clone() });
        }
        let mut data = self.context.data.grouped(rows, 1);
        data.noisy = true;
        data
    }
}

/// The least squares effect of each line, and of each instance that has an entry.
fn two_way_fit(lines: &[Vec<(usize, f64)>], instances: usize) -> (Vec<f64>, Vec<Option<f64>>) {
    let (mut effects, mut levels) = (vec![0.0; lines.len()], vec![None; instances]);
    // A line with one entry cannot tell its own effect from the instance's, so it only serves where nothing else does.
    let weight = |line: &[(usize, f64)]| if line.len() > 1 { 1.0 } else { 1e-6 };
    for _ in 0..SWEEPS {
        let mut sums = vec![(0.0, 0.0); instances];
        for (line, effect) in lines.iter().zip(&effects) {
            for &(instance, value) in line {
                sums[instance] = (sums[instance].0 + weight(line) * (value - effect), sums[instance].1 + weight(line));
            }
        }
        levels = sums.into_iter().map(|(sum, total)| (total > 0.0).then(|| sum / total)).collect();
        for (line, effect) in lines.iter().zip(&mut effects) {
            let excess: f64 = line.iter().map(|&(instance, value)| value - levels[instance].unwrap_or(0.0)).sum();
            *effect = excess / line.len().max(1) as f64;
        }
    }
    (effects, levels)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_missing_entry_of_an_additive_table_is_recovered() {
        let lines = [vec![(0, 1.0), (1, 11.0), (2, 21.0)], vec![(0, 3.0), (1, 13.0)], vec![(2, 26.0)]];
        let (effects, levels) = super::two_way_fit(&lines, 4);
        crate::math::testing::assert_close(effects[1] + levels[2].unwrap(), 23.0, 1e-6);
        crate::math::testing::assert_close(effects[2] + levels[0].unwrap(), 6.0, 1e-6);
        assert!(levels[3].is_none());
    }
}
