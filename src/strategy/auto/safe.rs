//! Safe exploration: only points where the named constraints very probably hold, growing outward
//! from the start (after Sui and others, 2015, and Turchetta, Berkenkamp and Krause, 2019).

use super::Scene;
use crate::acquisition::improvement::log_expected_improvement;
use crate::acquisition::search::{Found, best_first, ranked};
use crate::math::linalg::stack;
use crate::math::order::{least, least_by};
use crate::math::vector::squared_distance;
use crate::model::Surrogate;
use crate::model::gp::Gp;
use crate::space::Axis;
use crate::strategy::data::Row;
use crate::strategy::{Context, Finish, Proposal, Step};

/// A constraint must hold by this many standard deviations.
const CONFIDENCE: f64 = 3.0;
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
fn named(context: &Context) -> Vec<usize> {
    let names = context.problem.goal.margin_names();
    (0..names.len()).filter(|&index| context.problem.settings.safe.iter().any(|safe| safe == names[index])).collect()
}

/// A random step on the ordered axes, of at least one level on one ladder if nothing else can move.
fn step_from(context: &Context, from: &[f64], length: f64, stream: &mut crate::math::random::Stream) -> Vec<f64> {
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

fn was_safe(row: &Row, named: &[usize]) -> bool {
    row.inside && row.score().is_some_and(|score| named.iter().all(|&index| score.margins[index] <= 0.0))
}

/// Whether the start has been run, and no trial was safe.
pub(super) fn has_unsafe_start(context: &Context) -> bool {
    let Context { problem, data, .. } = context;
    let tried = || problem.space.start().is_some_and(|start| !data.is_new(&problem.space, &start));
    !problem.settings.safe.is_empty() && tried() && data.pending().next().is_none() && {
        let named = named(context);
        !data.rows.iter().any(|row| was_safe(row, &named))
    }
}

fn first_count(context: &Context) -> usize {
    (context.problem.space.dimensions() + 2).min(12)
}

/// Whether so many trials were unsafe that steps which no model vouches for must not go on.
pub(super) fn is_cornered(context: &Context) -> bool {
    let named = named(context);
    let was_unsafe = |row: &&Row| row.source == "safe" && !row.is_open() && !was_safe(row, &named);
    context.data.rows.iter().filter(was_unsafe).count() >= first_count(context)
}

/// The start, then tiny steps around it until a model can see the slopes.
pub(super) fn first_steps(context: &Context) -> Option<Step> {
    let scored = context.data.scored;
    let step = (scored < first_count(context)).then(|| near_start(context));
    // On coarse ladders the start has few neighbours, and the model must do with those.
    step.filter(|step| scored < 2 || matches!(step, Step::Try(_)))
}

/// Where nothing else is known to be safe.
pub(super) fn near_start(context: &Context) -> Step {
    let (space, running) = (&context.problem.space, context.data.pending().next().is_some());
    let start = space.start().unwrap_or_default();
    if context.is_fresh(&start) {
        return Step::Try(Proposal::new(start, "start"));
    }
    if running && context.data.scored == 0 {
        return Step::Wait;
    }
    let mut stream = context.stream("safe");
    // Another choice is no small step.
    let same_choices =
        |x: &Vec<f64>| (0..x.len()).all(|axis| space.axes()[axis].is_ordered() || x[axis] == start[axis]);
    let steps = (0..50)
        .map(|_| step_from(context, &start, FIRST_STEP, &mut stream))
        .filter(|x| same_choices(x) && context.is_fresh(x));
    match least_by(steps, |x| squared_distance(x, &start).sqrt().max(1.01 * FIRST_STEP)) {
        Some(x) => Step::Try(Proposal::new(x, "safe")),
        None if context.is_noisy() => Step::Try(Proposal { x: start, source: "safe", again: true }),
        None if running => Step::Wait,
        None => Step::Stop(Finish::Exhausted),
    }
}

pub(super) struct SafeSet<'a> {
    scene: &'a Scene<'a>,
    margins: Vec<Gp>,
    /// The trials that were safe, best first.
    trusted: Vec<&'a Row>,
}

