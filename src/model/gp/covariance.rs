//! The prior correlation between points: a kernel on scaled distances, plus a quadratic trend or the
//! effects of discrete axes.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2, Axis};

use super::effects::Effects;
use super::kernel::{self, Kernel};
use crate::math::linalg::{entries_mut, rows, rows_mut};
use crate::math::vector::{add_scaled, dot, vectorized};

#[derive(Clone, Debug)]
pub(crate) struct Covariance {
    pub kernel: Kernel,
    pub length_scales: Vec<f64>,
    /// Along these axes two points are 1 / ℓ apart if they differ at all.
    pub unordered: Vec<bool>,
    /// The weight q of the trend q (1 + u·u′)², which needs all axes ordered.
    pub quadratic: f64,
    /// The weight w of a further trend w Σ uᵢ² u′ᵢ², a bowl along the axes. It needs q > 0.
    pub separable: f64,
    pub drift: Option<Drift>,
    /// An orthogonal Q, by which u = x Q / ℓ. It needs all axes ordered, and no drift.
    pub rotation: Option<Array2<f64>>,
    pub sources: Option<Sources>,
    /// They need none of the four above, and have no gradient along their own axes.
    pub effects: Option<Arc<Effects>>,
}

/// Sources of information that each see the function plus a bias of their own (Poloczek, Wang and Frazier, 2017).
/// Two points of one source gain the correlation v (k + 1): an error that varies as the function does, and an offset.
#[derive(Clone, Debug)]
pub(crate) struct Sources {
    pub axis: usize,
    /// For each level of that axis, its v; 0 for the target.
    pub variances: Vec<f64>,
}

impl Sources {
    /// The v of the source at this position of the axis.
    pub fn variance_at(&self, position: f64) -> Option<f64> {
        self.variances.get((position * self.variances.len() as f64) as usize).copied()
    }
}

/// The function's features move as one ordered axis changes, as an optimum does with the fidelity.
#[derive(Clone, Debug)]
pub(crate) struct Drift {
    pub axis: usize,
    /// For each axis, how far they move over the whole of that one.
    pub shifts: Vec<f64>,
}

/// Points as u = x / ℓ, one *column* each, so that loops over points are contiguous.
#[derive(Clone, Debug)]
pub(crate) struct Scaled(pub Array2<f64>);

impl Scaled {
    pub fn count(&self) -> usize {
        self.0.ncols()
    }

    pub fn point(&self, index: usize) -> Vec<f64> {
        self.0.column(index).to_vec()
    }

    fn single(u: &[f64]) -> Scaled {
        Scaled(ndarray::aview1(u).insert_axis(Axis(1)).to_owned())
    }

    pub fn joined(&self, more: &Scaled) -> Scaled {
        let both = ndarray::concatenate![Axis(1), self.0, more.0];
        Scaled(both.as_standard_layout().into_owned())
    }
}

vectorized! {
    /// Adds to `out` the squared distances from `u` to the first `out.len()` points.
    fn add_distances(covariance: &Covariance, u: &[f64], points: &Scaled, out: &mut [f64]) {
        for (axis, row) in rows(&points.0).enumerate() {
            let own = u[axis];
            if covariance.unordered[axis] {
                if covariance.effects.as_ref().is_some_and(|effects| effects.describes(axis)) {
                    continue;
                }
                let apart = covariance.length_scales[axis].powi(-2);
                for (sum, other) in out.iter_mut().zip(row) {
                    *sum += if own == *other { 0.0 } else { apart };
                }
            } else {
                for (sum, other) in out.iter_mut().zip(row) {
                    *sum += (own - other) * (own - other);
                }
            }
        }
    }
}

/// Past this many axes, distances for a block come from one matrix product. That loses digits
/// between near points, which the nugget of so wide a model covers.
const WIDE: usize = 48;

