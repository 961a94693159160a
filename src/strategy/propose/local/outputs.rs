//! The descent on the model of the outputs: a trust region, after Astudillo and Frazier (2019) and DFO-LS (Cartis and
//! others, 2019). Its centre is the trial of least merit, which may break a constraint.

use serde::{Deserialize, Serialize};

use super::merit::{LocalGoal, Merit};
use super::solver::Solver;
use super::value::Basins;
use super::{is_loss_folded, longest_side, probe, sizes};
use crate::math::vector::dot;
use crate::model::fixed::with_fixed;
use crate::model::vector::VectorHyper;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Outcome, Row, best_of};
use crate::strategy::propose::{Step, design};
use crate::strategy::surrogates::outputs::{Effort, OutputModel, is_fit, is_modelled, moving_axes, peers};
use crate::strategy::tuning::{
    CHEAP_SHARE, CHOICES_SHARE, CONVERGED, CUT_REACH, FIRST_RADIUS, HIGH_RATIO, LOW_RATIO, MAX_PAUSE, MAX_PENALTY,
    MIN_PENALTY, RADII, SPARE_RADII, STALLED, STEPS_PER_TURN,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct OutputDescent {
    hyper: VectorHyper,
    /// The first row of this descent, and how many of its rows the global model is to choose.
    began: usize,
    pause: usize,
    /// The row at the centre, once there is a model, and the first row that has not been held against it.
    centre: Option<usize>,
    compared: usize,
    radius: Option<f64>,
    merit: Merit,
    /// For each constraint in each case, whether it held back the last step.
    active: Vec<bool>,
    /// The steps whose results are still to come.
    predictions: Vec<Prediction>,
    /// What each of the latest steps has gained, in the loss's units.
    gains: Vec<f64>,
    has_probed: bool,
    is_noisy: bool,
    /// Trials that are due before the next descent.
    survey: Vec<Vec<f64>>,
    /// The model of the value must leave this step to the global one.
    #[serde(skip)]
    pub holds_value_model: bool,
}

/// What the model expected of a step, in the loss's units.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Prediction {
    row: usize,
    centre: usize,
    predicted_reduction: f64,
    /// How much noise alone would change the loss.
    noise_sd: f64,
    length: f64,
}

/// What the model of the outputs has to say at one step.
enum Verdict {
    Take(Step),
    /// The optimum lies inside all limits, where the model of the value does better.
    Interior,
    Ended,
}

/// A solved step, with reductions in the loss's units.
struct Solved {
    x: Vec<f64>,
    reduction: f64,
    /// Without the allowance for the model's error, and with sizes as reals.
    best_reduction: f64,
    is_interior: bool,
}

impl OutputDescent {
    pub fn is_under_way(&self) -> bool {
        self.centre.is_some()
    }

    pub fn has_ended(&self) -> bool {
        self.began > 0
    }

    pub fn propose(&mut self, context: &StepContext, basins: &mut Basins) -> Option<Step> {
        let (rows, dimensions) = (&context.data.rows, context.problem.space.dimensions());
        self.update_radius(rows);
        if let Some(x) =
            std::iter::from_fn(|| self.survey.pop()).find(|x| x.len() == dimensions && context.is_untried(x))
        {
            self.began = rows.len() + usize::from(is_fit(context) && rows.last().is_none_or(|row| row.at_target));
            return Some(Step::new(x, Origin::Slope));
        }
        self.holds_value_model = !is_fit(context);
        let recent = rows.get(self.began..).filter(|recent| recent.len() >= self.pause)?;
        let Some(centre) = self.centre(context, recent) else {
            let Some(first) = recent.iter().find(|row| row.is_open()) else {
                let is_due = self.has_ended() && self.pause == 0 && recent.is_empty();
                return is_due.then(|| Step::new(design::spread(context, 0.0), Origin::Restart));
            };
            let coordinates = moving_axes(context, &first.x)?;
            let unseen = probe::unseen(&coordinates, first, context.data.pending());
            return probe::along_axes(context, &coordinates, first, &unseen).map(|x| Step::new(x, Origin::Slope));
        };
        let Some(coordinates) = moving_axes(context, &centre.x) else {
            self.holds_value_model = false;
            return None;
        };
        if self.is_under_way() {
            self.centre = Some(context.data.index_of(centre.trial));
            if is_global_turn(context, coordinates.axes.len()) {
                return None;
            }
        }
        let known = peers(context, centre, &coordinates.axes);
        if !self.is_under_way() || known.len() < coordinates.axes.len() {
            let unseen = probe::unseen(&coordinates, centre, known.iter().copied().chain(context.data.pending()));
            if let Some(x) = probe::along_axes(context, &coordinates, centre, &unseen) {
                return Some(Step::new(x, Origin::Slope));
            } else if known.len() < coordinates.axes.len() {
                return context.has_pending().then_some(Step::Wait).filter(|_| is_fit(context));
            }
        }
        let effort = Effort { steps: 1, is_noisy: self.is_noisy || context.is_noisy(), active: &self.active };
        let Some(model) = OutputModel::fit(context, centre, &mut self.hyper, effort) else {
            self.holds_value_model = false;
            return None;
        };
        self.centre = Some(context.data.index_of(centre.trial));
        let earlier = best_of(rows[..self.began].iter().filter(|row| row.is_candidate()));
        let is_closed = basins.local_minima(context).any(|bottom| bottom.trial == centre.trial);
        let is_overdue = !centre.at_target && context.progress().is_some_and(|spent| spent > CHEAP_SHARE);
        match if is_closed || is_overdue { Verdict::Ended } else { self.step(context, &model, earlier, basins) } {
            Verdict::Take(Step::Wait) if !is_fit(context) => None,
            Verdict::Take(step) => Some(step),
            Verdict::Interior => {
                self.holds_value_model = false;
                None
            }
            Verdict::Ended => {
                self.restart(context, &model, earlier, basins);
                if context.is_noisy() && !is_fit(context) { None } else { self.propose(context, basins) }
            }
        }
    }

