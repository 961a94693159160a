//! Safe exploration, after SafeOpt (Sui and others, 2015) and GoOSE (Turchetta, Berkenkamp and Krause, 2019): only
//! points where the named constraints very probably hold, growing outward from the start.

use super::global::with_acquirer;
use super::{Proposal, Rule, State, Step, StepCache};
use crate::acquisition::search::{Found, best_first};
use crate::math::linalg::stack;
use crate::math::order::least_by;
use crate::math::vector::squared_distance;
use crate::model::Posterior;
use crate::model::gp::Gp;
use crate::space::Axis;
use crate::strategy::acquire::Acquirer;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::problem::Finish;
use crate::strategy::surrogates::Surrogates;

/// A constraint must hold by this many standard deviations.
const CONSTRAINT_SIGMAS: f64 = 3.0;
/// Before there is a model, trials stay this near to the start, in the cube.
const FIRST_STEP: f64 = 0.015;
/// However sure the model is, a trial stays this near to one that was safe.
const LONGEST_STEP: f64 = 0.15;
/// The share of steps that improve within the safe set instead of widening it.
const EXPLOITING: f64 = 0.3;
/// In e-folds of doubt, what it is worth to come a whole cube nearer to where the search wants to go.
const PULL: f64 = 3.0;
const CANDIDATES: usize = 1000;

/// The indices of the margins that must hold.
fn named(context: &StepContext) -> Vec<usize> {
    let names = context.problem.goal.margin_names();
    (0..names.len()).filter(|&index| context.problem.settings.safe.iter().any(|safe| safe == names[index])).collect()
}

/// A random step on the ordered axes, of at least one level on one ladder if nothing else can move.
fn step_from(context: &StepContext, from: &[f64], length: f64, stream: &mut crate::math::random::Stream) -> Vec<f64> {
    let space = &context.problem.space;
    let direction = stream.normals(from.len());
    let scale = length / crate::math::vector::dot(&direction, &direction).sqrt();
    let moved = |((x, part), axis): ((&f64, &f64), &Axis)| if axis.is_ordered() { x + scale * part } else { *x };
    let mut x: Vec<f64> = from.iter().zip(&direction).zip(space.axes()).map(moved).collect();
    space.snap(&mut x);
    let axis = stream.below(x.len());
    if let Some(ladder) = space.axes().get(axis).and_then(Axis::ladder).filter(|_| x == from || stream.uniform() < 0.3)
    {
        let level = ladder.level(from[axis]);
        let next = match space.axes()[axis] {
            Axis::Unordered(count) => stream.below(count) as u64,
            _ if direction[axis] > 0.0 => (level + 1).min(ladder.levels - 1),
            _ => level.saturating_sub(1),
        };
        x[axis] = ladder.position(next);
        space.snap(&mut x);
    }
    x
}

pub(in crate::strategy) fn was_safe(context: &StepContext, row: &Row) -> bool {
    let holds =
        |score: &crate::trial::Score| named(context).into_iter().all(|index| score.constraint_values[index] <= 0.0);
    row.inside && row.score().is_some_and(|score| score.feasible || holds(score))
}

fn first_count(context: &StepContext) -> usize {
    (context.problem.space.dimensions() + 2).min(12)
}

/// The start, then tiny steps around it until a model can see the slopes.
pub(in crate::strategy) fn first_steps(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context @ StepContext { problem, data, .. } = &cache.context;
    let has_run = !data.is_new(&problem.space, &context.at_target(&problem.space.start()?)) && !context.has_pending();
    if has_run && !data.rows.iter().any(|row| was_safe(context, row)) {
        cache.notify(
            "the `start` failed or broke a `safe` constraint, so no point is known to be safe; give another `start`",
        );
        return Some(Step::Stop(Finish::Exhausted));
    }
    let points = data.scores().filter(|(row, _)| row.origin != Origin::Repeat).take(first_count(context)).count();
    let step = (points < first_count(context)).then(|| near_start(context));
    // On coarse ladders the start has few neighbours, and the model must do with those.
    step.filter(|step| points < 2 || matches!(step, Step::Try(_)))
}

/// Where no model vouches for a point: more tiny steps, unless too many trials were unsafe already.
pub(in crate::strategy) fn last_resort(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context = &cache.context;
    let was_unsafe = |row: &&Row| row.origin == Origin::Safe && !row.is_open() && !was_safe(context, row);
    let step = match context.data.rows.iter().filter(was_unsafe).count() >= first_count(context) {
        false => near_start(context),
        true if context.has_pending() => Step::Wait,
        true => Step::Stop(Finish::Exhausted),
    };
    if matches!(step, Step::Stop(_)) {
        cache.notify(
            "no untried point is likely to be safe; give a `start` that is farther from the limit, or loosen it",
        );
    }
    Some(step)
}

/// Goes toward what another rule proposes as far as is safe, and passes if that is nowhere.
pub(in crate::strategy) struct ProjectToSafeSet<R>(pub R);

impl<R: Rule> Rule for ProjectToSafeSet<R> {
    fn propose(&mut self, cache: &StepCache, state: &mut State) -> Option<Step> {
        match self.0.propose(cache, state)? {
            Step::Try(proposal) if !cache.context.problem.settings.safe.is_empty() => {
                Some(Step::Try(Proposal { x: SafeSet::new(cache.surrogates()?)?.toward(&proposal.x)?, ..proposal }))
            }
            step => Some(step),
        }
    }
}

/// The global step within the safe set.
pub(in crate::strategy) fn explore(cache: &StepCache, state: &mut State) -> Option<Step> {
    let safe = SafeSet::new(cache.surrogates()?)?;
    Some(Step::new(
        with_acquirer(cache, state, cache.context.acquisition()?, |acquirer| safe.explore(acquirer))??,
        Origin::Safe,
    ))
}

