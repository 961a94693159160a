//! Holds the criteria that look ahead to brute-force estimates of their own definitions, on a grid
//! in one dimension.

use ndarray::{Array2, array, s};

use super::batch::{batch_knowledge, future_best, log_batch_improvement};
use super::es::log_entropy_search;
use super::kg::{future_minima, log_derivative_knowledge, log_knowledge_among_trials, log_knowledge_gradient};
use super::lookahead::log_two_step_improvement;
use super::mes::{information, log_max_value_entropy};
use super::pes::log_predictive_entropy;
use super::probability::log_probability_below;
use super::search::Region;
use super::support::{draws, minima_of, support_points};
use super::{Criterion, Sum, ei};
use crate::math::linalg::{rows, stack};
use crate::math::normal::quantile;
use crate::math::order::{ascending, greatest, least};
use crate::math::random::{Stream, antithetic};
use crate::math::testing::{assert_close, assert_gradient};
use crate::model::gp::tests::example;
use crate::model::gp::{Covariance, Gp, Kernel, TrainingSet};
use crate::model::process::Process;
use crate::model::warp::Warp;
use crate::model::{Posterior, single};
use crate::space::{Kind, Parameter, Space};

const CANDIDATES: [f64; 5] = [0.2, 0.3, 0.5, 0.7, 0.85];

fn process(nugget: f64) -> Process<'static> {
    let sample = TrainingSet::new(array![[0.02], [0.38], [0.6], [0.97]], &[0.9, -0.6, 0.0, 0.8], &[Warp::IDENTITY]);
    Gp::new(&sample, Covariance::new(Kernel::Matern52, vec![0.25]), nugget).unwrap().into()
}

fn line() -> Space {
    Space::new(vec![Parameter::new("x", Kind::Real { min: 0.0, max: 1.0, log: false, step: None })], Vec::new())
        .unwrap()
}

fn grid(steps: usize) -> Array2<f64> {
    Array2::from_shape_fn((steps + 1, 1), |(index, _)| index as f64 / steps as f64)
}

fn stream() -> Stream {
    Stream::new(1, "test", 0)
}

fn gain(criterion: &dyn Criterion, x: &[f64]) -> f64 {
    criterion.values(single(x))[0].exp()
}

/// The mean over equally likely results at `x` of something about the model that has seen the result.
fn after_result(process: &Process, x: &[f64], results: usize, mut measure: impl FnMut(&Process) -> f64) -> f64 {
    let belief = process.predict(single(x))[0];
    let each = (0..results).map(|index| {
        let mut future = process.clone();
        let surprise = quantile((index as f64 + 0.5) / results as f64);
        future.observe(x, Some(belief.mean + surprise * (belief.sd.powi(2) + process.noise(x)).sqrt()));
        measure(&future)
    });
    each.sum::<f64>() / results as f64
}

fn entropy_of_minimizer(process: &Process, points: &Array2<f64>) -> f64 {
    let mut shares = vec![0.0; points.nrows()];
    let drawn = draws(process, &process.at(points.view()), 10_000, &mut stream()).unwrap();
    minima_of(&drawn).into_iter().for_each(|(index, _)| shares[index] += 1e-4);
    shares.iter().filter(|share| **share > 0.0).map(|share: &f64| -share * share.ln()).sum()
}

/// What a result at each candidate tells of the minimum's place: the definition of both ES and PES.
fn information_on_minimizer(process: &Process, points: &Array2<f64>) -> [f64; 5] {
    let before = entropy_of_minimizer(process, points);
    CANDIDATES.map(|x| before - after_result(process, &[x], 20, |future| entropy_of_minimizer(future, points)))
}

#[test]
fn the_knowledge_gradient_reaches_that_of_the_continuous_space() {
    let (process, space, fine) = (process(0.05), line(), grid(1000));
    let lowest = |process: &Process| least(process.gp.means(fine.view()));
    let region = Region::new(&space, &[0.25], vec![&[0.38]]);
    for x in CANDIDATES {
        let expected = lowest(&process) - after_result(&process, &[x], 600, lowest);
        let mut anchors = support_points(&process, &region, &Sum::default(), 4, Default::default(), &mut stream());
        anchors.extend(future_minima(&process, &region, &anchors, &[x]));
        assert_close(
            gain(&log_knowledge_gradient(&process, stack(anchors, 1).view(), &[]), &[x]) / expected,
            1.0,
            0.02,
        );
    }
}

