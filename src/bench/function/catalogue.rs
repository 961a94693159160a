//! The list of built-in functions: each one's inputs, outputs and optimum.

use std::f64::consts::PI;

use super::formulas as f;
use Formula::{Chance, Constrained, Crashing, Drawn, Front, Plain};

pub(crate) struct Definition {
    pub name: &'static str,
    pub about: &'static str,
    pub(super) inputs: Inputs,
    pub(super) formula: Formula,
    /// Where the minimum is; a function of any size repeats the last coordinate.
    pub(super) minimizer: &'static [f64],
}

pub(super) enum Inputs {
    /// Reals named x0, x1 and so on.
    Box(&'static [(f64, f64)]),
    /// The same, in any number from `least` on.
    Cube { low: f64, high: f64, usual: usize, least: usize },
    /// Names, each with its entry in `[parameters]`. A formula gets a choice as its index.
    Named(&'static [(&'static str, &'static str)]),
}

#[derive(Clone, Copy)]
pub(super) enum Formula {
    /// No point outside the box is better than the optimum, so the function can be shifted.
    Plain(fn(&[f64]) -> f64),
    /// Crashes wherever the second function is true.
    Crashing(fn(&[f64]) -> f64, fn(&[f64]) -> bool),
    /// The objective, then constraints that hold where they are at most 0.
    Constrained(fn(&[f64]) -> Vec<f64>),
    /// Several objectives, a reference point, and the hypervolume that the true front has from it.
    Front(fn(&[f64]) -> Vec<f64>, &'static [f64], f64),
    /// Prints 1 with this chance, and otherwise 0.
    Chance(fn(&[f64]) -> f64),
    /// Drawn from a Gaussian process.
    Drawn,
}

const UNIT: (f64, f64) = (0.0, 1.0);
const BRANIN_BOX: Inputs = Inputs::Box(&[(-5.0, 10.0), (0.0, 15.0)]);
const HARTMANN3_AT: &[f64] = &[0.114_588_877, 0.555_648_895, 0.852_546_985];

const fn cube(low: f64, high: f64, usual: usize, least: usize) -> Inputs {
    Inputs::Cube { low, high, usual, least }
}

const fn define(
    (name, about): (&'static str, &'static str),
    inputs: Inputs,
    formula: Formula,
    minimizer: &'static [f64],
) -> Definition {
    Definition { name, about, inputs, formula, minimizer }
}

pub(crate) const CATALOGUE: &[Definition] = &[
    define(("sphere", "a round bowl"), cube(-5.0, 5.0, 2, 1), Plain(f::sphere), &[0.0]),
    define(("branin", "three equal minima"), BRANIN_BOX, Plain(f::branin), &[PI, 2.275]),
    define(("camel3", "three humps, steep walls"), Inputs::Box(&[(-5.0, 5.0); 2]), Plain(f::camel3), &[0.0]),
    define(
        ("camel6", "six humps, two equal minima"),
        Inputs::Box(&[(-3.0, 3.0), (-2.0, 2.0)]),
        Plain(f::camel6),
        &[0.089_842_013, -0.712_656_403],
    ),
    define(
        ("goldstein-price", "values over six orders of magnitude"),
        Inputs::Box(&[(-2.0, 2.0); 2]),
        Plain(f::goldstein_price),
        &[0.0, -1.0],
    ),
    define(("hartmann3", "four smooth wells"), Inputs::Box(&[UNIT; 3]), Plain(f::hartmann3), HARTMANN3_AT),
    define(
        ("hartmann4", "four smooth wells"),
        Inputs::Box(&[UNIT; 4]),
        Plain(f::hartmann4),
        &[0.187_395_273, 0.194_151_529, 0.557_917_780, 0.264_779_624],
    ),
    define(
        ("hartmann6", "four smooth wells, two of them deep"),
        Inputs::Box(&[UNIT; 6]),
        Plain(f::hartmann6),
        &[0.201_689_511, 0.150_010_692, 0.476_873_974, 0.275_332_431, 0.311_651_617, 0.657_300_534],
    ),
    define(("ackley", "a rippled funnel"), cube(-32.768, 32.768, 2, 1), Plain(f::ackley), &[0.0]),
    define(("rosenbrock", "a long, curved valley"), cube(-5.0, 10.0, 4, 2), Plain(f::rosenbrock), &[1.0]),
    define(("levy", "a rugged bowl"), cube(-10.0, 10.0, 4, 1), Plain(f::levy), &[1.0]),
    define(("rastrigin", "a lattice of minima"), cube(-5.12, 5.12, 4, 1), Plain(f::rastrigin), &[0.0]),
    define(
        ("styblinski-tang", "a sum of double wells, one for each input"),
        cube(-5.0, 5.0, 4, 1),
        Plain(f::styblinski_tang),
        &[-2.903_534_028],
    ),
    define(("needle", "a bowl with a tiny, deeper hole"), Inputs::Box(&[UNIT; 2]), Plain(f::needle), &f::NEEDLE),
    define(("gp", "a draw from a Matérn-5/2 Gaussian process"), cube(0.0, 1.0, 2, 1), Drawn, &[]),
    define(
        ("gramacy", "two constraints, one of them wavy"),
        Inputs::Box(&[UNIT; 2]),
        Constrained(f::gramacy),
        &[0.195_122_688_216_441, 0.404_665_363_793_627],
    ),
    define(
        ("spring", "a coil spring with four constraints"),
        Inputs::Box(&[(0.05, 0.2), (0.25, 1.3), (2.0, 15.0)]),
        Constrained(f::spring),
        &[0.051_689_058_054_607, 0.356_717_666_949_964, 11.288_970_022_552_59],
    ),
    define(
        ("safe-band", "a safe start at one end of a curved band, the optimum at the other"),
        Inputs::Named(&[("x0", "{ min = 0, max = 1, start = 0.05 }"), ("x1", "{ min = 0, max = 1, start = 0.25 }")]),
        Constrained(f::safe_band),
        &[0.8, 0.6],
    ),
    define(
        ("crashing-branin", "crashes in a region that holds one of its three minima"),
        BRANIN_BOX,
        Crashing(f::branin, |x| x[0] + x[1] > 8.0 + (x[0] - 3.0).powi(2) / 20.0 || x[0] > 8.0),
        &[PI, 2.275],
    ),
    define(
        ("crashing-hartmann3", "crashes just past its minimum"),
        Inputs::Box(&[UNIT; 3]),
        Crashing(f::hartmann3, |x| x[2] > 0.87),
        HARTMANN3_AT,
    ),
    define(
        ("mixed", "choices that move the best values of the numbers"),
        Inputs::Named(&[
            ("model", r#"{ choices = ["linear", "nearest", "boosted", "network"] }"#),
            ("scaling", r#"{ choices = ["none", "standard", "rank"] }"#),
            ("rate", "{ min = 1e-5, max = 1, log = true }"),
            ("mix", "{ min = 0, max = 1 }"),
            ("depth", r#"{ type = "int", min = 1, max = 12 }"#),
        ]),
        Plain(f::mixed),
        &[2.0, 1.0, 1e-3, 0.75, 9.0],
    ),
    define(
        ("conditional", "parameters that exist for one method alone"),
        Inputs::Named(&[
            ("method", r#"{ choices = ["jacobi", "gmres", "lu"] }"#),
            ("step", "{ min = 0, max = 1 }"),
            ("weight", r#"{ min = 0, max = 1, when = "method == 'jacobi'" }"#),
            ("restart", r#"{ type = "int", min = 2, max = 80, when = "method == 'gmres'" }"#),
            ("tolerance", r#"{ min = 1e-9, max = 0.01, log = true, when = "method == 'gmres'" }"#),
        ]),
        Plain(f::conditional),
        &[1.0, 0.35, 0.5, 21.0, 1e-5],
    ),
    define(
        ("bandit", "16 designs that each fail (1) or succeed (0) by chance"),
        Inputs::Named(&[
            ("layout", r#"{ choices = ["list", "grid", "cards", "table"] }"#),
            ("colour", r#"{ choices = ["red", "green", "blue", "grey"] }"#),
        ]),
        Chance(f::failure_rate),
        &[2.0, 1.0],
    ),
    define(
        ("dose", "12 doses that each fail (1) or succeed (0) by chance"),
        Inputs::Named(&[("dose", r#"{ type = "int", min = 1, max = 12 }"#)]),
        Chance(f::dose_failure),
        &[8.0],
    ),
    define(
        ("branin-currin", "two objectives"),
        Inputs::Box(&[UNIT; 2]),
        // The best hypervolume is known only numerically; this is BoTorch's figure.
        Front(f::branin_currin, &[18.0, 6.0], 59.360_118_748_677_46),
        &[],
    ),
    define(
        ("zdt1", "two objectives, a convex front"),
        cube(0.0, 1.0, 4, 2),
        Front(f::zdt1, &[1.1, 1.1], 0.21 + 2.0 / 3.0),
        &[],
    ),
    define(
        ("dtlz2", "three objectives, a spherical front"),
        cube(0.0, 1.0, 5, 3),
        Front(f::dtlz2, &[1.1, 1.1, 1.1], 1.331 - PI / 6.0),
        &[],
    ),
];
