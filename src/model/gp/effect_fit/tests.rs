use ndarray::array;

use super::*;
use crate::math::linalg::eigen;
use crate::math::random::Stream;
use crate::math::testing::{assert_close, assert_gradient};
use crate::model::Posterior;
use crate::model::gp::effects::Levels;
use crate::model::warp::Warp;

const POSITIONS: [f64; 4] = [0.05, 0.3, 0.4, 0.9];

fn descriptors() -> Array2<f64> {
    array![[0.3, -1.0], [1.2, 0.1], [-0.7, 0.4], [-0.5, 0.9], [-0.3, -0.4]]
}

/// A table, three choices, four sizes and a real; or else the table alone.
fn model(is_lone_table: bool) -> (Factors, Vec<bool>, EffectHyper, TrainingSet) {
    let kinds = [Levels::Described(descriptors().into()), Levels::Unordered(3), Levels::Ordered(POSITIONS.into())];
    let size = if is_lone_table { 1 } else { 4 };
    let all = kinds.into_iter().take(size).enumerate().map(|(axis, levels)| Factor { axis, levels }).collect();
    let factors = Factors { all, is_lone_table, has_main_effects: true };
    let (unordered, mut stream) = ([true, true, false, false][..size].to_vec(), Stream::new(1, "test", 0));
    let mut hyper = EffectHyper::initial(Kernel::Matern52, &factors, &unordered);
    hyper.logs.iter_mut().chain(&mut hyper.base.log_length_scales).for_each(|log| *log += 0.5 * stream.normal());
    let points = Array2::from_shape_fn((12, size), |(_, axis)| match axis {
        0 => (stream.below(5) as f64 + 0.5) / 5.0,
        1 => (stream.below(3) as f64 + 0.5) / 3.0,
        2 => POSITIONS[stream.below(4)],
        _ => stream.uniform(),
    });
    (factors, unordered, hyper, TrainingSet::new(points, &stream.normals(12), &[Warp::IDENTITY]))
}

#[test]
fn the_covariance_is_that_of_the_formulas() {
    let matern = |s: f64| (1.0 + (5.0 * s).sqrt() + 5.0 * s / 3.0) * (-(5.0 * s).sqrt()).exp();
    let ordered = Array2::from_shape_fn((4, 4), |(i, j)| (-2.0 * (POSITIONS[i] - POSITIONS[j]).abs()).exp());
    let constant = crate::math::linalg::Cholesky::new(ordered).unwrap().inverse().sum().recip();
    for is_lone in [false, true] {
        let (factors, unordered, hyper, sample) = model(is_lone);
        let covariance = hyper.covariance(&factors, &unordered);
        let points = covariance.scale(sample.points.view());
        let (lengths, weights) =
            (&covariance.length_scales, hyper.logs.iter().map(|log| log.exp()).collect::<Vec<_>>());
        for ((i, j), &found) in covariance.matrix(&points, &points).indexed_iter() {
            let (a, b, all) = (sample.points.row(i), sample.points.row(j), descriptors());
            let [z, other] = [a, b].map(|x| all.row((x[0] * 5.0) as usize));
            let (gap, same) = (&z - &other, |axis: usize| f64::from(a[axis] == b[axis]));
            let expected = if is_lone {
                let squares = (gap[0] / weights[1]).powi(2) + (gap[1] / weights[2]).powi(2);
                matern(0.5 * squares / lengths[0].powi(2)) + weights[0] * z.dot(&other)
            } else {
                let apart = [
                    (1.0 - same(0)) * (0.5 + 0.25 * gap.dot(&gap)),
                    1.0 - same(1),
                    (a[2] - b[2]).powi(2),
                    (a[3] - b[3]).powi(2),
                ];
                matern(apart.iter().zip(lengths).map(|(square, length)| square / length.powi(2)).sum())
                    + weights[0] * (same(0) - 0.2)
                    + weights[1] * z.dot(&other)
                    + weights[2] * (same(1) - 1.0 / 3.0)
                    + weights[3] * 0.75 * ((-2.0 * (a[2] - b[2]).abs()).exp() - constant) / (1.0 - constant)
            };
            assert_close(found, expected, 1e-10);
        }
    }
}

#[test]
fn a_main_effect_is_a_covariance_with_no_constant_to_spare() {
    for levels in [Levels::Unordered(4), Levels::Ordered(POSITIONS.into())] {
        let (values, _) = eigen(&levels.main_effect(&[0, 1, 2, 3], &[0, 1, 2, 3])).unwrap();
        assert!(values.iter().copied().fold(f64::MAX, f64::min).abs() < 1e-12, "{values}");
    }
}

#[test]
fn the_gradient_of_the_cost_agrees_with_differences() {
    for (is_lone, is_long) in [(false, false), (false, true), (true, false)] {
        let (mut factors, unordered, mut hyper, sample) = model(is_lone);
        if is_long {
            let mut stream = Stream::new(2, "test", 0);
            factors.all[0].levels = Levels::Described(Array2::from_shape_simple_fn((45, 2), || stream.normal()).into());
            hyper.logs.extend([0.3, -0.4]);
        }
        let size = unordered.len();
        assert!(hyper.suits(&factors, size));
        let cost = |x: &[f64]| {
            let base = Hyper { kernel: Kernel::Matern52, log_length_scales: x[..size].into(), log_nugget: x[size] };
            EffectHyper { base, logs: x[size + 1..].into() }.cost(&sample, &factors, &unordered).unwrap()
        };
        let x = [&hyper.base.log_length_scales[..], &[-1.0], &hyper.logs].concat();
        assert_gradient(&cost(&x).1, &x, |x| cost(x).0);
    }
}

#[test]
fn one_point_is_predicted_as_a_block_is() {
    let (factors, unordered, hyper, sample) = model(false);
    let gp = hyper.model(&sample, &factors, &unordered).unwrap();
    let at = |real: &[f64]| gp.predict(crate::model::single(&[0.7, 0.5, 0.3, real[0]]))[0];
    let sloped = gp.predict_with_gradient(&[0.7, 0.5, 0.3, 0.45]);
    assert_close(sloped.belief.mean, at(&[0.45]).mean, 1e-10);
    assert_close(sloped.belief.sd, at(&[0.45]).sd, 1e-10);
    assert_gradient(&sloped.mean_gradient[3..], &[0.45], |real| at(real).mean);
    assert_gradient(&sloped.sd_gradient[3..], &[0.45], |real| at(real).sd);
}

#[test]
fn an_average_over_one_setting_is_the_model_there() {
    let (factors, unordered, hyper, sample) = model(false);
    let (gp, settings) = (hyper.model(&sample, &factors, &unordered).unwrap(), [(vec![(3, 0.2)], 1.0)]);
    let averaged = crate::model::averaged::Averaged::new(&gp, &settings);
    for x in [0.1, 0.3, 0.9].map(|row| [row, 0.5, 0.3, 0.2]) {
        assert_close(averaged.predict(crate::model::single(&x))[0].sd, gp.belief(&x).sd, 1e-10);
        assert_close(averaged.predict_with_gradient(&x).belief.sd, gp.belief(&x).sd, 1e-10);
    }
}