    /// The best trial of this descent. Once there is a merit, each new trial is held against the centre by that.
    fn centre<'a>(&mut self, context: &StepContext<'a>, recent: &'a [Row]) -> Option<&'a Row> {
        let is_usable = |row: &&Row| row.inside && is_modelled(context, row);
        let rows = &context.data.rows;
        let from = std::mem::replace(
            &mut self.compared,
            context.data.pending().map(|row| context.data.index_of(row.trial)).min().unwrap_or(rows.len()),
        );
        let Some(old) = self.centre.and_then(|centre| rows.get(centre)).filter(is_usable) else {
            // A cheap level is for the first descent, and only until the budget calls for the target.
            let needs_target = self.has_ended() || context.progress().is_some_and(|spent| spent > CHEAP_SHARE);
            return best_of(recent.iter().filter(is_usable).filter(|row| row.at_target || !needs_target));
        };
        let is_better = |row: &Row, best: &Row| match (self.merit.of(row), self.merit.of(best)) {
            (Some(merit), Some(least)) => merit < least && !breaks_switch(context, row),
            _ => row.is_better(best),
        };
        let rivals =
            rows.iter().skip(from.max(self.began)).filter(is_usable).filter(|row| row.at_target == old.at_target);
        Some(rivals.fold(old, |best, row| if is_better(row, best) { row } else { best }))
    }

    /// Sizes the box by how far the steps that have ended kept to their predictions.
    fn update_radius(&mut self, rows: &[Row]) {
        self.predictions.retain(|prediction| prediction.row < rows.len() && prediction.centre < rows.len());
        for prediction in
            self.predictions.extract_if(.., |prediction| !rows[prediction.row].is_open()).collect::<Vec<_>>()
        {
            let (row, centre, radius) =
                (&rows[prediction.row], &rows[prediction.centre], self.radius.unwrap_or(FIRST_RADIUS));
            if row.score().is_none() {
                self.radius = Some((radius / 2.0).min(0.7 * prediction.length));
                continue;
            }
            let Some((before, after)) = self.merit.of(centre).zip(self.merit.of(row)) else { continue };
            let (gain, allowance) = ((before - after) * self.merit.unit(), 2.0 * prediction.noise_sd);
            self.radius = Some(match (gain + allowance) / (prediction.predicted_reduction.max(0.0) + allowance) {
                HIGH_RATIO.. => radius.max(2.0 * prediction.length).min(RADII.1),
                LOW_RATIO.. => (radius / 2.0).max(prediction.length),
                _ => radius / 2.0,
            });
            self.gains.push(gain.clamp(0.0, 1e300));
        }
    }

