//! How well support points stand for the place of the minimum, by the measures of McLeod (2018),
//! table 4.1. If they were drawn from its true distribution, each would be the lowest equally often.

use std::time::Instant;

use crate::acquisition::Criterion;
use crate::acquisition::ei::log_expected_improvement;
use crate::acquisition::search::Region;
use crate::acquisition::support::{around_minima, by_quadratics, draws, mean_minima, minima_of};
use crate::bench::function::{Function, Options};
use crate::config::Config;
use crate::math::linalg::stack;
use crate::math::order::{least, least_by};
use crate::math::random::Stream;
use crate::model::gp::{Gp, Hyper, Kernel, TrainingSet};
use crate::model::process::Process;
use crate::model::single;
use crate::model::warp::Warp;
use crate::space::Space;

const METHODS: [&str; 4] = ["uniform", "ei", "wlh", "mlqm"];

/// Slice sampling with the expected improvement as the density, one axis at a time.
fn by_improvement(criterion: &dyn Criterion, mut x: Vec<f64>, count: usize, stream: &mut Stream) -> Vec<Vec<f64>> {
    let mut sweep = |_| {
        for axis in 0..x.len() {
            let (from, level) = (x[axis], criterion.values(single(&x))[0] + stream.uniform().ln());
            let (mut low, mut high) = (0.0, 1.0);
            x[axis] = stream.uniform();
            while criterion.values(single(&x))[0] < level {
                *(if x[axis] < from { &mut low } else { &mut high }) = x[axis];
                x[axis] = stream.between(low, high);
            }
        }
        x.clone()
    };
    (0..count).map(&mut sweep).collect()
}

/// For each method: the divergence from even shares, the share of useful points, and the seconds taken.
fn measure(process: &Process, space: &Space, tried: &[Vec<f64>], count: usize, stream: &mut Stream) -> [[f64; 3]; 4] {
    let leader = least_by(tried, |x| process.mean_with_gradient(x).0).unwrap();
    let region = Region::new(space, &process.gp.covariance.length_scales, vec![leader]);
    let improvement = log_expected_improvement(process, process.mean_with_gradient(leader).0);
    METHODS.map(|method| {
        let began = Instant::now();
        let points = match method {
            "uniform" => (0..count).map(|_| stream.point(space.dimensions())).collect(),
            "ei" => by_improvement(
                &improvement,
                region.maximize(&improvement, &|_| true, stream).remove(0).x,
                count,
                stream,
            ),
            "mlqm" => by_quadratics(process, &region, &mean_minima(process, &region, stream), count, stream).unwrap(),
            _ => around_minima(process, &region, &mean_minima(process, &region, stream), count, stream),
        };
        let (seconds, count) = (began.elapsed().as_secs_f64(), points.len());
        let mut wins = vec![0.0; count];
        let drawn = draws(process, &process.at(stack(points, space.dimensions()).view()), 10 * count, stream).unwrap();
        minima_of(&drawn).into_iter().for_each(|(index, _)| wins[index] += 1.0);
        // The most probable shares under a Dirichlet prior of 2, which leaves none at 0.
        let divergence = wins.iter().map(|wins: &f64| (11.0 / (wins + 1.0)).ln()).sum::<f64>() / count as f64;
        [divergence, wins.iter().filter(|wins| **wins >= 1.0).count() as f64 / count as f64, seconds]
    })
}

/// The mean of `measure` over some steps of a search by expected improvement.
fn along_a_search(name: &str, options: &Options, seed: u64, steps: &[usize], count: usize) -> [[f64; 3]; 4] {
    let function = Function::new(name, options, seed, true).unwrap();
    let space = Config::parse(&function.config()).unwrap().space;
    let (size, mut stream) = (space.dimensions(), Stream::new(seed, "test", 0));
    let mut tried: Vec<Vec<f64>> = (0..9).map(|_| stream.point(size)).collect();
    let (mut hyper, mut means) = (Hyper::initial(Kernel::Matern52, size), [[0.0; 3]; 4]);
    while tried.len() <= steps[steps.len() - 1] {
        let values: Vec<f64> = tried.iter().map(|x| function.truth(&space.decode(x)).unwrap()["value"]).collect();
        let sample = TrainingSet::new(stack(&tried, size), &values, &[Warp::linear(&values)]);
        hyper = hyper.fitted(&sample, &vec![false; size], 1.0, 20).unwrap().0;
        let process = Process::from(Gp::with_hyper(&sample, &hyper, &vec![false; size]).unwrap());
        if steps.contains(&tried.len()) {
            let measured = measure(&process, &space, &tried, count, &mut stream);
            means
                .as_flattened_mut()
                .iter_mut()
                .zip(measured.as_flattened())
                .for_each(|(mean, own)| *mean += own / steps.len() as f64);
        }
        let criterion = log_expected_improvement(&process, least(process.gp.means(sample.points.view())));
        let centres = vec![least_by(&tried, |x| process.mean_with_gradient(x).0).unwrap().as_slice()];
        let next = Region::new(&space, &process.gp.covariance.length_scales, centres)
            .maximize(&criterion, &|_| true, &mut stream)
            .remove(0);
        tried.push(next.x);
    }
    means
}

#[test]
fn local_hessians_give_far_more_useful_points_than_uniform_draws() {
    let [uniform, _, hessians, quadratics] =
        along_a_search("branin", &Options { log: true, ..Options::default() }, 1, &[30, 35], 150);
    for own in [hessians, quadratics] {
        assert!(own[1] > 2.0 * uniform[1] && own[0] < uniform[0] / 2.0, "{own:?} against {uniform:?}");
    }
}

#[test]
#[ignore = "prints the table of docs/benchmarks.md"]
fn support_point_table() {
    for (name, dimensions) in [("branin", 2), ("hartmann3", 3), ("gp", 4), ("hartmann6", 6)] {
        let options = Options { dimensions: Some(dimensions), log: name != "gp", ..Options::default() };
        let runs: Vec<_> = (1..=5).map(|seed| along_a_search(name, &options, seed, &[20, 40, 60, 80], 500)).collect();
        let mean = |method: usize, measure: usize| runs.iter().map(|run| run[method][measure]).sum::<f64>() / 5.0;
        for (index, method) in METHODS.iter().enumerate() {
            let (divergence, useful, seconds) = (mean(index, 0), mean(index, 1), mean(index, 2));
            println!(
                "{name:10} {method:8} divergence {divergence:.2}, {:.0}% useful, {:.1} ms",
                100.0 * useful,
                1e3 * seconds
            );
        }
        assert!(mean(2, 0) < mean(0, 0), "{name}");
    }
}
