//! The coordinates that the model works in: HeSBO and BAxUS. For `embedded-gp` each of a few coordinates drives
//! several parameters, some of them in reverse (Nayebi, Munteanu and Poloczek, 2019). As results
//! come in each coordinate splits in two, and all earlier trials still lie in the larger subspace
//! (Papenmeier, Nardi and Poloczek, 2022).

use ndarray::ArrayView2;

use crate::acquisition::Criterion;
use crate::math::linalg::stack;
use crate::math::order::ascending;
use crate::math::random::Stream;
use crate::math::vector::squared_distance;
use crate::space::{Kind, Parameter, Space};
use crate::strategy::context::StepContext;
use crate::strategy::parts::Model;

const FIRST_SIZE: usize = 4;
/// The embedding doubles once it would have this many results for each coordinate.
const RESULTS_A_COORDINATE: usize = 4;

pub(in crate::strategy) enum View<'a> {
    Whole(&'a Space),
    /// For each parameter, its coordinate and whether it runs in reverse.
    Embedded(Box<Space>, Vec<(usize, bool)>),
}

impl<'a> View<'a> {
    pub fn new(context: &StepContext<'a>) -> Self {
        let (whole, parts) = (&context.problem.space, &context.problem.settings.parts);
        let grown = FIRST_SIZE << (context.data.informative / (FIRST_SIZE * RESULTS_A_COORDINATE)).max(1).ilog2();
        let size = parts.tuning.embedding.unwrap_or(grown);
        if parts.model() != Model::EmbeddedGp || size >= whole.dimensions() {
            return View::Whole(whole);
        }
        let mut stream = Stream::new(context.problem.seed, "embedding", 0);
        let ranks = ascending(&stream.point(whole.dimensions()));
        let ties = ranks.into_iter().map(|rank| (rank % size, stream.uniform() < 0.5)).collect();
        let unit =
            |index| Parameter::new(format!("u{index}"), Kind::Real { min: 0.0, max: 1.0, log: false, step: None });
        Space::new((0..size).map(unit).collect(), Vec::new())
            .map_or(View::Whole(whole), |space| View::Embedded(space.into(), ties))
    }

    pub fn space(&self) -> &Space {
        match self {
            View::Whole(space) => space,
            View::Embedded(space, _) => space,
        }
    }

    /// The point of the study's space.
    pub fn lift(&self, u: &[f64]) -> Vec<f64> {
        let View::Embedded(_, ties) = self else { return u.to_vec() };
        ties.iter().map(|&(coordinate, reversed)| if reversed { 1.0 - u[coordinate] } else { u[coordinate] }).collect()
    }

    /// The nearest point of the subspace.
    pub fn project(&self, x: &[f64]) -> Vec<f64> {
        let View::Embedded(space, ties) = self else { return x.to_vec() };
        let mut sums = vec![(0.0, 0.0); space.dimensions()];
        for (&(coordinate, reversed), x) in ties.iter().zip(x) {
            sums[coordinate] = (sums[coordinate].0 + if reversed { 1.0 - x } else { *x }, sums[coordinate].1 + 1.0);
        }
        sums.into_iter().map(|(sum, count)| sum / count).collect()
    }

    /// A `start` or an imported trial may lie off the subspace, and then says nothing of its nearest point.
    pub fn contains(&self, x: &[f64]) -> bool {
        matches!(self, View::Whole(_)) || squared_distance(&self.lift(&self.project(x)), x) < 1e-12
    }

    /// A criterion of the study's space, in these coordinates.
    pub fn lifted<'b>(&'b self, criterion: impl Criterion + 'b) -> impl Criterion + 'b {
        Lifted { view: self, criterion }
    }
}

struct Lifted<'a, C> {
    view: &'a View<'a>,
    criterion: C,
}

impl<C: Criterion> Criterion for Lifted<'_, C> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let View::Embedded(_, ties) = self.view else { return self.criterion.values(points) };
        self.criterion.values(stack(points.rows().into_iter().map(|u| self.view.lift(&u.to_vec())), ties.len()).view())
    }

    fn value_and_gradient(&self, u: &[f64], gradient: &mut [f64]) -> f64 {
        let View::Embedded(_, ties) = self.view else { return self.criterion.value_and_gradient(u, gradient) };
        let mut whole = vec![0.0; ties.len()];
        let value = self.criterion.value_and_gradient(&self.view.lift(u), &mut whole);
        ties.iter()
            .zip(whole)
            .for_each(|(&(coordinate, reversed), slope)| gradient[coordinate] += if reversed { -slope } else { slope });
        value
    }
}
