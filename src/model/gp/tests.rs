use ndarray::{Array1, Array2, array};

use super::*;
use crate::math::random::Stream;
use crate::math::testing::{assert_close, assert_gradient};
use crate::model::single;

const KERNELS: [Kernel; 6] = [
    Kernel::Matern52,
    Kernel::Matern32,
    Kernel::Matern12,
    Kernel::Rbf,
    Kernel::RationalQuadratic(1.5),
    Kernel::PowerExponential(1.4),
];

fn wave(x: &[f64]) -> f64 {
    x.iter().enumerate().map(|(axis, x)| ((3.0 + axis as f64) * x).sin()).sum::<f64>() + x[0] * x[x.len() - 1]
}

fn observations(count: usize, dimensions: usize) -> (Array2<f64>, Vec<f64>) {
    let mut stream = Stream::new(1, "test", 0);
    let points = stack((0..count).map(|_| stream.point(dimensions)), dimensions);
    let values = rows(&points).map(wave).collect();
    (points, values)
}

/// A small model of a smooth function, for the tests of what is built on one.
pub(crate) fn example(count: usize, dimensions: usize, nugget: f64) -> Gp {
    let (points, values) = observations(count, dimensions);
    let covariance = Covariance::new(Kernel::Matern52, vec![0.4; dimensions]);
    Gp::new(&TrainingSet::new(points, &values, &[Warp::IDENTITY]), covariance, nugget).unwrap()
}

fn slopes_of(points: &Array2<f64>) -> Vec<Slope> {
    let slope = |(row, x): (usize, &[f64])| {
        let direction = if row % 2 == 0 { vec![2.0, 0.0] } else { vec![0.3, -0.4] };
        let moved = |by: f64| wave(&[x[0] + by * direction[0], x[1] + by * direction[1]]);
        Slope { row, value: (moved(1e-6) - moved(-1e-6)) / 2e-6, direction }
    };
    rows(points).enumerate().map(slope).collect()
}

impl Gp {
    /// The joint posterior of the noise-free values: their means and their covariance.
    pub fn joint(&self, points: ndarray::ArrayView2<f64>) -> (Vec<f64>, ndarray::Array2<f64>) {
        let scaled = self.covariance.scale(points);
        let whitened = self.whiten(&scaled);
        let mut covariance = self.covariance.matrix(&scaled, &scaled);
        ndarray::linalg::general_mat_mul(
            -self.signal_variance,
            &whitened,
            &whitened.t(),
            self.signal_variance,
            &mut covariance,
        );
        (self.means(points), covariance)
    }
}

#[test]
fn mean_variance_and_likelihood_match_scikit_learn() {
    // GaussianProcessRegressor with σ² (Matern([0.3, 0.8], nu=2.5) + White(0.01)) on y − m, where m and
    // σ² maximize its own likelihood.
    let points = array![[0.1, 0.2], [0.4, 0.9], [0.7, 0.3], [0.9, 0.8], [0.5, 0.5]];
    let sample = TrainingSet::new(points, &[1.0, -0.5, 0.3, 2.0, 0.1], &[Warp::IDENTITY]);
    let covariance = Covariance::new(Kernel::Matern52, vec![0.3, 0.8]);
    let solved = likelihood::solve(&sample, &covariance, &covariance.scale(sample.points.view()), 0.01).unwrap();
    let belief = Gp::new(&sample, covariance, 0.01).unwrap().belief(&[0.3, 0.6]);
    assert_close(solved.cost, 6.563464986, 1e-7);
    assert_close(belief.mean, -0.00219324, 1e-6);
    assert_close(belief.sd, 0.46935899, 1e-6);
}

#[test]
fn kernels_match_their_textbook_forms_and_slopes() {
    let r: f64 = 0.7;
    let (three, five) = (3f64.sqrt() * r, 5f64.sqrt() * r);
    let expected = [
        (1.0 + five + five * five / 3.0) * (-five).exp(),
        (1.0 + three) * (-three).exp(),
        (-r).exp(),
        (-r * r / 2.0).exp(),
        (1.0 + r * r / 3.0).powf(-1.5),
        (-r.powf(1.4)).exp(),
    ];
    for (kernel, expected) in KERNELS.into_iter().zip(expected) {
        assert_close(kernel.at(r * r).0, expected, 1e-14);
        assert_gradient(&[kernel.at(r * r).1], &[r * r], |s| kernel.at(s[0]).0);
        if let Some(curvature) = kernel.curvature(r * r) {
            assert_gradient(&[curvature], &[r * r], |s| kernel.at(s[0]).1);
        }
    }
}

