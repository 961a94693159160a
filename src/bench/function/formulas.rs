//! The closed-form test functions, as published.

use std::f64::consts::{E, PI, TAU};

pub fn sphere(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x).sum()
}

pub fn branin(x: &[f64]) -> f64 {
    let valley = x[1] - 1.275 * (x[0] / PI).powi(2) + 5.0 * x[0] / PI - 6.0;
    valley * valley + (10.0 - 1.25 / PI) * x[0].cos() + 10.0
}

pub fn camel3(x: &[f64]) -> f64 {
    2.0 * x[0].powi(2) - 1.05 * x[0].powi(4) + x[0].powi(6) / 6.0 + x[0] * x[1] + x[1].powi(2)
}

pub fn camel6(x: &[f64]) -> f64 {
    4.0 * x[0].powi(2) - 2.1 * x[0].powi(4) + x[0].powi(6) / 3.0 + x[0] * x[1] + 4.0 * (x[1].powi(4) - x[1].powi(2))
}

pub fn goldstein_price(x: &[f64]) -> f64 {
    // In these two coordinates the function is a product of two quartics.
    let (s, t) = (x[0] + x[1], 2.0 * x[0] - 3.0 * x[1]);
    (1.0 + (s + 1.0).powi(2) * (19.0 - 14.0 * s + 3.0 * s * s)) * (30.0 + t * t * (18.0 - 16.0 * t + 3.0 * t * t))
}

/// Four Gaussian wells, over as many of their `D` coordinates as `x` has.
fn wells<const D: usize>(x: &[f64], sharpness: &[[f64; D]; 4], centres: &[[f64; D]; 4]) -> f64 {
    let well = |k: usize| (0..x.len()).map(|j| sharpness[k][j] * (x[j] - centres[k][j]).powi(2)).sum::<f64>();
    [1.0, 1.2, 3.0, 3.2].iter().enumerate().map(|(k, depth)| -depth * (-well(k)).exp()).sum()
}

pub fn hartmann3(x: &[f64]) -> f64 {
    let sharpness = [[3.0, 10.0, 30.0], [0.1, 10.0, 35.0], [3.0, 10.0, 30.0], [0.1, 10.0, 35.0]];
    let centres =
        [[0.3689, 0.1170, 0.2673], [0.4699, 0.4387, 0.7470], [0.1091, 0.8732, 0.5547], [0.0381, 0.5743, 0.8828]];
    wells(x, &sharpness, &centres)
}

pub fn hartmann6(x: &[f64]) -> f64 {
    let sharpness = [
        [10.0, 3.0, 17.0, 3.5, 1.7, 8.0],
        [0.05, 10.0, 17.0, 0.1, 8.0, 14.0],
        [3.0, 3.5, 1.7, 10.0, 17.0, 8.0],
        [17.0, 8.0, 0.05, 10.0, 0.1, 14.0],
    ];
    let centres = [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ];
    wells(x, &sharpness, &centres)
}

/// The first four coordinates of Hartmann 6, scaled as by Picheny, Wagner and Ginsbourger (2013).
pub fn hartmann4(x: &[f64]) -> f64 {
    (1.1 + hartmann6(x)) / 0.839
}

pub fn ackley(x: &[f64]) -> f64 {
    let count = x.len() as f64;
    let ripple = x.iter().map(|x| (TAU * x).cos()).sum::<f64>() / count;
    -20.0 * (-0.2 * (sphere(x) / count).sqrt()).exp_m1() + (E - ripple.exp())
}

pub fn rosenbrock(x: &[f64]) -> f64 {
    x.windows(2).map(|pair| 100.0 * (pair[1] - pair[0] * pair[0]).powi(2) + (pair[0] - 1.0).powi(2)).sum()
}

pub fn levy(x: &[f64]) -> f64 {
    let term = |(index, x_i): (usize, &f64)| {
        let step = (x_i - 1.0) / 4.0;
        let angle = PI * (1.0 + step);
        let wave = if index + 1 == x.len() { (2.0 * angle).sin().powi(2) } else { 10.0 * (angle + 1.0).sin().powi(2) };
        step * step * (1.0 + wave) + if index == 0 { angle.sin().powi(2) } else { 0.0 }
    };
    x.iter().enumerate().map(term).sum()
}

pub fn rastrigin(x: &[f64]) -> f64 {
    x.iter().map(|x| x * x + 20.0 * (PI * x).sin().powi(2)).sum()
}

pub fn styblinski_tang(x: &[f64]) -> f64 {
    x.iter().map(|x| (x.powi(4) - 16.0 * x * x + 5.0 * x) / 2.0).sum()
}

/// Where the needle is: on the bowl's slope, where no search has reason to look.
pub const NEEDLE: [f64; 2] = [0.8, 0.7];

