//! A GP summed up by m inducing points, in O(n m²): the fully independent training conditional of
//! Snelson and Ghahramani (2006). What the inducing points cannot explain of a value counts as that
//! value's own noise, so the model stays exact at them, and they are put where the loss is low.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::Gp;
use super::covariance::Covariance;
use crate::math::linalg::{Cholesky, product, rows, rows_mut};
use crate::math::order::{ascending, least_by};
use crate::math::vector::{add_scaled, dot};

/// A point whose variance is explained to within this would only harm the factor.
const EXPLAINED: f64 = 1e-9;
/// Inducing points are chosen among this many times as many candidates.
const POOL: usize = 4;

/// The rows with the lowest values, and as many spread evenly over the rest: `count` in all.
pub(crate) fn subset(values: &[f64], count: usize) -> Vec<usize> {
    let order = ascending(values);
    if order.len() <= count {
        return order;
    }
    let (best, rest) = order.split_at(count / 2);
    let wanted = count - best.len();
    best.iter().copied().chain((0..wanted).map(|index| rest[index * rest.len() / wanted])).collect()
}

/// Up to `count` rows by pivoted Cholesky: each has the most variance left, weighted in favour of
/// low values (Moss, Ober and Picheny, 2023).
pub(crate) fn inducing(covariance: &Covariance, points: ArrayView2<f64>, values: &[f64], count: usize) -> Vec<usize> {
    let pool = subset(values, POOL * count);
    let scaled = covariance.scale(points.select(Axis(0), &pool).view());
    let mut left = covariance.diagonal(&scaled);
    let (mut chosen, mut columns) = (Vec::new(), Vec::<Vec<f64>>::new());
    while chosen.len() < count {
        // The pool is in order of value, so a place in it is a rank.
        let open = (0..pool.len()).filter(|&at| left[at] > EXPLAINED);
        let Some(next) = least_by(open, |&at| -left[at] / (1.0 + at as f64).powi(2)) else { break };
        let mut column = covariance.column(&points.row(pool[next]).to_vec(), &scaled).values;
        columns.iter().for_each(|earlier| add_scaled(&mut column, -earlier[next], earlier));
        let pivot = left[next].sqrt();
        for (entry, left) in column.iter_mut().zip(&mut left) {
            *entry /= pivot;
            *left -= *entry * *entry;
        }
        left[next] = 0.0;
        chosen.push(pool[next]);
        columns.push(column);
    }
    chosen
}

impl Gp {
    /// The posterior given all of `points` and their unwarped `values`, through the rows in `inducing`.
    /// The kernel, the mean, the variances and the warp are this model's, which may come from a subset.
    pub fn sparse(&self, points: ArrayView2<f64>, values: &[f64], inducing: &[usize]) -> Option<Gp> {
        let covariance = &self.covariance;
        let anchors = covariance.scale(points.select(Axis(0), inducing).view());
        let cholesky_inverse = Cholesky::with_jitter(&covariance.matrix(&anchors, &anchors))?.cholesky_inverse();
        // In whitened coordinates the inducing values have the prior precision I.
        let (mut precision, mut pull) = (Array2::eye(inducing.len()), vec![0.0; inducing.len()]);
        for (block, values) in points.axis_chunks_iter(Axis(0), super::BLOCK).zip(values.chunks(super::BLOCK)) {
            let scaled = covariance.scale(block);
            let mut features = product(covariance.matrix(&scaled, &anchors).view(), cholesky_inverse.t());
            for ((row, own), value) in rows_mut(&mut features).zip(covariance.diagonal(&scaled)).zip(values) {
                let noise = self.nugget + (own - dot(row, row)).max(0.0);
                add_scaled(&mut pull, (self.warp.apply(*value) - self.mean) / noise, row);
                row.iter_mut().for_each(|entry| *entry /= noise.sqrt());
            }
            ndarray::linalg::general_mat_mul(1.0, &features.t(), &features, 1.0, &mut precision);
        }
        let precision = Cholesky::new(precision)?;
        let mut weights = vec![0.0; inducing.len()];
        rows(&cholesky_inverse).zip(precision.solve(&pull)).for_each(|(row, part)| add_scaled(&mut weights, part, row));
        // The data explain I − precision⁻¹. Factored back to front, that is RᵀR with R lower triangular.
        let explained = Array2::<f64>::eye(inducing.len()) - precision.inverse();
        let reversed = Cholesky::with_jitter(&explained.slice(s![..;-1, ..;-1]).to_owned())?;
        let root = reversed.lower().slice(s![..;-1, ..;-1]).t().as_standard_layout().into_owned();
        let cholesky_inverse = product(root.view(), cholesky_inverse.view());
        Some(Gp { covariance: covariance.clone(), points: anchors, cholesky_inverse, weights, ..*self })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::linalg::stack;
    use crate::math::random::Stream;
    use crate::math::testing::assert_close;
    use crate::model::Posterior;
    use crate::model::gp::{Kernel, TrainingSet};
    use crate::model::warp::Warp;

    fn exact(count: usize, nugget: f64) -> (Array2<f64>, Vec<f64>, Gp) {
        let mut stream = Stream::new(1, "test", 0);
        let points = stack((0..count).map(|_| stream.point(2)), 2);
        let values: Vec<f64> = rows(&points).map(|x| (4.0 * x[0]).sin() + x[1] * x[1]).collect();
        let sample = TrainingSet::new(points.clone(), &values, &[Warp::linear(&values)]);
        (points, values, Gp::new(&sample, Covariance::new(Kernel::Matern52, vec![0.5, 0.7]), nugget).unwrap())
    }

    #[test]
    fn with_every_point_inducing_it_is_the_exact_posterior() {
        let (points, values, gp) = exact(30, 1e-3);
        let sparse = gp.sparse(points.view(), &values, &inducing(&gp.covariance, points.view(), &values, 30)).unwrap();
        for x in [[0.1, 0.9], [0.5, 0.5], [1.0, 0.0]] {
            assert_close(sparse.belief(&x).mean, gp.belief(&x).mean, 1e-7);
            assert_close(sparse.belief(&x).sd, gp.belief(&x).sd, 1e-6);
        }
    }

    #[test]
    fn it_matches_the_dense_formula_and_keeps_the_best_point() {
        let (points, values, gp) = exact(200, 1e-4);
        let chosen = inducing(&gp.covariance, points.view(), &values, 15);
        assert_eq!((chosen.len(), chosen[0]), (15, ascending(&values)[0]));
        let sparse = gp.sparse(points.view(), &values, &chosen).unwrap();

        let (all, at) = (&gp.points, ndarray::array![[0.3, 0.6]]);
        let inner = Cholesky::new(gp.covariance.matrix(&sparse.points, &sparse.points)).unwrap().inverse();
        let through =
            |a| gp.covariance.matrix(a, &sparse.points).dot(&inner).dot(&gp.covariance.matrix(&sparse.points, all));
        let mut dense = through(all);
        dense.diag_mut().fill(1.0 + gp.nugget);
        let scaled = gp.covariance.scale(at.view());
        let cross = through(&scaled).row(0).to_vec();
        let solved = Cholesky::new(dense).unwrap().solve(&cross);
        let residuals: Vec<f64> = values.iter().map(|value| gp.warp.apply(*value) - gp.mean).collect();
        let belief = sparse.predict(at.view())[0];
        assert_close(belief.mean, gp.mean + dot(&solved, &residuals), 1e-6);
        assert_close(belief.sd.powi(2), gp.signal_variance * (1.0 - dot(&solved, &cross)), 1e-6);
    }
}