impl<'a> SafeSet<'a> {
    pub fn new(scene: &'a Scene<'a>) -> Option<Self> {
        let named = named(scene.context);
        let wary = |&index: &usize| {
            let mut gp = scene.guards.margins.get(index)?.clone();
            // All trials so far were safe, which must not make the model sure of the unseen.
            gp.signal = gp.signal.max(gp.mean * gp.mean);
            Some(gp)
        };
        let trusted: Vec<&Row> =
            scene.models.selection.good.iter().copied().filter(|row| was_safe(row, &named)).collect();
        (!trusted.is_empty()).then_some(Self {
            scene,
            margins: named.iter().map(wary).collect::<Option<_>>()?,
            trusted,
        })
    }

    /// For each point, the largest doubt about a constraint, or `None` if one may not hold there.
    fn doubts(&self, points: &[Vec<f64>]) -> Vec<Option<f64>> {
        let block = stack(points, self.scene.context.problem.space.dimensions());
        let mut doubts = vec![Some(0.0); points.len()];
        for gp in &self.margins {
            for (doubt, belief) in doubts.iter_mut().zip(gp.predict(block.view())) {
                let holds = belief.mean + CONFIDENCE * belief.sd.hypot(gp.noise().sqrt()) <= 0.0;
                *doubt = doubt.filter(|_| holds).map(|most: f64| most.max(belief.sd / gp.signal.sqrt()));
            }
        }
        doubts
    }

    /// The wished point if it is safe, or else the last safe one on the way from the nearest safe trial.
    pub fn toward(&self, wish: &[f64]) -> Option<Vec<f64>> {
        let context = self.scene.context;
        let from = &least_by(&self.trusted, |row| squared_distance(&row.x, wish))?.x;
        let reach = (LONGEST_STEP / squared_distance(from, wish).sqrt()).min(1.0);
        let part = |step: i32| {
            let mut x: Vec<f64> =
                from.iter().zip(wish).map(|(from, to)| to + (1.0 - reach * 0.8f64.powi(step)) * (from - to)).collect();
            context.problem.space.snap(&mut x);
            x
        };
        let points: Vec<Vec<f64>> = (0..12).map(part).collect();
        let doubts = self.doubts(&points);
        points.into_iter().zip(doubts).find(|(x, doubt)| doubt.is_some() && context.is_fresh(x)).map(|(x, _)| x)
    }

    /// By turns the safe point that promises most, and the one that best widens the safe set toward
    /// `wish`, where an unhindered search would go.
    pub fn explore(&self, wish: &[f64]) -> Option<Vec<f64>> {
        let Scene { context, models, guards, .. } = self.scene;
        let mut stream = context.stream("safe");
        let candidate = |_| {
            let from = &self.trusted[stream.below(self.trusted.len())].x;
            step_from(context, from, LONGEST_STEP * stream.between(-2.5, 0.0).exp(), &mut stream)
        };
        let points: Vec<Vec<f64>> =
            (0..CANDIDATES).map(candidate).filter(|x| context.problem.space.allows(x)).collect();
        let doubts = self.doubts(&points);
        let safe = points.into_iter().zip(doubts).filter_map(|(x, doubt)| Some((x, doubt?)));
        let found = if context.stream("turn").uniform() < EXPLOITING {
            let gp = models.informed(context, models.objective());
            let best = least(gp.means(stack(self.trusted.iter().map(|row| &row.x), wish.len()).view()));
            let mut criterion = guards.steering();
            criterion.add(log_expected_improvement(&gp, best));
            ranked(&criterion, safe.map(|(x, _)| x).collect())
        } else {
            let worth =
                |(x, doubt): (Vec<f64>, f64)| Found { value: doubt.ln() - PULL * squared_distance(&x, wish).sqrt(), x };
            best_first(safe.map(worth).collect())
        };
        found.into_iter().map(|found| found.x).find(|x| context.is_fresh(x))
    }
}