#[test]
fn vector_and_wide_matrices_match_plain_loops() {
    for (dimensions, kernel) in [3, 60].into_iter().flat_map(|size| KERNELS.map(|kernel| (size, kernel))) {
        let (points, _) = observations(19, dimensions);
        let covariance = Covariance::new(kernel, vec![2.0; dimensions]);
        let (a, b) = points.view().split_at(Axis(0), 6);
        for ((i, j), entry) in covariance.matrix(&covariance.scale(a), &covariance.scale(b)).indexed_iter() {
            let s = (&a.row(i) - &b.row(j)).mapv(|gap| gap * gap / 4.0).sum();
            assert_close(*entry, kernel.at(s).0, 1e-13);
        }
    }
}

#[test]
fn the_fit_s_gradient_matches_central_differences() {
    let (mut points, values) = observations(14, 3);
    points.column_mut(2).mapv_inplace(|x| (3.0 * x).floor());
    let warped = TrainingSet::new(points.clone(), &values, &Warp::for_losses(&values, &[1.0, 0.1]));
    let deviations: Vec<f64> = (0..14).map(|index| 0.1 + 0.01 * f64::from(index)).collect();
    let mut known = TrainingSet::new(points, &values, &[Warp::linear(&values)]).with_known_noise(&deviations);
    (known.noisy, known.fidelities) = (true, vec![1]);
    for (sample, kernel) in [&warped, &known].into_iter().flat_map(|sample| KERNELS.map(|kernel| (sample, kernel))) {
        let cost = |x: &[f64]| {
            let hyper = Hyper { kernel, log_length_scales: x[..3].to_vec(), log_nugget: x[3] };
            hyper.cost(sample, &[false, false, true], 1.0).unwrap()
        };
        let at = [-2.2, -0.3, 0.4, -4.0];
        assert_gradient(&cost(&at).1, &at, |x| cost(x).0);
    }
}

#[test]
fn sensitivities_with_a_trend_and_derivatives_match_central_differences() {
    let (points, values) = observations(6, 2);
    let slopes = slopes_of(&points);
    let sample = TrainingSet::new(points, &values, &Warp::for_losses(&values, &[1.0])).with_slopes(&values, &slopes);
    let solved = |x: &[f64]| {
        let length_scales = vec![x[0].exp(), x[1].exp()];
        let covariance = Covariance { quadratic: x[2].exp(), ..Covariance::new(Kernel::Matern52, length_scales) };
        let points = covariance.scale(sample.points.view());
        likelihood::solve_with_gradient(&sample, &covariance, &points, x[3].exp()).unwrap()
    };
    let at = [-1.5, -1.2, -5.0, -3.0];
    let found = solved(&at).1;
    let gradient = [found.log_length_scales[0], found.log_length_scales[1], found.log_quadratic, found.log_nugget];
    assert_gradient(&gradient, &at, |x| solved(x).0.cost);
}

#[test]
fn observed_derivatives_are_reproduced() {
    let (points, values) = observations(6, 2);
    let slopes = slopes_of(&points);
    let sample = TrainingSet::new(points.clone(), &values, &[Warp::IDENTITY]).with_slopes(&values, &slopes);
    let gp = Gp::new(&sample, Covariance::new(Kernel::Matern52, vec![0.5; 2]), 1e-10).unwrap();
    for (x, slope) in rows(&points).zip(&slopes) {
        assert_close(dot(&gp.mean_with_gradient(x).1, &slope.direction), slope.value, 1e-3);
    }
    assert_close(gp.belief(&[0.5, 0.5]).sd, gp.predict(single(&[0.5, 0.5]))[0].sd, 1e-8);
}

#[test]
fn blocks_single_points_and_gradients_agree() {
    let (points, values) = observations(12, 3);
    let sample = TrainingSet::new(points, &values, &[Warp::IDENTITY]);
    let (probes, _) = observations(12 + 2 * BLOCK, 3);
    for (kernel, quadratic) in KERNELS.into_iter().zip([0.0, 0.3].into_iter().cycle()) {
        let drift = (quadratic == 0.0).then(|| Drift { axis: 2, shifts: vec![0.2, -0.1, 0.0] });
        let covariance =
            Covariance { quadratic, separable: 0.5 * quadratic, drift, ..Covariance::new(kernel, vec![0.3, 0.5, 0.9]) };
        let gp = Gp::new(&sample, covariance, 1e-6).unwrap();
        for (x, belief) in rows(&probes).zip(gp.predict(probes.view())).skip(12).step_by(37) {
            let sloped = gp.predict_with_gradient(x);
            assert_close(sloped.belief.mean, belief.mean, 1e-9);
            assert_close(sloped.belief.sd, belief.sd, 1e-9);
            assert_gradient(&sloped.mean_gradient, x, |x| gp.belief(x).mean);
            assert_gradient(&sloped.sd_gradient, x, |x| gp.belief(x).sd);
        }
    }
}