impl Covariance {
    /// All axes ordered, and no trend.
    pub fn new(kernel: Kernel, length_scales: Vec<f64>) -> Self {
        Self {
            kernel,
            unordered: vec![false; length_scales.len()],
            length_scales,
            quadratic: 0.0,
            separable: 0.0,
            drift: None,
            rotation: None,
            sources: None,
            effects: None,
        }
    }

    pub fn scale(&self, points: ArrayView2<f64>) -> Scaled {
        let turned = self.rotation.as_ref().map(|rotation| points.dot(rotation));
        let points = turned.as_ref().map_or(points.view(), |turned| turned.view());
        let mut scaled = Array2::zeros((points.ncols(), points.nrows()));
        for ((row, column), length) in rows_mut(&mut scaled).zip(points.columns()).zip(&self.length_scales) {
            let inverse = length.recip();
            row.iter_mut().zip(column).for_each(|(u, x)| *u = x * inverse);
        }
        if let Some(Drift { axis, shifts }) = &self.drift {
            for ((mut row, shift), length) in scaled.rows_mut().into_iter().zip(shifts).zip(&self.length_scales) {
                row.scaled_add(-shift / length, &points.column(*axis));
            }
        }
        Scaled(scaled)
    }

    pub fn scale_one(&self, x: &[f64]) -> Vec<f64> {
        if self.drift.is_some() || self.rotation.is_some() {
            return self.scale(crate::model::single(x)).point(0);
        }
        x.iter().zip(&self.length_scales).map(|(x, length)| x * length.recip()).collect()
    }

    /// A gradient along the turned axes, as one along the cube's.
    pub(super) fn unturned(&self, gradient: Vec<f64>) -> Vec<f64> {
        match &self.rotation {
            Some(rotation) => rotation.dot(&ndarray::aview1(&gradient)).to_vec(),
            None => gradient,
        }
    }

    /// The matrix M by which u = x M, for some of its rows.
    pub fn map(&self, axes: &[usize]) -> Array2<f64> {
        self.scale(
            Array2::from_shape_fn((axes.len(), self.length_scales.len()), |(row, axis)| f64::from(axes[row] == axis))
                .view(),
        )
        .0
        .reversed_axes()
    }

    /// The v of a scaled point's source.
    fn bias(&self, u: ndarray::ArrayView1<f64>) -> f64 {
        let variance = |sources: &Sources| sources.variance_at(u[sources.axis] * self.length_scales[sources.axis]);
        self.sources.as_ref().and_then(variance).unwrap_or(0.0)
    }

    /// Adds the bias to one point's correlations with many, and to their slopes if there are any.
    fn add_bias(&self, u: ndarray::ArrayView1<f64>, points: &Scaled, values: &mut [f64], slopes: &mut [f64]) {
        let (Some(Sources { axis, .. }), variance) = (&self.sources, self.bias(u)) else { return };
        for index in (0..values.len()).filter(|&index| points.0[[*axis, index]] == u[*axis]) {
            values[index] += variance * (values[index] + 1.0);
            slopes.get_mut(index).into_iter().for_each(|slope| *slope *= 1.0 + variance);
        }
    }

    /// The squared scaled distances from one scaled point to many.
    pub fn distances_from(&self, u: &[f64], points: &Scaled) -> Vec<f64> {
        if self.effects.is_some() {
            return self.distances(&Scaled::single(u), points).into_iter().collect();
        }
        let mut distances = vec![0.0; points.count()];
        add_distances(self, u, points, &mut distances);
        distances
    }

    pub(super) fn distances(&self, a: &Scaled, b: &Scaled) -> Array2<f64> {
        if self.length_scales.len() > WIDE && !self.unordered.contains(&true) {
            return distances_by_product(a, b);
        }
        let mut distances = Array2::zeros((a.count(), b.count()));
        let mut u = vec![0.0; self.length_scales.len()];
        for (row, point) in rows_mut(&mut distances).zip(a.0.columns()) {
            u.iter_mut().zip(point).for_each(|(u, entry)| *u = *entry);
            add_distances(self, &u, b, row);
        }
        self.effects.iter().for_each(|effects| effects.add_distances(&self.length_scales, a, b, &mut distances));
        distances
    }