#[test]
fn at_a_lower_fidelity_the_knowledge_gradient_is_of_the_mean_at_the_target() {
    let process = Process::from(example(7, 2, 0.01));
    let anchors = stack((0..=100).map(|index| [f64::from(index) / 100.0, 1.0]), 2);
    let lowest = |process: &Process| least(process.gp.means(anchors.view()));
    let expected = lowest(&process) - after_result(&process, &[0.9, 0.8], 1000, lowest);
    assert_close(
        gain(&log_knowledge_gradient(&process, anchors.view(), &[(1, 1.0)]), &[0.9, 0.8]) / expected,
        1.0,
        0.02,
    );
}

#[test]
fn entropy_search_matches_conditioning_the_model_anew() {
    let (process, points) = (process(0.05), grid(20));
    let criterion = log_entropy_search(&process, &[], points.view(), 20_000, &mut stream()).unwrap();
    for (x, expected) in CANDIDATES.into_iter().zip(information_on_minimizer(&process, &points)) {
        assert_close(gain(&criterion, &[x]), expected, 0.03);
    }
}

#[test]
fn predictive_entropy_search_follows_the_information_on_the_minimizer() {
    let (process, points) = (process(0.05), grid(40));
    let drawn = draws(&process, &process.at(points.view()), 300, &mut stream()).unwrap();
    let minimizers = minima_of(&drawn).into_iter().map(|(index, _)| (points.row(index).to_vec(), vec![0])).collect();
    let criterion = log_predictive_entropy(&process, minimizers, Some(process.predict(single(&[0.38]))[0])).unwrap();
    let (found, expected) = (CANDIDATES.map(|x| gain(&criterion, &[x])), information_on_minimizer(&process, &points));
    // Local conditions stand for a global one, so it is an approximation.
    assert!(
        found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 0.06),
        "{found:?} against {expected:?}"
    );
    assert!(expected[ascending(&found)[4]] > 0.9 * greatest(expected), "{found:?} against {expected:?}");
}

#[test]
fn max_value_entropy_matches_a_histogram_of_the_results_that_the_minimum_allows() {
    const DRAWS: usize = 400_000;
    let mut stream = stream();
    let mut sampled = |gamma: f64, share: f64| {
        let pairs = (0..DRAWS).map(|_| (stream.normal(), stream.normal()));
        let results: Vec<f64> = pairs
            .filter(|(value, _)| *value > -gamma)
            .map(|(value, z)| share.sqrt() * value + (1.0 - share).sqrt() * z)
            .collect();
        let mut bins = [0.0; 500];
        results.iter().for_each(|result| bins[((result + gamma + 8.0) / 0.04) as usize] += 1.0 / results.len() as f64);
        let entropy: f64 =
            bins.iter().filter(|share| **share > 0.0).map(|share: &f64| -share * (share / 0.04).ln()).sum();
        0.5 + crate::math::normal::LOG_ROOT_TAU - entropy
    };
    for (gamma, share) in [(0.5, 1.0), (-0.5, 0.9), (1.5, 0.5), (0.0, 0.2)] {
        assert_close(information(gamma, share), sampled(gamma, share), 0.006);
    }
    assert_close(information(0.7, 0.009_999) / information(0.7, 0.010_001), 1.0, 1e-3);

    let process = process(0.3);
    let belief = process.predict(single(&[0.25]))[0];
    let expected =
        sampled((belief.mean + 1.0) / belief.sd, belief.sd.powi(2) / (belief.sd.powi(2) + process.noise(&[0.25])));
    assert_close(gain(&log_max_value_entropy(&process, vec![-1.0], &[]), &[0.25]), expected, 0.006);
}

#[test]
fn the_lookahead_matches_two_steps_of_expected_improvement() {
    let (process, seconds) = (process(1e-8), grid(50));
    let criterion = log_two_step_improvement(&process, seconds.view(), -0.6);
    for x in CANDIDATES {
        let both = |future: &Process| {
            let best = future.predict(single(&[x]))[0].mean.min(-0.6);
            -0.6 - best
                + greatest(
                    future.predict(seconds.view()).into_iter().map(|belief| ei::log_ei(belief, best).value.exp()),
                )
        };
        assert_close(gain(&criterion, &[x]) / after_result(&process, &[x], 400, both), 1.0, 0.04);
    }
}

