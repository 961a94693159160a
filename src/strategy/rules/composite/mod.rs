//! The descent of a composite goal: a fit, or an expression such as `abs(cutoff - 1000)`. It is a trust region on
//! a model of the outputs, after Astudillo and Frazier (2019) and DFO-LS (Cartis and others, 2019).

mod probe;
mod step;

use serde::{Deserialize, Serialize};

use super::{State, Step, Turn, design};
use crate::math::order::greatest;
use crate::math::vector::squared_distance;
use crate::model::vector::VectorHyper;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::surrogates::UserPrior;
use crate::strategy::surrogates::outputs::{NOISY_NEIGHBOURS, OutputModel, is_modelled, moving_axes, peers};
use step::Solver;

/// Half the side of the box, in the cube: at first, and its bounds.
const FIRST_RADIUS: f64 = 0.25;
const RADII: (f64, f64) = (1e-8, 0.5);
/// Shares of the loss: a promise below the first is none, and a descent that gains less than the second has stalled.
const CONVERGED: f64 = 1e-10;
const STALLED: f64 = 1e-6;
/// Workers beside the first try steps in boxes of these sizes, relative to the radius.
const SPARE_RADII: [f64; 5] = [1.0, 0.3, 2.5, 0.1, 0.6];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct CompositeState {
    hyper: VectorHyper,
    /// The first row of this descent, and how many of its rows the usual search is to choose.
    began: usize,
    pause: usize,
    radius: Option<f64>,
    /// The steps whose results have not been weighed yet.
    promises: Vec<Promise>,
    /// For each constraint, the model's last error over the squared length of its step.
    caution: Vec<f64>,
    /// The centre's standing after each of the latest steps.
    standings: Vec<f64>,
    has_probed: bool,
    is_noisy: bool,
    /// Trials that are due before the next descent.
    survey: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Promise {
    row: usize,
    centre: usize,
    gain: f64,
    /// How much noise alone would change the loss.
    blur: f64,
    margins: Vec<f64>,
}

/// The loss, or while constraints are broken, by how much.
fn standing(row: &Row) -> f64 {
    row.score().map_or(f64::NAN, |score| score.rank().1)
}

fn longest_side(a: &[f64], b: &[f64]) -> f64 {
    greatest(a.iter().zip(b).map(|(a, b)| (a - b).abs()))
}

fn applies(context: &StepContext) -> bool {
    let (goal, roles) = (&context.problem.goal, &context.data.roles);
    let has_roles = roles.has_environment() || !roles.targets.is_empty() || roles.precision.is_some();
    let has_outputs = goal.misfit.is_some() || !context.data.outputs.is_empty() && !context.is_noisy();
    goal.is_composite() && has_outputs && !has_roles && !context.has_several_objectives()
}

/// A fit over ordered axes alone starts from one point. All else needs the usual design to say where.
fn needs_design(context: &StepContext) -> bool {
    let (settings, space) = (&context.problem.settings, &context.problem.space);
    let is_all_moving =
        moving_axes(context, &vec![0.5; space.dimensions()]).is_some_and(|axes| axes.len() == space.dimensions());
    context.problem.goal.misfit.is_none()
        || !is_all_moving
        || settings.design.is_some()
        || settings.initial.is_some()
        || UserPrior::of(context).is_some()
}

pub(in crate::strategy) fn descend(turn: &Turn, state: &mut State) -> Option<Step> {
    let (context, rows) = (&turn.context, &turn.context.data.rows);
    (applies(context) && !(needs_design(context) && design::is_due(context))).then_some(())?;
    let own = &mut state.composite;
    own.weigh(rows);
    if let Some(x) = std::iter::from_fn(|| own.survey.pop())
        .find(|x| x.len() == context.problem.space.dimensions() && context.is_fresh(x))
    {
        own.began = rows.len() + 1;
        return Some(Step::new(x, Origin::Slope));
    }
    let recent = rows.get(own.began..).filter(|recent| recent.len() >= own.pause)?;
    let usable = recent.iter().filter(|row| row.inside && is_modelled(context, row));
    let is_better = |a: &Row, b: &Row| a.score().map(|score| score.rank()) < b.score().map(|score| score.rank());
    let Some(centre) = usable.reduce(|best, row| if is_better(row, best) { row } else { best }) else {
        return match recent.iter().find(|row| row.is_open()) {
            Some(first) => probe::along_axes(context, first).map(|x| Step::new(x, Origin::Slope)),
            None if own.began > 0 && own.pause == 0 && recent.is_empty() => {
                Some(Step::new(design::spread(context, 0.0), Origin::Restart))
            }
            None => None,
        };
    };
    if peers(context, centre, &moving_axes(context, &centre.x)?).len() < moving_axes(context, &centre.x)?.len() {
        let is_awaited = || context.has_pending().then_some(Step::Wait);
        return probe::along_axes(context, centre).map(|x| Step::new(x, Origin::Slope)).or_else(is_awaited);
    }
    let per_axis = (own.is_noisy || context.is_noisy()).then_some(NOISY_NEIGHBOURS);
    let model = OutputModel::fit(context, centre, &mut own.hyper, per_axis, 1)?;
    let earlier = rows[..own.began]
        .iter()
        .filter(|row| row.inside && row.score().is_some())
        .reduce(|best, row| if is_better(row, best) { row } else { best });
    if let Some(step) = own.step(context, &model, earlier) {
        return Some(step);
    }
    let is_record =
        earlier.is_none_or(|earlier| is_better(centre, earlier) && longest_side(&centre.x, &earlier.x) > 1e-3);
    let is_whole = model.axes.len() == centre.x.len() && context.problem.budget.tolerance().is_none();
    let pause = if model.residual_count() > 0 && is_whole { 0 } else { model.axes.len() + 2 };
    if own.has_probed {
        state.trust_region.close(rows.partition_point(|row| row.trial < centre.trial));
    }
    let survey = if is_record { probe::survey(context, &model) } else { Vec::new() };
    state.composite = CompositeState {
        hyper: std::mem::take(&mut state.composite.hyper),
        began: rows.len(),
        pause,
        survey,
        ..Default::default()
    };
    descend(turn, state)
}

impl CompositeState {
    /// Sizes the box by how far the steps that have ended kept their promises.
    fn weigh(&mut self, rows: &[Row]) {
        self.promises.retain(|promise| promise.row < rows.len() && promise.centre < rows.len());
        for promise in self.promises.extract_if(.., |promise| !rows[promise.row].is_open()).collect::<Vec<_>>() {
            let (row, centre, radius) =
                (&rows[promise.row], &rows[promise.centre], self.radius.unwrap_or(FIRST_RADIUS));
            let (side, Some(base)) = (longest_side(&row.x, &centre.x), centre.score()) else { continue };
            let Some(score) = row.score() else {
                self.radius = Some((radius / 2.0).min(0.7 * side));
                continue;
            };
            let errors =
                score.constraint_values.iter().zip(&promise.margins).map(|(own, expected)| (own - expected).abs());
            self.caution = errors.map(|error| (error / squared_distance(&row.x, &centre.x)).min(1e100)).collect();
            let gain = match (base.feasible, score.feasible) {
                (true, false) => -promise.gain,
                (false, true) => promise.gain,
                _ => standing(centre) - standing(row),
            };
            self.radius = Some(match (gain + 2.0 * promise.blur) / (promise.gain + 2.0 * promise.blur) {
                0.7.. => radius.max(2.0 * side).min(RADII.1),
                0.1.. => (radius / 2.0).max(side),
                _ => radius / 2.0,
            });
            self.standings.push(standing(centre) - gain.max(0.0));
        }
    }

    /// `None` once the descent is over. `earlier` is the best trial of those before it.
    fn step(&mut self, context: &StepContext, model: &OutputModel, earlier: Option<&Row>) -> Option<Step> {
        let (rows, centre, size) = (&context.data.rows, model.centre, model.axes.len());
        let (radius, loss) = (self.radius.unwrap_or(FIRST_RADIUS), standing(centre));
        let is_feasible = centre.score()?.feasible;
        let solver = Solver::new(context, model, &self.caution)?;
        let rate = |(loss, margins): (f64, &[f64])| {
            if is_feasible { loss } else { margins.iter().map(|margin| margin.max(0.0)).sum() }
        };
        let here = solver.expected(&vec![0.0; size]);
        let running = context.data.pending().filter(|row| matches!(row.origin, Origin::Composite)).count();
        let solved = solver.solve((radius * SPARE_RADII[running % SPARE_RADII.len()]).min(RADII.1));
        let gain = rate((here.0, &here.1)) - rate((solved.loss, &solved.margins));
        let blur = if model.residual_count() > 0 && is_feasible { 2.0 * model.noise() * loss.sqrt() } else { 0.0 };
        self.is_noisy = gain < blur;

        // An offset in the user's expression must not cost digits.
        let scale = loss.abs().min(
            rows.iter().find_map(Row::loss).map_or(f64::MAX, |first| 10.0 * (first - loss).abs() + 1e-3 * loss.abs()),
        );
        self.standings.drain(..self.standings.len().saturating_sub(size + 3));
        let has_stalled =
            self.standings.len() == size + 3 && self.standings[0] - loss <= STALLED * scale && blur <= STALLED * scale;
        let is_outdone = earlier.filter(|earlier| earlier.is_candidate() && is_feasible).is_some_and(|earlier| {
            let gap = loss - standing(earlier);
            gap > -1e-3 * scale && (gain < 0.1 * gap + 1e-3 * scale || longest_side(&centre.x, &earlier.x) < 1e-2)
        });
        if has_stalled || radius < RADII.0 || is_outdone {
            self.has_probed |= gain <= STALLED * scale;
            return None;
        }
        let is_last = context.trials_left().is_some_and(|left| left <= 1);
        let probes = || probe::around(context, model, &solved.x, radius).map(|x| Step::new(x, Origin::Slope));
        if self.is_noisy
            && blur > STALLED * scale
            && !is_last
            && (context.data.trials.is_multiple_of(2) || !context.is_fresh(&solved.x))
        {
            return probes();
        } else if running > 0
            && (running >= SPARE_RADII.len()
                || context
                    .data
                    .pending()
                    .any(|row| longest_side(&row.x, &solved.x) < 0.1 * longest_side(&centre.x, &solved.x)))
        {
            return probes().or(Some(Step::Wait));
        } else if gain.is_nan() || gain <= CONVERGED * scale || !context.is_fresh(&solved.x) {
            // The model may only seem flat, for want of a trial in some direction.
            return if context.has_pending() {
                Some(Step::Wait)
            } else {
                (!std::mem::replace(&mut self.has_probed, true)).then(probes)?
            };
        }
        self.has_probed = false;
        let centre = rows.partition_point(|row| row.trial < centre.trial);
        self.promises.push(Promise {
            row: rows.len(),
            centre,
            gain: gain.min(1e300),
            blur,
            margins: solved.margins.iter().map(|own| own.clamp(-1e300, 1e300)).collect(),
        });
        Some(Step::new(solved.x, Origin::Composite))
    }
}
