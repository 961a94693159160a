//! The search under tolerances and uncertain loads: solve for the design on the model, and then run the draw of it that
//! is least sure.
//!
//! A percentile over thousands of draws is neither quick nor smooth. So a few draws that lie around it stand for it,
//! and move along with the design.

use serde::{Deserialize, Serialize};

use super::{State, Step, StepCache, design};
use crate::math::minimize::{Effort, ValueAndGradient, minimize_subject_to};
use crate::math::order::{greatest, least, least_by};
use crate::math::random::{Stream, sobol};
use crate::math::vector::squared_distance;
use crate::model::vector::VectorHyper;
use crate::strategy::answer::PlannedRun;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::surrogates::cloud::{Assessment, CloudModel, Scenario, Service, Tail};
use crate::strategy::tuning::{AIMED_FAILURES, CLOUD_RADII, CYCLE, EXPLORED_SHARE, MAX_PENALTY, SAME_RUN, STAND_INS};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct CloudState {
    pub hyper: VectorHyper,
    /// The design that the last step solved for.
    pub design: Option<Vec<f64>>,
}

/// A mean over a few draws, which stands for an objective or for a constraint's percentile.
struct StandIn {
    terms: Vec<usize>,
    draws: Vec<Vec<f64>>,
    /// Added to the mean, and then the sum is multiplied by `factor`.
    offset: f64,
    factor: f64,
    is_objective: bool,
}

impl StandIn {
    fn value(&self, model: &CloudModel, design: &[f64]) -> f64 {
        let sum: f64 = self.draws.iter().map(|draw| model.greatest(&model.terms_of(design, draw), &self.terms)).sum();
        self.factor * (sum / self.draws.len() as f64 + self.offset)
    }

    fn of_tail(assessment: &Assessment, tail: &Tail, is_objective: bool) -> Vec<StandIn> {
        let new = |terms: Vec<usize>, draws, offset| StandIn { terms, draws, offset, factor: 1.0, is_objective };
        // Only a design that holds can be the answer, so a step aims inside each limit by the model's error.
        let backoff =
            |tail: &Tail, level: f64| if is_objective { 0.0 } else { assessment.error_near(tail, level) + 1e-4 };
        if tail.allowed == 0.0 {
            let worst = |&term: &usize| {
                let tail = Tail { terms: vec![term], allowed: 0.0 };
                let (draw, level) = assessment.at_shares(&tail, &[0.0]).pop()?;
                Some(new(vec![term], vec![draw.draw.clone()], backoff(&tail, level)))
            };
            return tail.terms.iter().filter_map(worst).collect();
        }
        let (aimed, width) =
            (tail.allowed * if is_objective { 1.0 } else { AIMED_FAILURES }, tail.allowed.min(1.0 - tail.allowed));
        let shares: Vec<f64> =
            (0..STAND_INS).map(|at| aimed + width * ((at as f64 + 0.5) / STAND_INS as f64 - 0.5)).collect();
        let (draws, values): (Vec<_>, Vec<f64>) =
            assessment.at_shares(tail, &shares).into_iter().map(|(draw, value)| (draw.draw.clone(), value)).unzip();
        let level = assessment.level(&Tail { allowed: aimed, ..tail.clone() });
        vec![new(
            tail.terms.clone(),
            draws,
            level - values.iter().sum::<f64>() / values.len() as f64 + backoff(tail, level),
        )]
    }
}

/// The problem of the design, on stand-ins.
struct Solver<'m> {
    model: &'m CloudModel<'m>,
    stand_ins: Vec<StandIn>,
}

impl<'m> Solver<'m> {
    /// Takes the stand-ins from a design. Those for a worst case are exact, so earlier ones stay.
    fn update(&mut self, design: &[f64]) {
        let (model, assessment) = (self.model, self.model.assess(design));
        self.stand_ins.retain(|stand_in| stand_in.draws.len() == 1);
        for (objective, (ideal, weight)) in directions(model).into_iter().enumerate() {
            let mean = || {
                let opposite = |draw: Vec<f64>| [draw.iter().map(|part| -part).collect(), draw];
                let draws = (0..STAND_INS).flat_map(|index| opposite(model.service.draw(index))).collect();
                vec![StandIn { terms: vec![objective], draws, offset: 0.0, factor: 1.0, is_objective: true }]
            };
            let stand_ins =
                model.objective_tail(objective).map_or_else(mean, |tail| StandIn::of_tail(&assessment, &tail, true));
            self.stand_ins.extend(stand_ins.into_iter().map(|stand_in| StandIn {
                offset: stand_in.offset - ideal,
                factor: weight,
                ..stand_in
            }));
        }
        self.stand_ins.extend(model.limits().iter().flat_map(|limit| StandIn::of_tail(&assessment, limit, false)));
    }