#[test]
fn the_batch_improvement_matches_monte_carlo_and_central_differences() {
    let (process, limit) = (Process::from(example(8, 2, 1e-4)), example(5, 2, 1e-2));
    let (points, best) = (array![[0.9, 0.95], [0.1, 0.9], [0.95, 0.7]], 0.3);
    let drawn = draws(&process, &process.at(points.view()), 100_000, &mut Stream::new(2, "test", 0)).unwrap();
    let expected = rows(&drawn).map(|f| (best - least(f.iter().copied())).max(0.0)).sum::<f64>() / 1e5;
    let found =
        log_batch_improvement(&process, points.view(), &antithetic(100_000, 3, &mut stream()), best, &Sum::default());
    assert_close(found.unwrap().0.exp() / expected, 1.0, 0.01);

    let (normals, guard) = (antithetic(64, 3, &mut stream()), log_probability_below(&limit, 1.0));
    let worth = |flat: &[f64]| {
        log_batch_improvement(&process, stack(flat.chunks(2), 2).view(), &normals, best, &guard).unwrap()
    };
    let flat = points.as_slice().unwrap();
    assert_gradient(&worth(flat).1.concat(), flat, |flat| worth(flat).0);
}

#[test]
fn the_batch_knowledge_gradient_matches_nested_results_and_central_differences() {
    let (process, fine) = (process(0.05), grid(100));
    let lowest = |process: &Process| least(process.gp.means(fine.view()));
    let expected = after_result(&process, &[0.25], 60, |future| after_result(future, &[0.5], 60, lowest));
    let (batch, normals) = (array![[0.25], [0.5]], antithetic(1500, 2, &mut stream()));
    let candidates = ndarray::concatenate![ndarray::Axis(0), batch, fine];
    let inner = candidates.select(ndarray::Axis(0), &future_best(&process, candidates.view(), &normals).unwrap());
    let points = ndarray::concatenate![ndarray::Axis(0), batch, inner];
    let found = batch_knowledge(&process, points.view(), &normals).unwrap().0;
    assert_close((lowest(&process) + found) / (lowest(&process) - expected), 1.0, 0.04);

    let few = normals.slice(s![..3, ..]).to_owned();
    let worth = |flat: &[f64]| batch_knowledge(&process, stack(flat.chunks(1), 1).view(), &few).unwrap();
    let flat = [0.25, 0.5, 0.3, 0.45, 0.7];
    assert_gradient(&worth(&flat).1.concat(), &flat, |flat| worth(flat).0);
}

#[test]
fn kgcp_is_the_expected_drop_of_the_least_mean_among_the_trials() {
    let (process, tried) = (process(0.05), array![[0.02], [0.38], [0.6], [0.97]]);
    let criterion = log_knowledge_among_trials(&process, tried.view());
    for x in [0.3, 0.42, 0.5] {
        let lowest = |future: &Process| least(future.gp.means(tried.view())).min(future.gp.belief(&[x]).mean);
        assert_close(
            gain(&criterion, &[x])
                / (least(process.gp.means(tried.view())) - after_result(&process, &[x], 2000, lowest)),
            1.0,
            0.01,
        );
    }
}

#[test]
fn the_knowledge_of_a_derivative_is_that_of_two_results_side_by_side() {
    let (process, anchors) = (process(1e-10), grid(50));
    let lowest = |process: &Process| least(process.gp.means(anchors.view()));
    for x in [0.2, 0.5] {
        let expected =
            lowest(&process) - after_result(&process, &[x], 60, |first| after_result(first, &[x + 1e-3], 60, lowest));
        let mut stream = stream();
        let found: f64 = (0..40)
            .map(|_| gain(&log_derivative_knowledge(&process, anchors.view(), vec![0], &mut stream), &[x]) / 40.0)
            .sum();
        assert_close(found / expected, 1.0, 0.06);
        assert!(found > 1.1 * gain(&log_knowledge_gradient(&process, anchors.view(), &[]), &[x]));
    }
}

#[test]
fn entropy_search_counts_what_a_constraint_tells() {
    // The objective is known and falls to the right, so the minimum is the last feasible point.
    let (points, margin) = (grid(10), [process(0.05)]);
    let known = TrainingSet::new(points.clone(), &points.iter().map(|x| -x).collect::<Vec<_>>(), &[Warp::IDENTITY]);
    let known: Process = Gp::new(&known, Covariance::new(Kernel::Matern52, vec![0.5]), 1e-9).unwrap().into();
    let entropy = |margin: &Process| {
        let mut shares = [0.0; 11];
        let drawn = draws(margin, &margin.at(points.view()), 10_000, &mut stream()).unwrap();
        rows(&drawn).for_each(|draw| shares[draw.iter().rposition(|own| *own <= 0.0).unwrap_or(10)] += 1e-4);
        shares.iter().filter(|share| **share > 0.0).map(|share: &f64| -share * share.ln()).sum::<f64>()
    };
    let criterion = log_entropy_search(&known, &margin, points.view(), 20_000, &mut stream()).unwrap();
    for x in [0.2, 0.7, 0.8] {
        assert_close(gain(&criterion, &[x]), entropy(&margin[0]) - after_result(&margin[0], &[x], 20, entropy), 0.04);
    }
}
