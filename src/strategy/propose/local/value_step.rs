//! The local step: the greatest expected improvement within the metric's unit box.

use ndarray::ArrayView2;

use super::value_model::ValueModel;
use crate::acquisition::ei::log_expected_improvement;
use crate::acquisition::probability::{log_probability_below, log_success};
use crate::acquisition::search::{known_margins, ranked};
use crate::acquisition::{Criterion, Sum};
use crate::math::linalg::stack;
use crate::math::minimize::{Effort, ValueAndGradient, minimize, minimize_subject_to};
use crate::math::vector::{add_scaled, dot};
use crate::model::Posterior;
use crate::strategy::context::StepContext;
use crate::strategy::surrogates::Surrogates;
use crate::strategy::tuning::{CONSTRAINT_SIGMAS, FINE_LADDER, MIN_STEP, RADIUS};

const EFFORT: Effort = Effort { evaluations: 40, gain: 1e-3 };

pub(super) struct LocalStep {
    pub x: Vec<f64>,
    /// The improvement expected of it, in the loss's units.
    pub gain: f64,
}

/// A criterion of the whole space, seen from the local metric.
struct Framed<'a, C> {
    model: &'a ValueModel<'a>,
    criterion: C,
}

impl<C: Criterion> Criterion for Framed<'_, C> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let placed = points.rows().into_iter().map(|u| self.model.place(&u.to_vec()));
        self.criterion.values(stack(placed, self.model.centre.x.len()).view())
    }

    fn value_and_gradient(&self, u: &[f64], gradient: &mut [f64]) -> f64 {
        let mut outer = vec![0.0; self.model.centre.x.len()];
        let value = self.criterion.value_and_gradient(&self.model.place(u), &mut outer);
        for (&axis, column) in self.model.axes.iter().zip(self.model.inverse.columns()) {
            add_scaled(gradient, outer[axis], &column.to_vec());
        }
        value
    }
}

/// `None` once the basin is polished.
pub(super) fn choose(surrogates: &Surrogates, model: &ValueModel) -> Option<LocalStep> {
    let Surrogates { context, feasibility, .. } = surrogates;
    let mut criterion = Sum::default();
    criterion.add(log_expected_improvement(&model.objective, model.best));
    model.constraint_values.iter().for_each(|margin| criterion.add(log_probability_below(margin, 0.0)));
    // The constraints have local models of their own; all other weights are those of the global step.
    let mut weight = surrogates.log_preference();
    feasibility.failures.iter().for_each(|latent| weight.add(log_success(latent, feasibility.success_weight)));
    if !weight.0.is_empty() {
        criterion.add(Framed { model, criterion: weight });
    }
    let search = Search { context, model, radius: model.reach.min(RADIUS) };
    let size = model.axes.len();

    let mut stream = context.stream("local");
    let draw = |_| {
        let spread = search.radius * stream.between(-5.0, 0.0).exp();
        (0..size).map(|_| (spread * stream.normal()).clamp(-search.radius, search.radius)).collect()
    };
    let drawn = (0..100).map(draw).filter(|u: &Vec<f64>| search.is_inside(u)).collect();
    let mut points: Vec<Vec<f64>> = ranked(&criterion, drawn).into_iter().take(1).map(|found| found.x).collect();
    points.push(search.lowest_mean());
    let tops: Vec<Vec<f64>> = points.iter().map(|start| search.climb(&criterion, start)).collect();
    points.extend(tops);

    let (space, centre) = (&context.problem.space, &model.centre.x);
    let points = search.on_levels(&criterion, points);
    let rounding = 4.0 * f64::EPSILON * model.centre.score().map_or(0.0, |score| score.loss().abs());
    for found in ranked(&criterion, points) {
        // The solver lands on a bound only to within rounding.
        let onto_bound = |x: &f64| {
            if *x < 1e-13 {
                0.0
            } else if *x > 1.0 - 1e-13 {
                1.0
            } else {
                *x
            }
        };
        let x = space.pull_inside(&model.place(&found.x).iter().map(onto_bound).collect::<Vec<_>>(), centre, 50);
        let gain = log_expected_improvement(&model.objective, model.best).values(crate::model::single(&found.x))[0]
            .exp()
            / model.objective.warp.slope(0.0);
        let moved = x.iter().zip(centre).any(|(a, b)| (a - b).abs() > MIN_STEP);
        if moved && gain > rounding && model.loss_range > 0.0 && context.is_untried(&x) {
            return Some(LocalStep { x, gain });
        }
    }
    None
}