    /// 1 + u·u′ for every pair.
    pub(super) fn trend_base(a: &Scaled, b: &Scaled) -> Array2<f64> {
        let mut base = Array2::ones((a.count(), b.count()));
        ndarray::linalg::general_mat_mul(1.0, &a.0.t(), &b.0, 1.0, &mut base);
        base
    }

    fn add_trend(&self, a: &Scaled, b: &Scaled, matrix: &mut Array2<f64>) {
        self.effects.iter().for_each(|effects| effects.add_terms(&self.length_scales, a, b, matrix));
        if self.quadratic > 0.0 {
            matrix.zip_mut_with(&Self::trend_base(a, b), |entry, base| *entry += self.quadratic * base * base);
        }
        if self.separable > 0.0 {
            ndarray::linalg::general_mat_mul(self.separable, &a.0.pow2().t(), &b.0.pow2(), 1.0, matrix);
        }
    }

    /// A row for each point of `a` and a column for each of `b`.
    pub fn matrix(&self, a: &Scaled, b: &Scaled) -> Array2<f64> {
        let mut matrix = self.distances(a, b);
        kernel::apply(self.kernel, entries_mut(&mut matrix));
        rows_mut(&mut matrix).zip(a.0.columns()).for_each(|(row, u)| self.add_bias(u, b, row, &mut []));
        self.add_trend(a, b, &mut matrix);
        matrix
    }

    /// The matrix of some points with themselves, and the kernel's slopes dk/ds.
    pub(super) fn matrix_sloped(&self, points: &Scaled) -> (Array2<f64>, Array2<f64>) {
        let mut matrix = self.distances(points, points);
        let mut slopes = Array2::zeros(matrix.raw_dim());
        kernel::apply_sloped(self.kernel, entries_mut(&mut matrix), entries_mut(&mut slopes));
        for ((row, slopes), u) in rows_mut(&mut matrix).zip(rows_mut(&mut slopes)).zip(points.0.columns()) {
            self.add_bias(u, points, row, slopes);
        }
        self.add_trend(points, points, &mut matrix);
        (matrix, slopes)
    }

    /// Each point's correlation with itself.
    pub fn diagonal(&self, points: &Scaled) -> Vec<f64> {
        if let Some(effects) = &self.effects {
            return points.0.columns().into_iter().map(|u| 1.0 + effects.diagonal(&self.length_scales, u)).collect();
        } else if self.quadratic == 0.0 {
            return points.0.columns().into_iter().map(|u| 1.0 + 2.0 * self.bias(u)).collect();
        }
        let bowl = |u: ndarray::ArrayView1<f64>| self.separable * u.iter().map(|u| u.powi(4)).sum::<f64>();
        points.0.columns().into_iter().map(|u| 1.0 + self.quadratic * (1.0 + u.dot(&u)).powi(2) + bowl(u)).collect()
    }

    /// What the trends of tables add to that at a point of the cube.
    pub fn trend_variance(&self, x: &[f64]) -> f64 {
        self.effects.as_ref().map_or(0.0, |effects| effects.trend_variance(|axis| x[axis]))
    }

    /// The correlations of one point with many, ready to be differentiated by that point.
    pub fn column<'a>(&'a self, x: &[f64], points: &'a Scaled) -> Column<'a> {
        let u = self.scale_one(x);
        let mut values = self.distances_from(&u, points);
        let mut slopes = vec![0.0; values.len()];
        kernel::apply_sloped(self.kernel, &mut values, &mut slopes);
        self.add_bias(ndarray::aview1(&u), points, &mut values, &mut slopes);
        if let Some(effects) = &self.effects {
            let mut terms = Array2::zeros((1, values.len()));
            effects.add_terms(&self.length_scales, &Scaled::single(&u), points, &mut terms);
            add_scaled(&mut values, 1.0, entries_mut(&mut terms));
        }
        let mut base = Vec::new();
        if self.quadratic > 0.0 {
            base.resize(values.len(), 1.0);
            rows(&points.0).zip(&u).for_each(|(row, u)| add_scaled(&mut base, *u, row));
            values.iter_mut().zip(&base).for_each(|(value, base)| *value += self.quadratic * base * base);
        }
        for (row, u) in rows(&points.0).zip(&u).filter(|_| self.separable > 0.0) {
            let factor = self.separable * u * u;
            values.iter_mut().zip(row).for_each(|(value, other)| *value += factor * other * other);
        }
        Column { covariance: self, points, u, values, slopes, base }
    }
}