    fn solve(&mut self, context: &StepContext, goal: &LocalGoal, radius: f64) -> Solved {
        let (model, rows) = (goal.model, &context.data.rows);
        let (nowhere, mut solver) = (vec![0.0; model.origin.len()], Solver::new(goal, radius));
        let failed = rows.iter().filter(|row| matches!(row.outcome, Outcome::Failed) || breaks_switch(context, row));
        for offset in failed.map(|row| model.offset(&row.x)).filter(|offset| longest_side(offset) < CUT_REACH * radius)
        {
            let distance = dot(&offset, &offset).sqrt();
            solver.cuts.extend(
                (distance > 0.0).then(|| (offset.iter().map(|part| part / distance).collect(), distance / 2.0)),
            );
        }
        let has_sizes = (0..nowhere.len()).any(|at| model.coordinates.levels(at).is_some());
        let is_grid = (0..nowhere.len()).all(|at| model.coordinates.levels(at).is_some());
        // On a grid every step is a new point, and one that is no lighter than the best cannot be a better one.
        let lightest =
            best_of(rows.iter().skip(self.began).filter(|row| is_grid && row.is_candidate())).and_then(Row::loss);
        solver.backoffs[0] = context.loss_to_beat().or(lightest).map(|loss| -goal.merit.scaled_loss(loss) + 1e-9);
        let relaxed = solver.relaxed(&nowhere, &solver.bounds);
        let multipliers = solver.multipliers(&relaxed);
        let penalty =
            (2.0 * multipliers.iter().sum::<f64>()).max(self.merit.penalty / 2.0).clamp(MIN_PENALTY, MAX_PENALTY);
        self.active = multipliers.iter().map(|multiplier| *multiplier > 0.0).collect();
        self.merit = goal.merit.clone();
        self.merit.penalty = penalty;
        let reduction = |step: &[f64]| {
            (self.merit.of_terms(&goal.values(&nowhere)) - self.merit.of_terms(&goal.values(step))) * self.merit.unit()
        };
        let is_held = self.active.contains(&true);
        let mut step = relaxed.clone();
        if is_held && !has_sizes {
            // A step onto a limit breaks it half of the time, and only a trial that holds can be the answer.
            let errors = goal.errors(&relaxed, &model.gp.deviations(&relaxed));
            solver.backoffs.iter_mut().zip(errors).skip(1).for_each(|(backoff, error)| *backoff = Some(error));
            let careful = solver.relaxed(&relaxed, &solver.bounds);
            if reduction(&careful) > LOW_RATIO * reduction(&relaxed)
                || !model.centre.is_candidate() && reduction(&careful) > 0.0
            {
                step = careful;
            }
        }
        let x = sizes::point(&solver, &step);
        let is_interior = !is_held && longest_side(&relaxed) < 0.99 * radius && !is_grid;
        Solved { reduction: reduction(&model.offset(&x)), best_reduction: reduction(&relaxed), x, is_interior }
    }