/// A smooth bowl with floor 0, and in it a hole to −1 that covers a thousandth of the square.
pub fn needle(x: &[f64]) -> f64 {
    let squared = |centre: [f64; 2]| (x[0] - centre[0]).powi(2) + (x[1] - centre[1]).powi(2);
    let hole = (-squared(NEEDLE) / 1e-4).exp();
    (1.0 - hole) * squared([0.3, 0.4]) - hole
}

/// Gramacy and others (2016): the objective, then two constraints.
pub fn gramacy(x: &[f64]) -> Vec<f64> {
    let wavy = 1.5 - x[0] - 2.0 * x[1] - (TAU * (x[0] * x[0] - 2.0 * x[1])).sin() / 2.0;
    vec![x[0] + x[1], wavy, sphere(x) - 1.5]
}

/// The weight of a coil spring (Arora, 1989), then its deflection, stress, surge and diameter.
pub fn spring(x: &[f64]) -> Vec<f64> {
    let (d, coil, turns) = (x[0], x[1], x[2]);
    vec![
        (turns + 2.0) * coil * d * d,
        1.0 - coil.powi(3) * turns / (71785.0 * d.powi(4)),
        coil * (4.0 * coil - d) / (12566.0 * d.powi(3) * (coil - d)) + 1.0 / (5108.0 * d * d) - 1.0,
        1.0 - 140.45 * d / (coil * coil * turns),
        (d + coil) / 1.5 - 1.0,
    ]
}

/// A slope down to the far end of a curved band, which is the only safe ground: objective, constraint.
pub fn safe_band(x: &[f64]) -> Vec<f64> {
    let off_centre = x[1] - 0.2 - 0.5 * (2.5 * x[0]).sin();
    vec![(x[0] - 0.8).powi(2) + (x[1] - 0.6).powi(2), (off_centre / 0.18).powi(2) - 1.0]
}

/// Each `model` has its own best `rate` and `mix`. Inputs: model, scaling, rate, mix, depth.
pub fn mixed(x: &[f64]) -> f64 {
    let (floor, rate, mix) = [(0.5, -1.5, 0.25), (0.9, -4.0, 0.5), (0.0, -3.0, 0.75), (0.25, -2.0, 0.4)][x[0] as usize];
    let scaling = [0.4, 0.0, 0.2][x[1] as usize];
    floor + scaling + 0.3 * (x[2].log10() - rate).powi(2) + 3.0 * (x[3] - mix).powi(2) + 0.015 * (x[4] - 9.0).powi(2)
}

/// Inputs: method, step, then the one or two that exist for each method alone.
pub fn conditional(x: &[f64]) -> f64 {
    let own = match x[0] as usize {
        0 => 0.3 + (x[2] - 0.6).powi(2),
        1 => 0.003 * (x[3] - 21.0).powi(2) + 0.25 * (x[4].log10() + 5.0).powi(2),
        _ => 0.5,
    };
    own + 3.0 * (x[1] - 0.35).powi(2)
}

/// The chance of failure with one of 4 × 4 designs.
pub fn failure_rate(x: &[f64]) -> f64 {
    [[0.8, 0.3, 0.7, 0.9], [0.35, 0.75, 0.85, 0.3], [0.9, 0.1, 0.7, 0.8], [0.7, 0.85, 0.25, 0.75]][x[0] as usize]
        [x[1] as usize]
}

/// The chance of failure at one of 12 doses: too little does nothing, and too much does harm.
pub fn dose_failure(x: &[f64]) -> f64 {
    0.9 - 0.8 * (-(x[0] - 8.0).abs() / 1.5).exp()
}

pub fn branin_currin(x: &[f64]) -> Vec<f64> {
    let a = x[0];
    let ratio = (((2300.0 * a + 1900.0) * a + 2092.0) * a + 60.0) / (((100.0 * a + 500.0) * a + 4.0) * a + 20.0);
    vec![branin(&[15.0 * a - 5.0, 15.0 * x[1]]), -(-0.5 / x[1]).exp_m1() * ratio]
}

/// Zitzler, Deb and Thiele (2000).
pub fn zdt1(x: &[f64]) -> Vec<f64> {
    let height = 1.0 + 9.0 * x[1..].iter().sum::<f64>() / (x.len() - 1) as f64;
    vec![x[0], height - (x[0] * height).sqrt()]
}

/// Deb and others (2002), with three objectives.
pub fn dtlz2(x: &[f64]) -> Vec<f64> {
    let radius = 1.0 + x[2..].iter().map(|x| (x - 0.5).powi(2)).sum::<f64>();
    let ((up, level), (north, east)) = ((x[0] * PI / 2.0).sin_cos(), (x[1] * PI / 2.0).sin_cos());
    vec![radius * level * east, radius * level * north, radius * up]
}