fn distances_by_product(a: &Scaled, b: &Scaled) -> Array2<f64> {
    let centre = b.0.mean_axis(Axis(1)).unwrap_or_else(|| ndarray::Array1::zeros(b.0.nrows())).insert_axis(Axis(1));
    let (a, b) = (&a.0 - &centre, &b.0 - &centre);
    let norms = |points: &Array2<f64>| {
        let mut norms = vec![0.0; points.ncols()];
        rows(points).for_each(|row| norms.iter_mut().zip(row).for_each(|(norm, u)| *norm += u * u));
        norms
    };
    let (a_norms, b_norms) = (norms(&a), norms(&b));
    let mut distances = crate::math::linalg::product(a.t(), b.view());
    for (row, own) in rows_mut(&mut distances).zip(a_norms) {
        row.iter_mut().zip(&b_norms).for_each(|(entry, other)| *entry = (own + other - 2.0 * *entry).max(0.0));
    }
    distances
}

pub(crate) struct Column<'a> {
    covariance: &'a Covariance,
    points: &'a Scaled,
    u: Vec<f64>,
    pub values: Vec<f64>,
    slopes: Vec<f64>,
    /// 1 + u·uᵢ, where there is a trend.
    base: Vec<f64>,
}

impl Column<'_> {
    /// The gradient of Σ weightsᵢ k(x, xᵢ) by x.
    pub fn gradient(&self, weights: &[f64]) -> Vec<f64> {
        let times = |factors: &[f64]| factors.iter().zip(weights).map(|(a, b)| a * b).collect::<Vec<f64>>();
        let (dl_dk, trend) = (times(&self.slopes), times(&self.base));
        let total: f64 = dl_dk.iter().sum();
        let Covariance { length_scales, unordered, quadratic, separable, drift, .. } = self.covariance;
        let along = |(axis, row): (usize, &[f64])| {
            let mut slope = self.u[axis] * total - dot(&dl_dk, row) + quadratic * dot(&trend, row);
            if *separable > 0.0 {
                slope += separable * self.u[axis] * row.iter().zip(weights).map(|(u, own)| u * u * own).sum::<f64>();
            }
            if unordered[axis] { 0.0 } else { 2.0 * slope / length_scales[axis] }
        };
        let mut gradient: Vec<f64> = rows(&self.points.0).enumerate().map(along).collect();
        if let Some(Drift { axis, shifts }) = drift {
            gradient[*axis] -= dot(&gradient, shifts);
        }
        self.covariance.unturned(gradient)
    }

    /// k(x, x) and its gradient.
    pub fn own(&self) -> (f64, Vec<f64>) {
        let Covariance { length_scales, quadratic, separable, effects, .. } = self.covariance;
        if let Some(effects) = effects {
            return (1.0 + effects.diagonal(length_scales, ndarray::aview1(&self.u)), vec![0.0; self.u.len()]);
        }
        let base = 1.0 + dot(&self.u, &self.u);
        let gradient = self
            .u
            .iter()
            .zip(length_scales)
            .map(|(u, length)| 4.0 * (quadratic * base + separable * u * u) * u / length);
        (
            1.0 + 2.0 * self.covariance.bias(ndarray::aview1(&self.u))
                + quadratic * base * base
                + separable * self.u.iter().map(|u| u.powi(4)).sum::<f64>(),
            gradient.collect(),
        )
    }
}