    /// `earlier` is the best trial of the descents before this one.
    fn step(
        &mut self,
        context: &StepContext,
        model: &OutputModel,
        earlier: Option<&Row>,
        basins: &mut Basins,
    ) -> Verdict {
        let (rows, centre, size) = (&context.data.rows, model.centre, model.origin.len());
        let running = context.data.pending().filter(|row| row.origin == Origin::Composite).count();
        let radius = self.radius.unwrap_or(FIRST_RADIUS);
        let (Some(goal), Some(score)) = (LocalGoal::new(context, model, radius), centre.score()) else {
            return Verdict::Ended;
        };
        let solved = self.solve(context, &goal, (radius * SPARE_RADII[running % SPARE_RADII.len()]).min(RADII.1));
        let is_plain = !is_fit(context) && !is_loss_folded(context);
        if solved.is_interior
            && is_plain
            && score.feasible
            && model.neighbours.len() >= 2 * size + 2
            && basins.can_descend(context, centre)
        {
            return Verdict::Interior;
        }
        let (loss, gain, step) = (score.loss(), solved.reduction, model.offset(&solved.x));
        let noise_sd = match is_fit(context) {
            true => 2.0 * model.residual_noise() * (loss / centre.cases.len().max(1) as f64).sqrt(),
            false => self.merit.of_terms(&goal.errors(&step, &model.gp.noise())) * self.merit.unit(),
        };
        self.is_noisy = gain < noise_sd;
        // An offset in the user's expression must not cost digits.
        let first = rows.iter().find_map(Row::loss).filter(|first| *first != loss);
        let scale = loss
            .abs()
            .max(f64::from(!is_fit(context)) * 1e-3 * self.merit.unit())
            .min(first.map_or(f64::MAX, |first| 10.0 * (first - loss).abs() + 1e-3 * loss.abs()));
        let is_grid = (0..size).all(|at| model.coordinates.levels(at).is_some());
        let patience = if is_grid && !is_fit(context) { 3 * size } else { size + 2 };
        self.gains.drain(..self.gains.len().saturating_sub(patience));
        let is_drowned = noise_sd > STALLED * scale && is_fit(context);
        let has_stalled =
            self.gains.len() == patience && self.gains.iter().sum::<f64>() <= STALLED * scale && !is_drowned;
        let is_outdone = earlier.filter(|_| score.feasible).is_some_and(|earlier| {
            let (gap, is_beside) =
                (loss - earlier.loss().unwrap_or(loss), longest_side(&model.offset(&earlier.x)) < 1e-2);
            let is_slow = solved.best_reduction < 0.1 * gap + 1e-3 * scale
                && (is_fit(context) || longest_side(&step) < 0.99 * radius && !is_grid);
            gap > -1e-3 * scale && (is_slow || is_beside)
        });
        let is_lost_in_noise = context.is_noisy() && !is_fit(context) && solved.best_reduction < noise_sd;
        if has_stalled || radius < RADII.0 && !is_grid || is_outdone || is_lost_in_noise {
            self.has_probed |= gain <= STALLED * scale;
            basins.stalled |= !is_fit(context) && noise_sd > STALLED * scale;
            return Verdict::Ended;
        }

        let probes = || probe::around(context, model, &solved.x, radius).map(|x| Step::new(x, Origin::Slope));
        let is_last = context.trials_left().is_some_and(|left| left <= 1);
        let is_untried = context.is_untried(&solved.x);
        let is_crowded =
            |row: &Row| model.offset(&row.x).iter().zip(&step).all(|(a, b)| (a - b).abs() < 0.1 * longest_side(&step));
        // A centre just outside a limit is no answer, so the step back inside is taken however little it gains.
        let is_done = (gain.is_nan() || gain <= CONVERGED * scale)
            && !is_grid
            && (score.feasible || solved.best_reduction.is_nan());
        let next = if self.is_noisy && is_drowned && !is_last && (context.data.trials.is_multiple_of(2) || !is_untried)
        {
            probes()
        } else if running >= SPARE_RADII.len() || running > 0 && context.data.pending().any(is_crowded) {
            probes().or(Some(Step::Wait))
        } else if (is_done || !is_untried) && context.has_pending() {
            Some(Step::Wait)
        } else if is_done || !is_untried {
            // The model may only seem flat, for want of a trial in some direction.
            (!std::mem::replace(&mut self.has_probed, true)).then(probes).flatten()
        } else {
            self.has_probed = false;
            self.predictions.push(Prediction {
                row: rows.len(),
                centre: context.data.index_of(centre.trial),
                predicted_reduction: gain.clamp(-1e300, 1e300),
                noise_sd,
                length: longest_side(&step),
            });
            Some(Step::new(solved.x.clone(), Origin::Composite))
        };
        next.map_or(Verdict::Ended, Verdict::Take)
    }

    /// Ends this descent. The next begins at the best of the trials that come first: those of the global model, or in a
    /// fit, which is no place for that model, one spread point. One at a cheap level goes on at the target.
    fn restart(&mut self, context: &StepContext, model: &OutputModel, earlier: Option<&Row>, basins: &mut Basins) {
        let (rows, centre) = (&context.data.rows, model.centre);
        let mut next = Self { hyper: std::mem::take(&mut self.hyper), began: rows.len(), ..Self::default() };
        if !centre.at_target {
            next.survey.push(with_fixed(&centre.x, &context.data.roles.targets));
        } else {
            let is_whole = model.origin.len() == context.dimensions() && context.problem.budget.tolerance().is_none();
            next.pause = if is_fit(context) && is_whole { 0 } else { (model.origin.len() + 2).min(MAX_PAUSE) };
            if earlier.is_none_or(|earlier| centre.is_better(earlier) && longest_side(&model.offset(&earlier.x)) > 1e-3)
            {
                next.survey = probe::survey(context, model);
            }
            let bottom =
                best_of(rows.iter().skip(self.began).filter(|row| row.is_candidate())).filter(|_| self.has_probed);
            bottom.into_iter().for_each(|bottom| basins.close(context.data.index_of(bottom.trial)));
        }
        *self = next;
    }
}

/// A descent keeps the choices of its centre, so the global model must get turns to try others.
fn is_global_turn(context: &StepContext, moving: usize) -> bool {
    let in_a_row = context.data.rows.iter().rev().take_while(|row| row.origin.is_local()).count();
    let is_early = context.progress().is_none_or(|spent| spent < CHOICES_SHARE);
    moving < context.problem.searched_axes().count() && !is_fit(context) && in_a_row >= STEPS_PER_TURN && is_early
}

/// Whether a row breaks a constraint that is only ever yes or no. That has no slope to follow, so it counts as a failure.
fn breaks_switch(context: &StepContext, row: &Row) -> bool {
    let values = row.score().into_iter().flat_map(|score| score.constraint_values.iter().enumerate());
    values.filter(|(_, value)| **value > 0.0).any(|(index, _)| context.data.is_switch(index))
}