fn negated(criterion: &dyn Criterion, u: &[f64]) -> ValueAndGradient {
    let mut gradient = vec![0.0; u.len()];
    let value = criterion.value_and_gradient(u, &mut gradient);
    (-value, gradient.iter().map(|slope| -slope).collect())
}

struct Search<'a> {
    context: &'a StepContext<'a>,
    model: &'a ValueModel<'a>,
    radius: f64,
}

impl Search<'_> {
    fn is_inside(&self, u: &[f64]) -> bool {
        let x = self.model.place(u);
        x.iter().all(|x| (0.0..=1.0).contains(x)) && self.context.problem.space.allows(&x)
    }

    /// The walls of the cube and the known constraints, each of unit steepness.
    fn walls(&self, u: &[f64]) -> Vec<ValueAndGradient> {
        let x = self.model.place(u);
        let mut walls = known_margins(&self.context.problem.space, u, &|u| self.model.place(u));
        for (&axis, column) in self.model.axes.iter().zip(self.model.inverse.columns()) {
            let (steepness, span) = (column.dot(&column).sqrt(), self.radius * column.mapv(f64::abs).sum());
            let normal = |sign: f64| column.iter().map(|entry| sign * entry / steepness).collect();
            if self.model.centre.x[axis] < span {
                walls.push((-x[axis] / steepness, normal(-1.0)));
            }
            if self.model.centre.x[axis] > 1.0 - span {
                walls.push(((x[axis] - 1.0) / steepness, normal(1.0)));
            }
        }
        walls
    }

    /// Minimizes a function in the box: freely if that ends inside, or else along the walls.
    /// `limits` gives further constraints.
    fn descend(
        &self,
        start: &[f64],
        effort: Effort,
        function: &dyn Fn(&[f64]) -> ValueAndGradient,
        limits: &dyn Fn(&[f64]) -> Vec<ValueAndGradient>,
    ) -> Vec<f64> {
        let bounds = vec![(-self.radius, self.radius); start.len()];
        let stride = (0.3 * dot(start, start).sqrt()).max(1e-3 * self.radius);
        let free = minimize(start, &bounds, stride, effort, |u, gradient| {
            let (value, slopes) = function(u);
            gradient.copy_from_slice(&slopes);
            value
        });
        if self.is_inside(&free.x) && limits(&free.x).iter().all(|limit| limit.0 <= 0.0) {
            return free.x;
        }
        // The solver wants all of order 1, so it works on u / radius.
        let radius = self.radius;
        let grow = |v: &[f64]| -> Vec<f64> { v.iter().map(|v| v * radius).collect() };
        let (_, slopes) = function(start);
        let unit = radius * dot(&slopes, &slopes).sqrt() + f64::MIN_POSITIVE;
        let start: Vec<f64> = start.iter().map(|u| u / radius).collect();
        let effort = Effort { gain: 1e-12, ..effort };
        grow(&minimize_subject_to(&start, &vec![(-1.0, 1.0); start.len()], effort, |v| {
            let u = grow(v);
            let (value, slopes) = function(&u);
            let objective = (value / unit, slopes.iter().map(|slope| slope * radius / unit).collect());
            let limits = limits(&u).into_iter().chain(self.walls(&u)).map(|(value, slopes)| (value / radius, slopes));
            std::iter::once(objective).chain(limits).collect()
        }))
    }

    /// Where some axes have levels: the points with those rounded, with the centre's, and one level from the
    /// centre's, each with its real axes at their best.
    fn on_levels(&self, criterion: &dyn Criterion, points: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        let (space, model, centre) = (&self.context.problem.space, self.model, &self.model.centre.x);
        let is_coarse = |axis: usize| space.axes()[axis].levels().is_some_and(|levels| levels < FINE_LADDER);
        let (coarse, fine): (Vec<usize>, Vec<usize>) = (0..model.axes.len()).partition(|&at| is_coarse(model.axes[at]));
        if coarse.is_empty() {
            return points;
        }
        let Some(best) = ranked(criterion, points.clone()).into_iter().next() else { return points };
        let mut starts = vec![model.place(&best.x), centre.clone()];
        for (&at, sign) in coarse.iter().flat_map(|at| [(at, 1.0), (at, -1.0)]) {
            let (axis, mut x) = (model.axes[at], centre.clone());
            let Some(ladder) = space.axes()[axis].ladder() else { continue };
            x[axis] = ladder.position(ladder.level(x[axis]).saturating_add_signed(sign as i64).min(ladder.levels - 1));
            starts.push(x);
        }
        let coordinates = |mut x: Vec<f64>| {
            space.snap(&mut x);
            ndarray::Array1::from_iter(model.axes.iter().map(|&axis| x[axis] - centre[axis]))
                .dot(&model.matrix)
                .to_vec()
        };
        let mut starts: Vec<Vec<f64>> = starts.into_iter().map(coordinates).collect();
        let neighbours = ranked(criterion, starts.split_off(2));
        starts.extend(neighbours.into_iter().take(2).map(|found| found.x));
        let slide = |start: Vec<f64>| {
            let x = model.place(&start);
            let lengths: Vec<f64> = fine.iter().map(|&at| model.matrix.row(at).pow2().sum().sqrt()).collect();
            let directions: Vec<Vec<f64>> =
                fine.iter().zip(&lengths).map(|(&at, length)| (&model.matrix.row(at) / *length).to_vec()).collect();
            let side = |(&at, length): (&usize, &f64)| {
                let position = x[model.axes[at]].clamp(0.0, 1.0);
                (-(position * length).min(self.radius), ((1.0 - position) * length).min(self.radius))
            };
            let moved = |v: &[f64]| {
                let mut u = start.clone();
                v.iter().zip(&directions).for_each(|(v, direction)| add_scaled(&mut u, *v, direction));
                u
            };
            let bounds: Vec<(f64, f64)> = fine.iter().zip(&lengths).map(side).collect();
            let descend = |from: &[f64], effort: Effort, function: &dyn Fn(&[f64]) -> ValueAndGradient| {
                let found = minimize(
                    from,
                    &bounds,
                    (0.3 * dot(from, from).sqrt()).max(1e-2 * self.radius),
                    effort,
                    |v, gradient| {
                        let (value, slopes) = function(&moved(v));
                        gradient
                            .iter_mut()
                            .zip(&directions)
                            .for_each(|(slope, direction)| *slope = dot(&slopes, direction));
                        value
                    },
                );
                found.x
            };
            let mut from = vec![0.0; fine.len()];
            if model.constraint_values.is_empty() {
                from = descend(&from, Effort { gain: 1e-12, ..EFFORT }, &|u| model.objective.mean_with_gradient(u));
            }
            moved(&descend(&from, EFFORT, &|u| negated(criterion, u)))
        };
        starts.into_iter().map(slide).collect()
    }

    fn climb(&self, criterion: &dyn Criterion, start: &[f64]) -> Vec<f64> {
        self.descend(start, EFFORT, &|u| negated(criterion, u), &|_| Vec::new())
    }

    /// The least posterior mean where each constraint probably holds. Along an active constraint
    /// the criterion is a knife edge, which only a constrained solver can follow.
    fn lowest_mean(&self) -> Vec<f64> {
        let limits = |u: &[f64]| {
            let limit = |margin: &crate::model::gp::Gp| {
                let mut sloped = margin.predict_with_gradient(u);
                add_scaled(&mut sloped.mean_gradient, CONSTRAINT_SIGMAS, &sloped.sd_gradient);
                (sloped.belief.mean + CONSTRAINT_SIGMAS * sloped.belief.sd, sloped.mean_gradient)
            };
            self.model.constraint_values.iter().map(limit).collect()
        };
        let effort = Effort { gain: 1e-12, ..EFFORT };
        self.descend(
            &vec![0.0; self.model.axes.len()],
            effort,
            &|u| self.model.objective.mean_with_gradient(u),
            &limits,
        )
    }
}
