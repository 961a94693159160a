use super::drawn::descend;
use super::*;
use crate::bench::hypervolume::hypervolume;
use crate::config::Config;
use crate::expr::Value;
use crate::math::random::sobol;
use crate::math::testing::{assert_close, assert_gradient};
use crate::space::Parameters;

fn plain(name: &str) -> Function {
    Function::new(name, &Options::default(), 1, false).unwrap()
}

fn at(x: &[f64]) -> Parameters {
    x.iter().enumerate().map(|(index, x)| (format!("x{index}"), Value::Real(*x))).collect()
}

fn call(function: &Function, parameters: &Parameters, step: u64) -> crate::trial::Outputs {
    function.evaluate(parameters, &mut Stream::new(1, "test", step)).unwrap().unwrap()
}

/// The least value that a dense sample and descents from its best points find, by way of the config.
fn searched_minimum(function: &Function) -> f64 {
    let config = Config::parse(&function.config()).unwrap();
    let loss = |x: &[f64]| {
        let parameters = config.space.decode(x);
        let score = function.truth(&parameters).and_then(|outputs| config.goal.score(&parameters, &outputs).ok());
        score.filter(|score| score.feasible).map_or(f64::INFINITY, |score| score.loss())
    };
    let points = (0..4000).map(|index| sobol(index, config.space.dimensions(), 3));
    let mut sample: Vec<(f64, Vec<f64>)> = points.map(|x| (loss(&x), x)).collect();
    sample.sort_by(|a, b| a.0.total_cmp(&b.0));
    sample[..25].iter().map(|(_, x)| descend(loss, x, 0.1, 1e-7).0).fold(f64::INFINITY, f64::min)
}

#[test]
fn optima_are_the_published_ones() {
    let published = [
        ("sphere", 0.0),
        ("branin", 0.397_887),
        ("camel3", 0.0),
        ("camel6", -1.031_628),
        ("goldstein-price", 3.0),
        ("hartmann3", -3.862_78),
        ("hartmann4", -3.134_494),
        ("hartmann6", -3.322_37),
        ("ackley", 0.0),
        ("rosenbrock", 0.0),
        ("levy", 0.0),
        ("rastrigin", 0.0),
        ("styblinski-tang", 4.0 * -39.166_17),
        ("gramacy", 0.599_788),
        ("spring", 0.012_665),
        ("crashing-branin", 0.397_887),
        ("crashing-hartmann3", -3.862_78),
    ];
    for (name, optimum) in published {
        assert_close(plain(name).optimum().unwrap(), optimum, 1e-6);
    }
    assert_close(formulas::goldstein_price(&[1.8, 0.2]), 84.0, 1e-12);
    assert_close(formulas::branin(&[-std::f64::consts::PI, 12.275]), 0.397_887, 1e-6);
    assert_close(formulas::ackley(&[1.0, 1.0]), 3.625_385, 1e-6);
    assert_close(formulas::levy(&[0.0, 0.0]), 0.715_845, 1e-6);
}

#[test]
fn a_dense_search_reaches_each_optimum_and_finds_nothing_lower() {
    for definition in CATALOGUE {
        let dimensions = matches!(definition.inputs, Inputs::Cube { least: ..=2, .. }).then_some(2);
        for (seed, shifted) in [(1, false), (2, true), (3, true)] {
            let function =
                Function::new(definition.name, &Options { dimensions, ..Options::default() }, seed, shifted).unwrap();
            let Some(optimum) = function.optimum().filter(|_| !shifted || function.is_seeded()) else { continue };
            let gap = searched_minimum(&function) - optimum;
            // A compass search stalls on a slanted boundary and in a curved valley.
            let reach = if ["gramacy", "spring", "rosenbrock"].contains(&definition.name) { 5e-3 } else { 1e-4 };
            assert!((-1e-11..reach).contains(&gap), "{} with seed {seed}: {gap}", definition.name);
        }
    }
}

#[test]
fn a_dense_front_comes_close_to_the_stated_hypervolume() {
    for (name, dimensions, rest) in [("branin-currin", 2, 0.0), ("zdt1", 4, 0.0), ("dtlz2", 5, 0.5)] {
        let function = plain(name);
        let (reference, best) = function.front().unwrap();
        let (free, count) = if name == "zdt1" { (1, 2000) } else { (2, if name == "dtlz2" { 800 } else { 100_000 }) };
        let point = |index| {
            // Branin-Currin's front lies along two edges of the square.
            let mut x: Vec<f64> = sobol(index, free, 1).iter().map(|u| (1.1 * u - 0.05).clamp(0.0, 1.0)).collect();
            x.resize(dimensions, rest);
            function.exact(&x).unwrap()
        };
        let points: Vec<Vec<f64>> = (0..count).map(point).collect();
        let share = hypervolume(&points.iter().map(Vec::as_slice).collect::<Vec<_>>(), reference) / best;
        assert!((0.96..=1.0).contains(&share), "{name}: {share}");
    }
}

#[test]
fn drawn_functions_have_the_kernel_as_their_covariance() {
    let draws: Vec<Drawn> = (0..1500).map(|seed| Drawn::new(2, 0.3, seed)).collect();
    for (apart, kernel) in [(0.0, 1.0), (0.3, 0.524), (0.9, 0.028)] {
        let product = draws.iter().map(|draw| draw.value(&[0.05, 0.5]) * draw.value(&[0.05 + apart, 0.5]));
        assert_close(product.sum::<f64>() / 1500.0, kernel, 0.06);
    }
}

#[test]
fn printed_gradients_match_the_printed_values() {
    let options = Options { gradient: true, log: true, irrelevant: 1, ..Options::default() };
    let function = Function::new("hartmann3", &options, 4, true).unwrap();
    let x = [0.3, 0.6, 0.2, 0.7];
    let outputs = call(&function, &at(&x), 0);
    let gradient: Vec<f64> = (0..4).map(|axis| outputs[&format!("gradient.x{axis}")]).collect();
    assert_gradient(&gradient, &x, |x| call(&function, &at(x), 0)["value"]);
    assert_eq!(gradient.iter().filter(|slope| **slope == 0.0).count(), 1);
}

#[test]
fn cheap_levels_cost_less_and_agree_with_the_truth_in_full() {
    let with = |cheap: Cheap, noise: f64, level: f64, step: u64| {
        let function =
            Function::new("branin", &Options { cheap: Some(cheap), noise, ..Options::default() }, 1, true).unwrap();
        let mut parameters = at(&[1.0, 4.0]);
        parameters.insert(cheap.parameter().0.into(), Value::Real(level));
        let outputs = call(&function, &parameters, step);
        (outputs["value"] - function.truth(&parameters).unwrap()["value"], outputs["cost"])
    };
    for cheap in [Cheap::Fidelity, Cheap::Biased, Cheap::Misleading] {
        assert_eq!(with(cheap, 0.0, 1.0, 0), (0.0, 30.0));
        assert!(matches!(with(cheap, 0.0, 0.0, 0), (bias, 2.0) if bias.abs() > 1.0));
    }
    let errors: Vec<f64> = (1..=5).map(|fold| with(Cheap::Folds, 0.0, fold.into(), 0).0).collect();
    assert!(errors.iter().sum::<f64>().abs() < 1e-10 && errors.iter().any(|error| error.abs() > 1.0));
    let variance = (0..2000).map(|step| with(Cheap::Precision, 3.0, 9.0, step).0.powi(2)).sum::<f64>() / 2000.0;
    assert_close(variance, 1.0, 0.05);
}