#[test]
fn an_extended_factor_equals_conditioning_the_joint_posterior() {
    let mut gp = example(10, 2, 1e-3);
    let (new, probe) = ([0.4, 0.6], [0.5, 0.5]);
    let (means, joint) = gp.joint(stack([new, probe], 2).view());
    let gain = joint[[0, 1]] / (joint[[0, 0]] + gp.noise());
    let mut believer = gp.clone();
    believer.observe(&new, None, 1e-3);
    gp.observe(&new, Some(2.0), 1e-3);
    assert_close(gp.belief(&probe).mean, means[1] + gain * (2.0 - means[0]), 1e-9);
    assert_close(gp.belief(&probe).sd.powi(2), joint[[1, 1]] - gain * joint[[0, 1]], 1e-9);
    assert_close(believer.belief(&probe).mean, means[1], 1e-12);
    assert_close(believer.belief(&probe).sd, gp.belief(&probe).sd, 1e-12);
}

#[test]
fn leave_one_out_equals_a_model_without_the_point() {
    let (points, values) = observations(9, 2);
    let whole = example(9, 2, 1e-2);
    let mut without = Gp {
        points: Scaled(Array2::zeros((2, 0))),
        cholesky_inverse: Array2::zeros((0, 0)),
        weights: vec![],
        ..whole.clone()
    };
    rows(&points).zip(&values).skip(1).for_each(|(x, value)| without.observe(x, Some(*value), 1e-2));
    let (quick, slow) = (whole.leave_one_out(&values)[0], without.belief(&points.row(0).to_vec()));
    assert_close(quick.mean, slow.mean, 1e-9);
    assert_close(quick.sd.powi(2), slow.sd.powi(2) + whole.noise(), 1e-9);
}

#[test]
fn the_expansion_equals_finite_differences_of_the_joint_posterior() {
    let (points, values) = observations(8, 2);
    let sample = TrainingSet::new(points, &values, &[Warp::IDENTITY]);
    for (kernel, step, tolerance) in [(Kernel::Rbf, 3e-3, 2e-3), (Kernel::Matern52, 1e-3, 3e-2)] {
        let gp = Gp::new(&sample, Covariance::new(kernel, vec![0.4, 0.7]), 1e-4).unwrap();
        let grid = (0..9).map(|index| [0.45 + step * f64::from(index / 3 - 1), 0.6 + step * f64::from(index % 3 - 1)]);
        let (means, joint) = gp.joint(stack(grid, 2).view());
        let stencils = [[0.0, 1.0, 0.0], [-0.5 / step, 0.0, 0.5 / step], [1.0, -2.0, 1.0].map(|w| w / (step * step))];
        let orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)];
        let stencil = Array2::from_shape_fn((6, 9), |(row, at)| {
            stencils[orders[row].0][at / 3] * stencils[orders[row].1][at % 3]
        });
        let expansion = gp.expansion(&[0.45, 0.6], &[0, 1]).unwrap();
        let expected = stencil.dot(&Array1::from(means));
        expansion.mean.iter().zip(expected).for_each(|(found, expected)| assert_close(*found, expected, tolerance));
        for ((i, j), expected) in stencil.dot(&joint).dot(&stencil.t()).indexed_iter() {
            let scale = (expansion.covariance[[i, i]] * expansion.covariance[[j, j]]).sqrt();
            assert_close(expansion.covariance[[i, j]] / scale, expected / scale, tolerance);
        }
    }
}

#[test]
fn a_fit_finds_the_noise_and_the_axis_that_does_not_matter() {
    let (points, _) = observations(120, 2);
    let mut stream = Stream::new(2, "test", 0);
    let values: Vec<f64> = rows(&points).map(|x| (9.0 * x[0]).sin() + 0.1 * stream.normal()).collect();
    let sample = TrainingSet::new(points, &values, &[Warp::IDENTITY]);
    let (hyper, _) = Hyper::initial(Kernel::Matern52, 2).fitted(&sample, &[false; 2], 1.0, 60).unwrap();
    assert!(hyper.log_length_scales[1] > hyper.log_length_scales[0] + 2.0, "{hyper:?}");
    assert_close(Gp::with_hyper(&sample, &hyper, &[false; 2]).unwrap().noise().sqrt(), 0.1, 0.02);
}