    /// The greatest of the objectives' stand-ins, and the worst violation.
    fn parts(&self, design: &[f64]) -> [f64; 2] {
        let of = |is_objective: bool| {
            greatest(
                self.stand_ins
                    .iter()
                    .filter(|stand_in| stand_in.is_objective == is_objective)
                    .map(|stand_in| stand_in.value(self.model, design)),
            )
        };
        [of(true), of(false).max(0.0)]
    }

    fn cost(&self, design: &[f64]) -> f64 {
        let [loss, violation] = self.parts(design);
        if self.model.context.problem.space.allows(design) { loss + MAX_PENALTY * violation } else { f64::MAX }
    }

    /// Moves the real axes by SQP. Two more variables bound the objectives and the violation from above.
    fn with_best_reals(&self, start: &[f64], radius: f64, evaluations: usize) -> Vec<f64> {
        let (context, space) = (&self.model.context, &self.model.context.problem.space);
        let (active, is_held) =
            (space.active(start), |axis: usize| context.data.held.iter().any(|held| held.0 == axis));
        let axes: Vec<usize> = context
            .problem
            .searched_axes()
            .filter(|&axis| space.axes()[axis].levels().is_none() && active[axis] && !is_held(axis))
            .collect();
        if axes.is_empty() {
            return start.to_vec();
        }
        let design = |v: &[f64]| {
            let mut design = start.to_vec();
            axes.iter().zip(v).for_each(|(&axis, v)| design[axis] = (start[axis] + radius * v).clamp(0.0, 1.0));
            design
        };
        let values = |v: &[f64]| {
            let design = design(v);
            let known = if space.is_restricted() { space.margins(&design) } else { Vec::new() };
            self.stand_ins
                .iter()
                .map(|stand_in| stand_in.value(self.model, &design))
                .chain(known)
                .map(|value| value / radius)
                .collect::<Vec<f64>>()
        };
        let ([loss, violation], size) = (self.parts(start).map(|part| part / radius), axes.len());
        let sides =
            axes.iter().map(|&axis| ((-start[axis] / radius).max(-1.0), ((1.0 - start[axis]) / radius).min(1.0)));
        let bounds: Vec<(f64, f64)> = sides.chain([(loss - 1e4, loss + 1e4), (0.0, violation + 1.0)]).collect();
        let from = [vec![0.0; size], vec![loss, violation]].concat();
        let end = minimize_subject_to(&from, &bounds, Effort { evaluations, gain: 1e-6 }, |v| {
            let here = values(v);
            let slopes_along = |at: usize| {
                let (mut moved, by) = (v.to_vec(), 1e-5f64.copysign(bounds[at].0 + bounds[at].1 - 2.0 * v[at]));
                moved[at] += by;
                values(&moved).iter().zip(&here).map(|(after, before)| (after - before) / by).collect()
            };
            let slopes: Vec<Vec<f64>> = (0..size).map(slopes_along).collect();
            let bounded = |index: usize| -> ValueAndGradient {
                let by = self
                    .stand_ins
                    .get(index)
                    .map_or([0.0; 2], |stand_in| if stand_in.is_objective { [-1.0, 0.0] } else { [0.0, -1.0] });
                (
                    here[index] + by[0] * v[size] + by[1] * v[size + 1],
                    slopes.iter().map(|slopes| slopes[index]).chain(by).collect(),
                )
            };
            let objective = (v[size] + MAX_PENALTY * v[size + 1], [vec![0.0; size], vec![1.0, MAX_PENALTY]].concat());
            [objective].into_iter().chain((0..here.len()).map(bounded)).collect()
        });
        let end = space.pull_inside(&context.at_target(&design(&end)), start, 30);
        least_by([start.to_vec(), end], |design| self.cost(design)).unwrap_or_default()
    }