/// Where nothing else is known to be safe.
fn near_start(context: &StepContext) -> Step {
    let (space, running) = (&context.problem.space, context.has_pending());
    let start = space.start().map(|start| context.at_target(&start)).unwrap_or_default();
    if context.is_untried(&start) {
        return Step::new(start, Origin::Start);
    }
    if running && context.data.scored == 0 {
        return Step::Wait;
    }
    let mut stream = context.stream("safe");
    // Another choice is no small step.
    let same_choices =
        |x: &Vec<f64>| (0..x.len()).all(|axis| space.axes()[axis].is_ordered() || x[axis] == start[axis]);
    let steps = (0..50)
        // With one axis, only two points lie at the full distance.
        .map(|tries| step_from(context, &start, FIRST_STEP * (1.0 - f64::from(tries / 10) / 5.0), &mut stream))
        .map(|x| context.at_target(&x))
        .filter(|x| same_choices(x) && context.is_untried(x));
    match least_by(steps, |x| squared_distance(x, &start).sqrt().max(1.01 * FIRST_STEP)) {
        Some(x) => Step::new(x, Origin::Safe),
        None if context.is_noisy() => Step::replicate(start, Origin::Safe),
        None if running => Step::Wait,
        None => Step::Stop(Finish::Exhausted),
    }
}

struct SafeSet<'a> {
    surrogates: &'a Surrogates<'a>,
    constraints: Vec<Gp>,
    /// The trials that were safe, best first.
    trusted: Vec<&'a Row>,
}

impl<'a> SafeSet<'a> {
    pub fn new(surrogates: &'a Surrogates<'a>) -> Option<Self> {
        let named = named(&surrogates.context);
        let wary = |&index: &usize| {
            let mut gp = surrogates.feasibility.constraints.get(index)?.clone()?;
            // All trials so far were safe, which must not make the model sure of the unseen.
            gp.signal_variance = gp.signal_variance.max(gp.mean * gp.mean);
            Some(gp)
        };
        let trusted: Vec<&Row> =
            surrogates.selection.good.iter().copied().filter(|row| was_safe(&surrogates.context, row)).collect();
        (!trusted.is_empty()).then_some(Self {
            surrogates,
            constraints: named.iter().map(wary).collect::<Option<_>>()?,
            trusted,
        })
    }

    /// For each point, the largest doubt about a constraint, or `None` if one may not hold there.
    fn constraint_sds(&self, points: &[Vec<f64>]) -> Vec<Option<f64>> {
        let block = stack(points, self.surrogates.context.problem.space.dimensions());
        let mut constraint_sds = vec![Some(0.0); points.len()];
        for gp in &self.constraints {
            for (doubt, belief) in constraint_sds.iter_mut().zip(gp.predict(block.view())) {
                let holds = belief.mean + CONSTRAINT_SIGMAS * belief.sd.hypot(gp.noise().sqrt()) <= 0.0;
                *doubt = doubt.filter(|_| holds).map(|most: f64| most.max(belief.sd / gp.signal_variance.sqrt()));
            }
        }
        constraint_sds
    }

    /// The wished point if it is safe, or else the last safe one on the way from the nearest safe trial.
    pub fn toward(&self, proposal: &[f64]) -> Option<Vec<f64>> {
        let context = &self.surrogates.context;
        let from = &least_by(&self.trusted, |row| squared_distance(&row.x, proposal))?.x;
        let reach = (LONGEST_STEP / squared_distance(from, proposal).sqrt()).min(1.0);
        let part = |step: i32| {
            let mut x: Vec<f64> = from
                .iter()
                .zip(proposal)
                .map(|(from, to)| to + (1.0 - reach * 0.8f64.powi(step)) * (from - to))
                .collect();
            context.problem.space.snap(&mut x);
            x
        };
        let points: Vec<Vec<f64>> = (0..12).map(part).collect();
        let constraint_sds = self.constraint_sds(&points);
        points
            .into_iter()
            .zip(constraint_sds)
            .find(|(x, doubt)| doubt.is_some() && context.is_untried(x))
            .map(|(x, _)| x)
    }

    /// By turns the safe point that promises most, and the one that best widens the safe set toward
    /// where an unhindered search would go.
    fn explore(&self, acquirer: &Acquirer) -> Option<Vec<f64>> {
        let context = &self.surrogates.context;
        let mut stream = context.stream("safe");
        let candidate = |_| {
            let from = &self.trusted[stream.below(self.trusted.len())].x;
            step_from(context, from, LONGEST_STEP * stream.between(-2.5, 0.0).exp(), &mut stream)
        };
        let points: Vec<Vec<f64>> = (0..CANDIDATES)
            .map(candidate)
            .map(|x| context.at_target(&x))
            .filter(|x| context.problem.space.allows(x))
            .collect();
        let constraint_sds = self.constraint_sds(&points);
        let safe = points.into_iter().zip(constraint_sds).filter_map(|(x, doubt)| Some((x, doubt?)));
        let found = if context.stream("turn").uniform() < EXPLOITING {
            acquirer.rank(safe.map(|(x, _)| x).collect())?
        } else {
            let proposal = &acquirer.choose()?[0];
            let worth = |(x, doubt): (Vec<f64>, f64)| Found {
                value: doubt.ln() - PULL * squared_distance(&x, proposal).sqrt(),
                x,
            };
            best_first(safe.map(worth).collect())
        };
        found.into_iter().map(|found| found.x).find(|x| context.is_untried(x))
    }
}