    /// Tries other sizes and choices, and lets the reals make up for each change.
    fn with_best_levels(&self, start: Vec<f64>, radius: f64, stream: &mut Stream) -> Vec<f64> {
        let (context, space) = (&self.model.context, &self.model.context.problem.space);
        let ladders: Vec<_> =
            context.problem.searched_axes().filter_map(|axis| Some((axis, space.axes()[axis].ladder()?))).collect();
        let is_mixed = ladders.len() < context.problem.searched_axes().count();
        let mut best = (self.cost(&start), start);
        for _ in 0..if is_mixed { 3 * ladders.len().min(2) } else { 150 } {
            let mut design = best.1.clone();
            for _ in 0..=stream.below(if is_mixed { 1 } else { 3 }) {
                let Some((axis, ladder)) = ladders.get(stream.below(ladders.len().max(1))) else { return best.1 };
                let stride = ((stream.normal() * radius * ladder.levels as f64).abs() * stream.uniform())
                    .ceil()
                    .copysign(stream.normal());
                let next = ladder.level(design[*axis]).saturating_add_signed(stride as i64).min(ladder.levels - 1);
                design[*axis] = if space.axes()[*axis].is_ordered() { ladder.position(next) } else { stream.uniform() };
            }
            let design = self.with_best_reals(&context.at_target(&design), radius, 6);
            best = least_by([best.clone(), (self.cost(&design), design)], |option| option.0).unwrap_or(best);
        }
        best.1
    }

    /// The run that would tell most: one that may be near a limit, where the model is unsure, and far from all others.
    fn least_sure(&self, design: &[f64], stream: &mut Stream) -> Option<Scenario> {
        let (model, space) = (self.model, &self.model.context.problem.space);
        let tried: Vec<Vec<f64>> =
            model.context.data.rows.iter().rev().take(1000).map(|row| model.features.of(&row.x, &row.made)).collect();
        let spare = StandIn {
            terms: vec![0],
            draws: (0..4).map(|_| stream.normals(model.service.size())).collect(),
            offset: 0.0,
            factor: 1.0,
            is_objective: true,
        };
        let runs = self.stand_ins.iter().chain([&spare]).flat_map(|stand_in| {
            stand_in
                .draws
                .iter()
                .flat_map(|draw| model.service.scenarios(design, draw))
                .map(move |(run, _)| (stand_in, run))
        });
        let worth = |(stand_in, run): &(&StandIn, Scenario)| {
            let (values, errors, features) =
                (model.terms_in(run), model.errors_in(run), model.features.of(&run.x, &run.made));
            let doubt = |&term: &usize| {
                let [gap, sd] = [values[term].abs(), errors[term]].map(|size| size / model.units[term]);
                (sd + 1e-9) / (sd + if stand_in.is_objective { 0.1 } else { gap + 0.02 })
            };
            greatest(stand_in.terms.iter().map(doubt))
                * least(tried.iter().map(|other| squared_distance(other, &features))).sqrt()
        };
        least_by(runs.filter(|(_, run)| space.allows(&run.x)), |run| -worth(run)).map(|(_, run)| run)
    }

    /// A design elsewhere that the model cannot rule out.
    fn hopeful(&self, rivals: Vec<Vec<f64>>, to_beat: f64) -> Option<Vec<f64>> {
        let middle = vec![0.0; self.model.service.size()];
        let hope = |design: Vec<f64>| (self.cost(&design) - 3.0 * self.model.error_of(&design, &middle, &[0]), design);
        least_by(rivals.into_iter().map(hope), |option| option.0)
            .filter(|option| option.0 < to_beat)
            .map(|option| option.1)
    }
}

/// For each objective, in its unit: the loss from which it counts, and its weight. Several objectives get new weights
/// in each cycle, and the greatest weighted loss is minimized, as in ParEGO (Knowles, 2006).
fn directions(model: &CloudModel) -> Vec<(f64, f64)> {
    let (context, count) = (&model.context, model.objectives());
    let shares = sobol((context.data.trials / CYCLE) as u64, count, context.problem.seed);
    let direction = |objective: usize| {
        let losses = || context.data.scores().map(|(_, score)| score.losses[objective] / model.units[objective]);
        (least(losses()), if count > 1 { -shares[objective].ln() } else { 1.0 })
    };
    (0..count).map(direction).collect()
}

fn planned(run: Scenario, origin: Origin) -> Step {
    Step::Run(PlannedRun { made: run.made, ..PlannedRun::new(run.x, origin) })
}

/// A spread design, with its ranges drawn a little wider than nature does. Its parts are nominal, so it may be the answer.
fn spread_run(context: &StepContext) -> Option<Step> {
    let (service, design) = (Service::of(context.problem), design::spread(context, 0.1));
    let draw: Vec<f64> = service.draw(context.data.trials).iter().map(|part| (1.5 * part).clamp(-3.0, 3.0)).collect();
    let (run, _) = service.scenarios(&design, &draw).nth(context.data.trials % service.cases.len())?;
    // Where the designs are few, only their draws can show more.
    let is_new = context.data.is_new(&context.problem.space, &run.x) || !context.problem.space.allows(&run.x);
    Some(if is_new { Step::new(run.x, Origin::Design) } else { planned(run, Origin::Draw) })
}

pub(in crate::strategy) fn propose(cache: &StepCache, state: &mut State) -> Option<Step> {
    let (context, space, state) = (&cache.context, &cache.context.problem.space, &mut state.cloud);
    let last = state
        .design
        .take()
        .filter(|design| design.len() == space.dimensions())
        .map(|design| context.at_target(&design));
    let is_last = context.trials_left() == Some(1);
    let wanted =
        context.problem.settings.initial.unwrap_or(
            (2 * space.dimensions() + 1).max(7).min(context.evaluations().map_or(usize::MAX, |most| most / 3)),
        );
    let steps = if last.is_some() { 1 } else { 4 };
    let Some(model) = (context.data.rows.len() >= wanted)
        .then(|| CloudModel::fit(context, last.as_deref(), &mut state.hyper, steps))
        .flatten()
    else {
        return spread_run(context);
    };
    let (mut stream, nominal) =
        (context.stream("cloud"), |design: &[f64]| model.service.nominal(&context.at_target(design)));
    let is_early = context.progress().is_none_or(|spent| spent < EXPLORED_SHARE);
    let tried: Vec<Vec<f64>> =
        context.data.scores().filter(|(row, _)| row.inside).map(|(row, _)| nominal(&row.x)).collect();
    let mut design = last.or_else(|| tried.last().cloned())?;
    let mut solver = Solver { model: &model, stand_ins: Vec::new() };
    solver.update(&design);
    if is_early || model.objectives() > 1 {
        let rivals = tried.iter().rev().step_by(tried.len().div_ceil(40).max(1));
        design = least_by([&design].into_iter().chain(rivals), |design| solver.cost(design))?.clone();
    }
    let is_turn = |turn: usize| context.data.trials % CYCLE == turn;
    let is_nominal = is_last || is_turn(CYCLE - 1) && space.has_tolerances();
    for (round, radius) in
        CLOUD_RADII.into_iter().take(if is_last { 3 } else { 1 + usize::from(is_nominal) }).enumerate()
    {
        if round > 0 {
            solver.update(&design);
        }
        design = solver.with_best_levels(solver.with_best_reals(&design, radius, 12), radius, &mut stream);
    }
    state.design = Some(design.clone());
    let is_near =
        |row: &Row| row.origin == Origin::Final && squared_distance(&row.x, &nominal(&design)) < SAME_RUN * SAME_RUN;
    if is_nominal && context.is_untried(&nominal(&design)) && (is_last || !context.data.rows.iter().any(is_near)) {
        return Some(Step::new(nominal(&design), Origin::Final));
    }
    if is_early && (is_turn(0) || is_turn(2)) && model.objectives() == 1 {
        let rivals = (0..60).map(|_| nominal(&space.sample(&mut stream))).collect();
        if let Some(rival) = solver.hopeful(rivals, solver.cost(&design)) {
            return solver.least_sure(&rival, &mut stream).map(|run| planned(run, Origin::Explore));
        }
    }
    solver.least_sure(&design, &mut stream).map(|run| planned(run, Origin::Draw))
}
